"""A user's own simulator from the command line: killed, resumed, and rerun after an edit."""

import json
import os
import subprocess

from processes import kill_family, running
from systems import EXAMPLES, wait_until

import ordinalq

MODEL = """
import ctypes, os, random, time

def run(design, seed):
    with open("calls.log", "a") as log:
        log.write(f"{design} {seed}\\n")
    if len(open("calls.log").readlines()) == int(os.environ.get("HANG_AT", 0)):
        time.sleep(300)
    print("from Python")
    ctypes.CDLL(None).puts(b"from C")
    return (design["x"] - 7) ** 2 + random.Random(seed).random()
"""


def test_schedule_refuses_it_before_anything_is_started_or_stored(command, tmp_path, monkeypatch):
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path / "mlruns"))
    line = "schedule", EXAMPLES / "spares.toml", "--every", "1m", "--publish", "rule.json", "--once"
    assert "takes no log" in command(*line, "--budget", 100, code=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_killed_run_repeats_no_finished_call_and_a_rerun_sees_an_edit(
    store, command, quick_children, tmp_path
):
    def log():
        return (tmp_path / "calls.log").read_text().splitlines()

    (tmp_path / "calls.log").write_text("an earlier line\n")
    (tmp_path / "shop.py").write_text(MODEL)
    (tmp_path / "s.toml").write_text('kind = "custom"\nmodel = "shop.py:run"\nvariables.x = {low=0, high=30}')
    line = "optimize", "s.toml", "--budget", 60, "--json"
    options = {"cwd": tmp_path, "env": os.environ | {"HANG_AT": "32"}, "stderr": subprocess.DEVNULL}
    with running("ordinalq", *line, **options) as process:
        wait_until(lambda: len(log()) == 32 or process.poll())
        kill_family(process)

    resumed = command(*line)
    result = json.loads(resumed.stdout)
    assert "Resuming: 30 finished calls" in resumed.stderr
    assert len(log()) == 2 + len(ordinalq.load_run(result).tables["calls"])  # and the call that was cut off
    unbroken = json.loads(command(*line, "--no-track", "--workers", 2).stdout)
    assert all(result[key] == unbroken[key] for key in ("design", "cost", "search"))

    (tmp_path / "shop.py").write_text(MODEL.replace("- 7", "- 20"))
    said = command("rerun", "last").stderr
    assert "Warning: The model has changed" in said
    assert "because the model has changed" in said
    (tmp_path / "shop.py").unlink()
    assert ordinalq.load_run(result).result.cost.mean == result["cost"]["mean"]
    assert "--set model=" in command("rerun", "last", code=2).stderr

"""Faults, with real processes."""

import json
import resource
import socket
import subprocess
import sys
from contextlib import ExitStack

from processes import kill_family, running
from systems import PACKING_LINE, QUICK, QUICK_FLAGS, small, strict_json, wait_until, without_clock

import ordinalq
from ordinalq.tasks.storage.store import Store

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def checkpoints(store):
    return sorted((store.home / "checkpoints").glob("*.parquet"), key=lambda path: path.stat().st_mtime)


def test_after_a_power_cut_the_same_command_resumes_past_damaged_files(store, command):
    arguments = ["optimize", PACKING_LINE, "--budget", "1e7", "--customers", "1e7", "--json"]
    with running("ordinalq", *arguments, "--workers", "1", **QUIET) as process:
        wait_until(lambda: len(checkpoints(store)) >= 6)
        kill_family(process)
    assert store.client.search_runs([store.experiment_id])[0].info.status == "RUNNING"
    _, screening, first_substage, *_ = checkpoints(store)
    screening.unlink()
    first_substage.write_bytes(first_substage.read_bytes()[:-100])

    resumed = strict_json(command(*arguments, cold=True).stdout)
    assert without_clock(resumed) == without_clock(
        ordinalq.optimize(PACKING_LINE, budget=10**7, customers=10**7)
    )
    new, dead = store.client.search_runs([store.experiment_id])
    assert (new.info.status, dead.info.status) == ("FINISHED", "KILLED")
    assert new.data.tags["reused_stages"].startswith("surrogate, substage 2")
    assert checkpoints(store) == []


def test_an_unreachable_tracking_server_keeps_the_result_and_the_shards(
    store, command, tmp_path, monkeypatch
):
    (tmp_path / "s.json").write_text(json.dumps(small()))
    training = ["train", "s.json", "--designs", "8", "--rate-vectors", "16", "--customers", "2000", "--json"]
    with socket.socket() as unanswered, monkeypatch.context() as patch:
        unanswered.bind(("127.0.0.1", 0))
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        patch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        failed = command("optimize", "s.json", "--json", *QUICK_FLAGS, code=1)
        assert "MLFLOW_TRACKING_URI" in failed.stderr
        assert without_clock(strict_json(failed.stdout)) == without_clock(
            ordinalq.optimize(tmp_path / "s.json", **QUICK)
        )
        assert "MLFLOW_TRACKING_URI" in command(*training, code=1).stderr
    assert ordinalq.load_run(strict_json(command(*training).stdout)).tags["reused_shards"] == "8"


def test_a_full_disk_is_named_and_the_result_is_still_printed(store):
    """A limit on the size of files makes writes fail as a full disk does."""
    expected = ordinalq.optimize(PACKING_LINE, **QUICK)
    assert store.experiment_id
    done = subprocess.run(
        [sys.executable, "-m", "ordinalq", "optimize", PACKING_LINE, "--json", *QUICK_FLAGS],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert (done.returncode, "free space" in done.stderr, "Traceback" in done.stderr) == (1, True, False), (
        done.stderr
    )
    assert without_clock(strict_json(done.stdout)) == without_clock(expected)


def test_four_commands_at_once_on_a_new_store(quick_children, tmp_path, monkeypatch):
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path))
    monkeypatch.delenv("PREFECT_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    arguments = ["ordinalq", "optimize", PACKING_LINE, "--json", *QUICK_FLAGS]
    with ExitStack() as stack:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes = [stack.enter_context(running(*arguments, **pipes)) for _ in range(4)]
        printed = [process.communicate(timeout=600) for process in processes]
    assert [process.returncode for process in processes] == [0] * 4, printed
    client = Store(tmp_path).client
    assert {client.get_run(strict_json(out)["run_id"]).info.status for out, _ in printed} == {"FINISHED"}

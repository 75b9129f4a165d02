"""`fit`, `schedule` and `prune`, on a log that grows."""

import json
import subprocess
import time

import numpy as np
import pytest
from processes import running
from systems import QUICK, QUICK_FLAGS, strict_json, wait_until, without_clock

import ordinalq
from ordinalq import flows
from ordinalq.flows.refreshing import refresh

SCENARIO = """
kind = "polling"
log = { file = "log.csv", time = "at", queue = "line" }
defaults = { buffer = 10, service = { mean = 0.0004 }, switchover = { mean = 0.0004 }, loss_cost = 0.04 }
queues = [{ name = "urgent", wait_cost = 20 }, { name = "bulk" }]
"""
# Fast enough for one second to hold a fair sample.
CALM, BUSY = {"urgent": 750, "bulk": 75}, {"urgent": 250, "bulk": 2000}


class Log:
    """Poisson arrivals, up to the present."""

    def __init__(self, folder, since):
        self.path, self._end, self._rng = folder / "log.csv", time.time() - since, np.random.default_rng(0)
        self.path.write_text("at,line\n")
        (folder / "s.toml").write_text(SCENARIO)

    def grow(self, rates, until=None):
        start, self._end = self._end, until or time.time()
        rows = [
            (at, name)
            for name, rate in rates.items()
            for at in self._rng.uniform(start, self._end, self._rng.poisson(rate * (self._end - start)))
        ]
        with self.path.open("a") as file:
            file.writelines(f"{at:.6f},{name}\n" for at, name in sorted(rows))


def test_a_served_schedule_follows_a_shift_and_is_steady_otherwise(store, quick_children, tmp_path):
    """The period is shorter than a run, so runs would overlap if they could."""
    log, published, seen = Log(tmp_path, 40), tmp_path / "limits.json", {}
    log.grow(CALM)
    arguments = ["schedule", "s.toml", "--every", "1s", "--stale-after", "1m", "--publish", "limits.json"]
    arguments += ["--margin", "0.05", *QUICK_FLAGS]

    def ten_runs():
        log.grow(CALM if len(seen) < 4 else BUSY)
        assert process.poll() is None
        if published.exists():
            content = strict_json(published.read_text())
            seen[content["run_id"]] = content
        return len(seen) == 10

    with running(
        "ordinalq", *arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        wait_until(lambda: ten_runs() or seen)
        wait_until(ten_runs, 500)
        process.terminate()
        printed = process.communicate(timeout=90)[0]
    assert process.returncode == 0, printed
    assert "Traceback" not in printed
    assert "failed" not in printed

    labels = [content["label"] for content in seen.values()]
    assert len(set(labels[:4])) == len(set(labels[-3:])) == 1
    assert labels[0] != labels[-1]
    forecast = list(seen.values())[-1]["forecast"]
    assert forecast["method"] == "last period"
    assert forecast["rates"] == [pytest.approx(rate, abs=4 * rate**0.5) for rate in BUSY.values()]
    runs = [store.client.get_run(run_id).info for run_id in list(seen)[:9]]
    assert {run.status for run in runs} == {"FINISHED"}
    assert all(runs[number].end_time <= runs[number + 1].start_time for number in range(8))


def test_a_bad_log_fails_the_run_and_leaves_the_last_good_file(store, command, tmp_path):
    log, published = Log(tmp_path, 20), tmp_path / "limits.json"
    log.grow(BUSY)

    def run(**loop):
        return refresh(
            str(tmp_path / "s.toml"), str(published), {"period": 2, "stale_after": 1e4, **QUICK, **loop}
        )

    trained = flows.train(tmp_path / "s.toml", designs=8, rate_vectors=10, customers=2000)
    first = run()
    assert trained["model"] in ordinalq.load_run(first).result.search["surrogate"]["source"]
    good, whole = published.read_bytes(), log.path.read_bytes()
    assert strict_json(good)["design"] == first["design"]
    with pytest.raises(ordinalq.InputError, match="stale"):
        run(period=0.01, stale_after=None)  # by default, three periods or twenty gaps
    with pytest.raises(ordinalq.InputError, match="stale"):
        run(stale_after=0.01)
    log.path.write_bytes(b"\0\xff" * 99)
    with pytest.raises(ordinalq.InputError, match=r"log\.csv"):
        run()
    log.path.unlink()
    missing = command("schedule", "s.toml", "--cron", "*/2 * * * *", "--publish", published, "--once", code=2)
    assert "no such file" in missing.stderr
    assert published.read_bytes() == good
    assert list(ordinalq.runs()["status"]) == ["FAILED"] * 4 + ["FINISHED"] * 2

    log.path.write_bytes(whole)
    log.grow(CALM, time.time() + 20)
    last = run(keep=2)
    assert ordinalq.load_run(last).result.search["surrogate"]["source"] == "trained in this run"
    assert list(ordinalq.runs()["command"]) == ["optimize", "schedule", "train"]
    assert len(strict_json(command("prune", "--keep", "0", "--json").stdout)["removed"]) == 2
    assert [path.name for path in (store.home / "artifacts").iterdir()] == [trained["run_id"]]

    published.write_text('{"precious": true}')
    assert (
        "not a file that schedule published"
        in command("schedule", "s.toml", "--every", "1m", "--publish", published, code=2).stderr
    )


def test_from_a_log_to_a_scenario_a_replay_and_a_backtest(store, command, tmp_path):
    log = Log(tmp_path, 12)
    log.grow(BUSY)
    fit = [
        "fit",
        "log.csv",
        "--time",
        "AT",
        "--queue",
        "line",
        "--time-unit",
        "minute",
        "--write",
        "starter.toml",
    ]
    bulk, urgent = strict_json(command(*fit, "--json").stdout)["queues"]
    assert (bulk["name"], urgent["count"]) == ("bulk", log.path.read_text().count("urgent"))
    # Four standard errors: for n exponential gaps, 1 / sqrt(n) of the rate and 2 / sqrt(n) of the scv.
    assert urgent["rate"] == pytest.approx(60 * BUSY["urgent"], rel=4 / urgent["count"] ** 0.5)
    assert bulk["scv"] == pytest.approx(1, abs=8 / bulk["count"] ** 0.5)
    assert ordinalq.load(tmp_path / "starter.toml").system.rates[0] == pytest.approx(bulk["rate"])
    assert "exists already" in command(*fit, code=2).stderr

    replayed = strict_json(command("simulate", "s.toml", "--design", "inf,4", "--replay", "--json").stdout)
    tested = flows.backtest(tmp_path / "s.toml", 4, **QUICK)
    exhaustive = tested["baselines"]["exhaustive"]
    assert exhaustive["gain"]["low"] > 0
    assert exhaustive["gain"]["mean"] == pytest.approx(
        1 - tested["cost"]["mean"] / exhaustive["cost"]["mean"]
    )
    log.path.unlink()
    assert without_clock(flows.rerun(replayed)) == without_clock(json.loads(json.dumps(replayed)))
    assert flows.rerun(tested)["cost"] == tested["cost"]

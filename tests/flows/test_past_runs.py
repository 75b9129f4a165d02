"""Reading, rerunning and comparing."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from chains import exact_cost
from systems import QUICK, assert_agrees, polling, small, strict_json, without_clock

import ordinalq
from ordinalq import Estimate, engine, flows, tasks
from ordinalq.engine.stages.long_run import robustness

SCENARIO = small(wait_cost=[10, 1], name=["<script>alert(1)</script>", "b"])


def estimates(table, name):
    return [Estimate(*row) for row in table[[name, f"{name}_low", f"{name}_high"]].to_numpy()]


def test_a_rerun_is_identical_after_its_files_are_gone_and_its_store_has_moved(store, tmp_path, monkeypatch):
    (tmp_path / "log.csv").write_text(
        "t,q\n" + "".join(f"{n * n % 997},{'abb'[n % 3]}\n" for n in range(600))
    )
    scenario = polling([], buffer=5, switchover={"mean": 0.2}) | {
        "log": {"file": "log.csv", "time": "t", "queue": "q"}
    }
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    first = flows.optimize(tmp_path / "s.json", seed=5, **QUICK)
    (tmp_path / "log.csv").unlink()
    (tmp_path / "s.json").unlink()
    shutil.move(store.home, tmp_path / "moved 100% é")
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path / "moved 100% é"))

    past = ordinalq.load_run(first.run_id[:6])
    assert without_clock(past.result) == without_clock(first)
    assert "moved" in past.result.report
    assert Path(past.result.report).is_file()
    assert past.stages["verdict"]["cost"][0] == first.cost.mean
    again = flows.rerun(past)
    assert without_clock(again) == without_clock(first)
    assert "reused_stages" not in ordinalq.load_run(again).tags
    assert list(ordinalq.runs()["rerun_of"].fillna("")) == [first.run_id, ""]


def test_a_change_reuses_only_what_it_does_not_affect(store):
    first = flows.optimize(SCENARIO, **QUICK)

    def reused(changes, fresh):
        result = flows.rerun(first, changes)
        assert without_clock(result) == without_clock(fresh)
        return set(ordinalq.load_run(result).tags.get("reused_stages", "").split(", "))

    # The timeline is reused only if the advised design happens to stay the same.
    stages = set(ordinalq.load_run(first).stages) - {"timeline"}
    judging = {"verdict", "sensitivity", "stress"}
    assert stages > {"surrogate", "local search", "finals", *judging}
    longer = ordinalq.optimize(SCENARIO, **QUICK | {"customers": 300_000})
    assert stages - reused({"customers": 300_000}, longer) == judging
    with_today = ordinalq.optimize(SCENARIO | {"current": [1, 1]}, **QUICK)
    assert stages - reused({"current": [1, 1]}, with_today) == {"finals", *judging}
    dearer = ordinalq.optimize(small(wait_cost=[10, 30], name=["<script>alert(1)</script>", "b"]), **QUICK)
    assert stages - reused({"queues.b.wait_cost": 30}, dearer) == stages
    assert stages - reused({"seed": 1}, ordinalq.optimize(SCENARIO, seed=1, **QUICK)) == stages


def test_no_stage_is_reused_after_an_edit_to_the_engine(store, command, tmp_path, monkeypatch):
    first, copy = flows.optimize(SCENARIO, **QUICK), tmp_path / "edited" / "ordinalq"
    for package, folder in (ordinalq, ""), (engine, "engine"), (tasks, "tasks"), (flows, "flows"):
        shutil.copytree(Path(package.__file__).parent, copy / folder, dirs_exist_ok=True)
    with (copy / "engine" / "__init__.py").open("a") as source:
        source.write("EDITED = True\n")
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    done = command("rerun", first.run_id, "--set", "customers=300000", cold=True)
    assert f"Stages reused from run {first.run_id[:8]}: none." in done.stderr


def test_a_backtest_takes_no_checkpoint_of_another_log_with_the_same_fit(store, tmp_path, monkeypatch):
    gaps, scenarios = np.random.default_rng(0).integers(1, 8, 300), []
    for name, ordered in ("mixed.csv", gaps), ("slowing.csv", np.sort(gaps)):
        times = np.append(0, ordered.cumsum())
        (tmp_path / name).write_text("t,q\n" + "".join(f"{time},a\n{time},b\n" for time in times))
        log = {"file": str(tmp_path / name), "time": "t", "queue": "q"}
        scenarios.append(ordinalq.load(polling([], buffer=5, switchover={"mean": 0.2}) | {"log": log}))
    mixed, slowing = scenarios
    assert mixed.digest == slowing.digest

    def cost(scenario):
        """A run that cannot be stored leaves its checkpoints."""
        with pytest.raises(ordinalq.StoreError) as failure:
            flows.backtest(scenario, 500, budget=200_000, customers=20_000)
        assert any((store.home / "checkpoints").iterdir())
        return failure.value.result["cost"]

    store.database.write_bytes(b"not a database" * 100)
    assert cost(mixed) != cost(slowing)


def test_the_report_escapes_names_and_its_figures_agree_with_the_chain(store, monkeypatch):
    monkeypatch.setattr(robustness, "_MOST_BUDGET", 20e6)  # the usual size, which `store` cuts
    result = flows.optimize(SCENARIO, budget=2_000_000, customers=1_000_000)
    page = Path(result.report).read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "http" not in page.replace("http-equiv", "").split("<img")[0]
    stages, ours = ordinalq.load_run("last").stages, exact_cost(SCENARIO, result.design.limits)
    moves = stages["sensitivity"]
    # The designs share 20 million customers. Pairing must do better than two independent runs of that size.
    each = 20e6 / (len(moves) + 1)
    unpaired = result.cost.half_width / result.cost.mean * (2 * result.customers / each) ** 0.5
    for label, change in zip(moves["label"], estimates(moves, "change"), strict=True):
        limits = [None if limit == "inf" else int(limit) for limit in label.split(",")]
        ratio = exact_cost(SCENARIO, limits) / ours
        assert_agrees(change, ratio - 1, unpaired * ratio / abs(ratio - 1))
    for factor, cost in zip((0.8, 1.2), estimates(stages["stress"], "cost"), strict=True):
        moved = ordinalq.load(SCENARIO).at_rates([0.6 * factor, 0.3 * factor])
        assert_agrees(cost, exact_cost(moved, result.design.limits))


def test_compare_gives_the_exact_difference_and_warns_of_other_scenarios(store, command, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO))
    first = strict_json(
        command("simulate", "s.json", "--design", "3,2", "--customers", "1e4", "--json").stdout
    )
    second = flows.rerun(first, {"design": "1,inf"})
    _, difference = estimates(ordinalq.compare(first, second, customers=1_000_000), "difference")
    assert_agrees(difference, exact_cost(SCENARIO, [1, None]) - exact_cost(SCENARIO, [3, 2]))

    other = flows.rerun(second, {"rate_factor": 0.5})
    done = command("compare", first["run_id"][:8], other.run_id, "--customers", "1e5")
    assert "is dearer than" in done.stdout
    assert "differ" in done.stderr
    assert "Identical" in command("rerun", "last").stderr
    assert len(strict_json(command("runs", "--json").stdout)["runs"]) == 4

    with pytest.raises(ordinalq.InputError, match="no run"):
        ordinalq.load_run("' OR 1=1 --")
    with pytest.raises(ordinalq.InputError, match="Did you mean 'seed'"):
        flows.rerun(first, {"sed": 1})
    store.client.set_tag(first["run_id"], "format_version", "99")
    with pytest.raises(ordinalq.InputError, match="newer than this release"):
        ordinalq.load_run(first)


def test_a_study_is_a_parent_with_children_that_rerun(store):
    study = {"cases": 2, "methods": ["default"], "grid": {"rate_factor": [1, 4]}, **QUICK}
    study["random"] = {"queues": {"1": {"wait_cost": [5, 50]}}}
    summary = flows.study(polling([0.3, 0.3], switchover={"mean": 0.5}) | {"study": study})
    json.dumps(summary, allow_nan=False)
    table = ordinalq.load_run(summary).tables["study"].query("role == 'method'")
    assert list(table["cost"].notna()) == [True, True, False, False]
    assert "unstable" in table["reason"].iloc[-1]
    assert summary["summary"][0]["cost"] == pytest.approx(table["cost"].mean())
    assert list(ordinalq.runs(children=True)["parent"].dropna()) == [summary["run_id"]] * 2
    assert len(ordinalq.runs()) == 1
    assert flows.rerun(table["run_id"].iloc[1]).cost.mean == table["cost"].iloc[1]
    with pytest.raises(ordinalq.InputError, match="Only a run of optimize"):
        flows.analyze(summary)

"""The main flow, on a real Prefect server and a real MLflow store."""

import html
import json
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from kinds import SCENARIOS, sizes_for
from systems import QUICK, polling, small, wait_until, without_clock

import ordinalq
from ordinalq import flows


def only_run(store):
    (run,) = store.client.search_runs([store.experiment_id])
    return run


@pytest.mark.parametrize("options", [QUICK, {"method": "paper", "customers": 100_000}])
def test_a_tracked_run_equals_an_untracked_one_and_holds_everything(store, tmp_path, options):
    scenario = small(name=["a = [1]", "b, 100%"], wait_cost=[10, 1], buffer=[9, 9])
    result = flows.optimize(scenario, seed=2, **options)
    assert without_clock(result) == without_clock(ordinalq.optimize(scenario, seed=2, **options))

    run = only_run(store)
    assert (run.info.run_id, run.info.status, run.data.params["seed"]) == (result.run_id, "FINISHED", "2")
    assert run.data.metrics["cost"] == result.cost.mean
    assert run.data.tags["version.ordinalq"] == ordinalq.__version__
    for curve in "training_loss", "ga_best", "substage_best":
        assert len({point.step for point in store.client.get_metric_history(result.run_id, curve)}) > 1

    folder = Path(store.client.download_artifacts(result.run_id, "", str(tmp_path)))
    assert without_clock(json.loads((folder / "result.json").read_text())) == without_clock(result)
    assert ordinalq.load(folder / "scenario.json").digest == ordinalq.load(scenario).digest
    assert {"cost.png", "funnel.png", "waits.png"} <= {path.name for path in (folder / "plots").iterdir()}
    assert pd.read_parquet(next(folder.glob("stages/*-verdict.parquet")))["cost"][0] == result.cost.mean


CHAIN = ["train_surrogate", "screen_with_ga", "select_in_stages", "simulate_long", "publish_report"]


@pytest.mark.parametrize("kind", SCENARIOS)
def test_every_kind_goes_through_one_chain_of_tasks(store, kind):
    from prefect import get_client

    result = flows.optimize(SCENARIOS[kind], workers=1, **sizes_for(kind))
    assert without_clock(result) == without_clock(
        ordinalq.optimize(SCENARIOS[kind], workers=1, **sizes_for(kind))
    )
    run = ordinalq.load_run(result)
    assert without_clock(run.result) == without_clock(result)
    assert result.advice in html.unescape(Path(result.report).read_text())

    def finished_graph():
        with get_client(sync_client=True) as client:
            nodes = client.request("GET", f"/flow_runs/{run.tags['prefect.flow_run']}/graph").json()
            # The server records a task a moment before its first state.
            ended = [node for node in nodes if node["state"] and node["state"]["type"] == "COMPLETED"]
            tasks = [client.read_task_run(node["id"]) for node in ended]
        return tasks if len(tasks) == len(nodes) and any("publish" in task.name for task in tasks) else None

    tasks = wait_until(finished_graph, 30)
    names = {task.id: task.name.rpartition("-")[0] for task in tasks}
    inputs = {
        names[task.id]: {key: [names[each.id] for each in found] for key, found in task.task_inputs.items()}
        for task in tasks
    }
    inside = {
        name for name, found in inputs.items() if found.pop("__parents__", None) == ["select_in_stages"]
    }
    assert set(inputs) - inside == set(CHAIN)
    for earlier, later in pairwise(CHAIN):
        assert [name for found in inputs[later].values() for name in found] == [earlier]
    assert "finals" in inside
    assert inside >= {name for name in run.stages if name.startswith(("substage", "local search"))}
    if "substage 2" in inside:
        assert inputs["substage 2"]["inputs"] == ["substage 1"]

    if kind != "retry":  # the others are rerun and compared in tests of their own
        return
    longer = flows.rerun(result, {"customers": 3000}, workers=1)
    assert (longer.customers, "finals" in ordinalq.load_run(longer).tags["reused_stages"]) == (3000, True)
    assert len(ordinalq.compare(result, longer, customers=2000)) == 2


def test_a_failure_marks_the_run(store):
    with pytest.raises(ordinalq.UnstableError):
        flows.optimize(polling([0.7, 0.7]))
    run = only_run(store)
    assert run.info.status == "FAILED"
    assert "load of 1.4" in run.data.tags["error"]

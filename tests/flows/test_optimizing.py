"""The main flow, on a real Prefect server and a real MLflow store."""

import json
from pathlib import Path

import pandas as pd
import pytest
from systems import QUICK, polling, small, wait_until, without_clock

import ordinalq
from ordinalq import flows


def only_run(store):
    (run,) = store.client.search_runs([store.experiment_id])
    return run


@pytest.mark.parametrize("options", [QUICK, {"method": "paper", "customers": 100_000}])
def test_a_tracked_run_equals_an_untracked_one_and_holds_everything(store, tmp_path, options):
    from prefect import get_client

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
    tables = sorted((folder / "stages").iterdir())
    assert pd.read_parquet(next(folder.glob("stages/*-verdict.parquet")))["cost"][0] == result.cost.mean

    def tasks_done():
        with get_client(sync_client=True) as client:
            tasks = [task for task in client.read_task_runs() if task.state.is_completed()]
        return sum(str(task.flow_run_id) == run.data.tags["prefect.flow_run"] for task in tasks)

    wait_until(lambda: tasks_done() == len(tables))


def test_a_failure_marks_the_run(store):
    with pytest.raises(ordinalq.UnstableError):
        flows.optimize(polling([0.7, 0.7]))
    run = only_run(store)
    assert run.info.status == "FAILED"
    assert "load of 1.4" in run.data.tags["error"]

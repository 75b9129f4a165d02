"""The main flow: surrogate, screening, staged selection, long simulation, report."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine import pipeline
from ordinalq.engine.options import Options, checked_options, checked_workers
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.scenario import load
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Scenario
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.registry import find_surrogate
from ordinalq.tasks.results import store_result, tracked_job
from ordinalq.tasks.stages import StageTasks
from ordinalq.tasks.store import Store


@flow
def optimize(scenario: Any, workers: int | None = None, retrain: bool = False, **options: Any) -> Result:
    """`ordinalq.optimize`, with a task for each stage and an MLflow run. It takes the same arguments.

    It uses a registered surrogate that suits the scenario, unless `retrain` is set.
    """
    scenario, settings, workers = load(scenario), checked_options(**options), checked_workers(workers)
    trained = None if retrain else find_surrogate(Store.from_environment(), scenario, settings.method)
    return optimize_and_track(scenario, settings, workers, trained, {})


def optimize_and_track(
    scenario: Scenario,
    options: Options,
    workers: int,
    trained: Mapping[str, Any] | None,
    tags: Mapping[str, Any],
    reusable: Mapping[str, Stage] | None = None,
    name: str | None = None,
) -> Result:
    began, name = time.perf_counter(), name or f"{options.method}, seed {options.seed}"
    stored = options.model_dump() | ({"trained": trained} if trained else {})
    with tracked_job("optimize", name, scenario, stored, {**flow_run_tags(), **tags}) as run:
        tasks = StageTasks(run, reusable)
        result = pipeline.optimize(scenario, options, workers, tasks, trained)
        run.submit("journal.draw_result", result)
        pipeline.probe_robustness(Context(scenario, options.seed, workers), tasks.stages["verdict"], tasks)
        run.log(tags={"reused_stages": ", ".join(tasks.reused) or None})
        result = store_result(
            run, result.replace(seconds=Seconds(tasks.seconds, tasks.seconds)), scenario, began
        )
    tasks.checkpoints.drop()
    return result

"""The main flow: surrogate, screening, staged selection, long simulation."""

import time
from typing import Any

from ordinalq.engine import pipeline
from ordinalq.engine.options import checked_options, checked_workers
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.scenario import load
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.registry import find_surrogate
from ordinalq.tasks.results import scenario_tags, store_result
from ordinalq.tasks.stages import StageTasks
from ordinalq.tasks.store import Store
from ordinalq.tasks.tracking import tracked


@flow
def optimize(scenario: Any, workers: int | None = None, retrain: bool = False, **options: Any) -> Result:
    """`ordinalq.optimize`, with a task for each stage and an MLflow run. It takes the same arguments.

    It uses a registered surrogate that suits the scenario, unless `retrain` is set.
    """
    began, store = time.perf_counter(), Store.from_environment()
    scenario, settings, workers = load(scenario), checked_options(**options), checked_workers(workers)
    name = f"{scenario.name}, {settings.method}, seed {settings.seed}"
    tags = scenario_tags(scenario) | flow_run_tags()
    with tracked(store, "optimize", name, tags, {"scenario": scenario.name, **settings.model_dump()}) as run:
        run.attach("scenario.json", scenario.to_dict())
        tasks = StageTasks(run)
        trained = None if retrain else find_surrogate(store, scenario, settings.method)
        result = pipeline.optimize(scenario, settings, workers, tasks, trained)
        run.log(tags={"reused_stages": ", ".join(tasks.reused) or None})
        result = store_result(run, result.replace(seconds=Seconds(tasks.seconds, tasks.seconds)), began)
    tasks.checkpoints.drop()
    return result

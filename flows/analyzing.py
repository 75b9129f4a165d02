"""The analysis flow: how good is a run's answer among all designs?"""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine.analysis import pipeline
from ordinalq.engine.errors import InputError
from ordinalq.engine.options import checked_workers
from ordinalq.engine.schema import check
from ordinalq.engine.stages.stage import Context
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.history import find_run
from ordinalq.tasks.results import store_summary, tracked_job
from ordinalq.tasks.stages import StageTasks
from ordinalq.tasks.store import Store


@flow
def analyze(run: Any, workers: int | None = None, **sizes: Any) -> dict[str, Any]:
    """Analyze a run of `optimize`. It takes the options of `ordinalq analyze`, and returns its JSON."""
    return analyze_and_track({"analyzed": run, **sizes}, checked_workers(workers), {})


def analyze_and_track(options: Mapping[str, Any], workers: int, tags: Mapping[str, Any]) -> dict[str, Any]:
    began, given = time.perf_counter(), dict(options)
    past = find_run(Store.from_environment(), given.pop("analyzed"))
    sizes, scenario = check(pipeline.Sizes, given), past.scenario
    stages = {name: stage for name, _, stage in past._stored_stages()}
    if past.command != "optimize":
        raise InputError(
            f"run {past.run_id[:8]} is from {past.command}. Only a run of optimize can be analyzed."
        )
    if not {"screening", "finals", "verdict"} <= set(stages):
        raise InputError(
            f"run {past.run_id[:8]} does not hold all its stages. Rerun it, and analyze the new run."
        )
    assert scenario.system.grid  # refuses a kind that has none, before a run is opened
    options = {"analyzed": past.run_id, **sizes.model_dump()}
    with tracked_job(
        "analyze", f"analyze {past.run_id[:8]}", scenario, options, {**flow_run_tags(), **tags}
    ) as run:
        tasks, context = StageTasks(run), Context(scenario, sizes.seed, workers)
        found = pipeline.analyze(context, stages, past.options["method"], sizes, tasks)
        content = {"scenario": scenario.name, "analyzed": past.run_id, **found}
        summary = store_summary(run, content, began, "evidence.log_analysis")
    tasks.checkpoints.drop()
    return summary

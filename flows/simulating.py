"""A tracked simulation. It is one step, so it does without Prefect and its start-up."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine import evaluation
from ordinalq.engine.results import Result
from ordinalq.engine.stages.stage import Context
from ordinalq.tasks.results import store_result, tracked_job


def simulate(
    context: Context, design: Any, customers: int | None, replay: bool, tags: Mapping[str, Any] | None = None
) -> Result:
    began, scenario, system = time.perf_counter(), context.scenario, context.system
    label = str(system.describe(system.parse(design)))
    options = {"design": label, "seed": context.seed, "customers": customers, "replay": replay}
    with tracked_job(
        "simulate", f"{'replay' if replay else 'simulate'} {label[:40]}", scenario, options, tags or {}
    ) as run:
        if replay and scenario.logged:
            run.submit("journal.log_arrivals", scenario.logged)
        return store_result(run, evaluation.judge(context, design, customers, replay), scenario, began)

"""A tracked simulation. It is one step, so it does without Prefect and its start-up."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine import evaluation
from ordinalq.engine.results import Result
from ordinalq.engine.stages.stage import Context
from ordinalq.tasks.results import store_result, tracked_job


def simulate(
    context: Context, design: Any, customers: int | None, tags: Mapping[str, Any] | None = None
) -> Result:
    began, scenario, system = time.perf_counter(), context.scenario, context.system
    label = str(system.describe(system.parse(design)))
    options = {"design": label, "seed": context.seed, "customers": customers}
    with tracked_job("simulate", f"simulate {label[:40]}", scenario, options, tags or {}) as run:
        return store_result(run, evaluation.simulate(context, design, customers), scenario, began)

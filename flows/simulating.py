"""A tracked simulation. It is one step, so it does without Prefect and its start-up."""

import time
from typing import Any

from ordinalq.engine import evaluation
from ordinalq.engine.results import Result
from ordinalq.engine.stages.stage import Context
from ordinalq.tasks.results import scenario_tags, store_result
from ordinalq.tasks.store import Store
from ordinalq.tasks.tracking import tracked


def simulate(context: Context, design: Any, customers: int | None) -> Result:
    began, scenario, system = time.perf_counter(), context.scenario, context.system
    label = str(system.describe(system.parse(design)))
    params = {"scenario": scenario.name, "design": label, "seed": context.seed, "customers": customers}
    name = f"{scenario.name}, simulate {label[:40]}"
    with tracked(Store.from_environment(), "simulate", name, scenario_tags(scenario), params) as run:
        run.attach("scenario.json", scenario.to_dict())
        return store_result(run, evaluation.simulate(context, design, customers), began)

"""A tracked simulation. It is one step, so it does without Prefect and its start-up."""

from dataclasses import replace
from typing import Any

from ordinalq.engine.core.calls import as_it_is_now
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.simulate import simulate
from ordinalq.engine.stages.long_run.timeline import record_timeline
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.tracked_run import Origin, TrackedRun


def simulate_tracked(
    context: Context, design: Any, customers: int | None, replay: bool, origin: Origin | None = None
) -> Result:
    context = replace(context, scenario=as_it_is_now(context.scenario))
    row = context.system.parse(design)
    label = str(context.system.describe(row))
    options = {"design": label, "seed": context.seed, "customers": customers, "replay": replay}
    name = f"{'replay' if replay else 'simulate'} {label[:40]}"
    with TrackedRun("simulate", name, context, options, origin or Origin()) as run:
        if context.scenario.logged:
            run.submit(RunWriter.attach_arrivals, context.scenario.logged)
        result = simulate(context, design, customers, replay)
        if not replay:  # a timeline has the model's arrivals, not the log's
            run(record_timeline(context.system, row, result.warm_up))
        return run.store_result(result)

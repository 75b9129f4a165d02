"""A tracked simulation. It is one step, so it does without Prefect and its start-up."""

from typing import Any

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.simulate import simulate
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.tracked_run import Origin, TrackedRun


def simulate_tracked(
    context: Context, design: Any, customers: int | None, replay: bool, origin: Origin | None = None
) -> Result:
    label = str(context.system.describe(context.system.parse(design)))
    options = {"design": label, "seed": context.seed, "customers": customers, "replay": replay}
    name = f"{'replay' if replay else 'simulate'} {label[:40]}"
    with TrackedRun("simulate", name, context, options, origin or Origin()) as run:
        if replay and context.scenario.logged:
            run.submit(RunWriter.attach_arrivals, context.scenario.logged)
        return run.store_result(simulate(context, design, customers, replay))

"""The backtest flow."""

from functools import partial
from typing import Any

from ordinalq.engine.core.options import checked_workers
from ordinalq.engine.core.scenario import log_of
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.backtest import backtest_steps, designs_in_force
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.jobs.schedule import Loop
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import check
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.steps import run_as_tasks
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.summaries import log_backtest
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def backtest(
    scenario: Any, period: float, workers: int | None = None, *, origin: Origin | None = None, **settings: Any
) -> Json:
    """Play a scenario's log through the scheduled loop, every `period` seconds, and return the JSON."""
    scenario, loop = load(scenario), check(Loop, {"period": period, **settings})
    context, log = Context(scenario, loop.seed, checked_workers(workers)), log_of(scenario)
    with tracked_run("backtest", "backtest", context, loop.model_dump(), origin, salt=log.digest) as run:
        run.submit(RunWriter.attach_arrivals, log)
        found = run_as_tasks(run, backtest_steps(scenario, loop))
        designs, places = designs_in_force(context, run.done["periods"])
        return run.store_summary(found, partial(log_backtest, designs=designs, places=places))

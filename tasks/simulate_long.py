"""Stage 4: the winner and every baseline, on random numbers that no search has seen."""

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Finalists
from ordinalq.engine.stages.method import Method
from ordinalq.tasks.steps import Handoff, task
from ordinalq.tasks.tracking.tracked_run import TrackedRun


@task
def simulate_long(run: TrackedRun, method: Method, finalists: Handoff[Finalists]) -> Handoff[Result]:
    return Handoff(run(method.simulate_long(finalists.value, run.done)))

"""Stage 2: a genetic algorithm on the surrogate picks the designs worth simulating."""

from ordinalq.engine.core.stage import Stage
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.tasks.steps import Handoff, task
from ordinalq.tasks.tracking.tracked_run import TrackedRun


@task
def screen_with_ga(run: TrackedRun, method: Method, surrogate: Handoff[Surrogate]) -> Handoff[Stage]:
    return Handoff(run(method.screen_with_ga(surrogate.value)))

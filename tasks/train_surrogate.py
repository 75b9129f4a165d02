"""Stage 1: fit a quick stand-in for the simulator, take a registered one, or check a formula."""

from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.tasks.steps import Handoff, task
from ordinalq.tasks.tracking.tracked_run import TrackedRun


@task
def train_surrogate(run: TrackedRun, method: Method) -> Handoff[Surrogate]:
    return Handoff(run(method.train_surrogate()))

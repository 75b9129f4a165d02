"""Stage 3: ever more simulation for ever fewer designs. Each substage is a task inside this one."""

from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.stages.method import Method
from ordinalq.tasks.steps import Handoff, run_as_tasks, task
from ordinalq.tasks.tracking.tracked_run import TrackedRun


@task
def select_in_stages(run: TrackedRun, method: Method, candidates: Handoff[Stage]) -> Handoff[Finalists]:
    return Handoff(run_as_tasks(run, method.select_in_stages(candidates.value)))

"""After the four stages: test how robust the advice is, and store the result with its report."""

from typing import cast

from ordinalq.engine.core.results import Result
from ordinalq.engine.stages.long_run.robustness import probe_robustness
from ordinalq.engine.stages.long_run.timeline import record_timeline
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.tasks.steps import Handoff, task
from ordinalq.tasks.tracking.results import draw_result
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.tracked_run import TrackedRun


@task
def publish_report(run: TrackedRun, result: Handoff[Result]) -> Handoff[Result]:
    verdict = cast(Verdict, run.done["verdict"])
    if not result.value.is_replayed:  # these steps show the steady model
        run(record_timeline(run.context.system, verdict.design, verdict.warm_up))
        run.submit(draw_result, result.value)  # while the last steps run
        run(probe_robustness(run.context.scenario, verdict))
    run.submit(RunWriter.log, tags={"reused_stages": ", ".join(run.reused) or None})
    return Handoff(run.store_result(result.value.timed(run.seconds)))

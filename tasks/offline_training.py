"""The tasks of `train`."""

from ordinalq.engine.core.stage import Stage
from ordinalq.engine.core.steps import Step
from ordinalq.engine.stages.surrogate import offline
from ordinalq.engine.support.formats import Json
from ordinalq.tasks.pieces import Pool, run_pieces
from ordinalq.tasks.steps import Handoff, task
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.tracked_run import TrackedRun


def simulate_shards(run: TrackedRun, plan: offline.Plan, pool: Pool) -> list[Stage]:
    steps, shards = [], []
    for number, vectors in enumerate(plan.shards(run.context.system), start=1):
        settings = {"plan": plan.model_dump(), "first": vectors.start, "stop": vectors.stop}
        steps.append((Step(f"shard {number}", offline.simulate_shard, (), settings), run.context))
    for shard, data in run_pieces("simulating", steps, run.checkpoints, pool):
        shards.append(shard)
        run.submit(RunWriter.attach, f"shards/{len(shards):04}.parquet", data)
    run.submit(RunWriter.log, tags={"reused_shards": run.checkpoints.hits or None})
    return shards


@task
def fit(run: TrackedRun, plan: offline.Plan, shards: Handoff[list[Stage]]) -> Handoff[Json]:
    """Empties `shards`, so that their memory is freed as the fit takes them."""
    trained, losses = offline.fit(run.context, plan, (shards.value.pop(0) for _ in range(len(shards.value))))
    scores = {f"surrogate_{name}": score for name, score in trained["accuracy"].items()}
    run.submit(RunWriter.log, scores, {"training_loss": losses})
    return Handoff(trained)

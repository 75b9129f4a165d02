"""The tasks of offline training."""

from collections.abc import Iterator, Mapping
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine import offline
from ordinalq.engine.progress import announce
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Scenario
from ordinalq.tasks import scribe
from ordinalq.tasks.checkpoints import Checkpoints
from ordinalq.tasks.pieces import Piece, run_pieces
from ordinalq.tasks.registry import model_name
from ordinalq.tasks.tracking import TrackedRun


def simulate_shards(
    run: TrackedRun, context: Context, plan: offline.Plan, checkpoints: Checkpoints, cluster: str | None
) -> list[Stage]:
    pieces = []
    for number, vectors in enumerate(plan.shards(context.system), start=1):
        settings = {"plan": plan.model_dump(), "first": vectors.start, "stop": vectors.stop}
        pieces.append(Piece(f"shard {number}", offline.simulate_shard, context, settings))
    shards = []
    for shard, data in run_pieces("simulating", pieces, checkpoints, context.workers, cluster):
        shards.append(shard)
        run.attach(f"shards/{len(shards):04}.parquet", data)
    return shards


def fit_surrogate(
    run: TrackedRun, context: Context, plan: offline.Plan, shards: list[Stage]
) -> dict[str, Any]:
    """Empties `shards`, so that their memory is freed as the fit takes them."""

    def hand_over() -> Iterator[Stage]:
        while shards:
            yield shards.pop(0)

    @task(name="fit", cache_policy=NO_CACHE, persist_result=False)
    def fit() -> Stage:
        return offline.fit(context, plan, hand_over())

    fitted = fit()
    scores = {f"surrogate_{name}": score for name, score in fitted.facts["accuracy"].items()}
    run.log(metrics=scores, curves=fitted.curves)
    return fitted.facts


def register_surrogate(run: TrackedRun, scenario: Scenario, trained: Mapping[str, Any]) -> dict[str, Any]:
    announce("registering the surrogate")
    name = model_name(scenario, trained["method"])
    job = scribe.submit("registry.register", run.store, run.run_id, name, trained, scenario.to_dict())
    return {"model": name, "version": job.result()}

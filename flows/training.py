"""The offline flow: shards of simulations, an MLP, the registry."""

from typing import Any

from ordinalq.engine.core.options import checked_workers
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.stages.surrogate import offline
from ordinalq.engine.support.formats import Json
from ordinalq.flows.runtime.cluster import pool
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.offline_training import fit, simulate_shards
from ordinalq.tasks.steps import Handoff
from ordinalq.tasks.tracking.surrogates import register_surrogate
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def train(
    scenario: Any,
    workers: int | None = None,
    cluster: str | None = None,
    *,
    origin: Origin | None = None,
    **settings: Any,
) -> Json:
    """Train and register a surrogate. It takes the options of `ordinalq train`, and returns its JSON."""
    scenario, workers = load(scenario), checked_workers(workers)
    plan = offline.checked_plan(scenario, **settings)
    context, options = Context(scenario, plan.seed, workers), plan.model_dump(exclude_unset=True)
    with tracked_run("train", f"train {plan.method}", context, options, origin) as run:
        with pool(cluster, workers, len(plan.shards(scenario.system))) as slots:
            shards = simulate_shards(run, plan, slots)
        rows = sum(len(shard.table["design"]) for shard in shards)
        trained = fit(run, plan, Handoff(shards)).value
        shown = {key: trained[key] for key in ("method", "low", "high", "accuracy")}
        return run.store_summary({**register_surrogate(run, trained), "rows": rows, **shown})

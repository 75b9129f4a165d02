"""The offline flow: shards of simulations, a network, the registry."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine import offline
from ordinalq.engine.options import checked_workers
from ordinalq.engine.scenario import load
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.system import Scenario
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.checkpoints import Checkpoints
from ordinalq.tasks.results import store_summary, tracked_job
from ordinalq.tasks.training import fit_surrogate, register_surrogate, simulate_shards


@flow
def train(
    scenario: Any, workers: int | None = None, cluster: str | None = None, **settings: Any
) -> dict[str, Any]:
    """Train and register a surrogate. It takes the options of `ordinalq train`, and returns its JSON."""
    return train_and_track(load(scenario), settings, checked_workers(workers), {}, cluster)


def train_and_track(
    scenario: Scenario,
    settings: Mapping[str, Any],
    workers: int,
    tags: Mapping[str, Any],
    cluster: str | None = None,
) -> dict[str, Any]:
    began, plan = time.perf_counter(), offline.checked_plan(scenario, **settings)
    context, options = Context(scenario, plan.seed, workers), plan.model_dump(exclude_unset=True)
    with tracked_job("train", f"train {plan.method}", scenario, options, {**flow_run_tags(), **tags}) as run:
        checkpoints = Checkpoints(run.store)
        shards = simulate_shards(run, context, plan, checkpoints, cluster)
        run.log(tags={"reused_shards": checkpoints.hits or None})
        rows = sum(len(shard.table["design"]) for shard in shards)
        trained = fit_surrogate(run, context, plan, shards)
        model = register_surrogate(run, scenario, trained)
        facts = {key: trained[key] for key in ("method", "low", "high", "accuracy")}
        summary = store_summary(run, {**model, "rows": rows, **facts}, began)
    checkpoints.drop()
    return summary

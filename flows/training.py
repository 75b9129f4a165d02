"""The offline flow: shards of simulations, a network, the registry."""

import time
from collections.abc import Iterator
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine import offline
from ordinalq.engine.options import checked_workers
from ordinalq.engine.progress import announce
from ordinalq.engine.scenario import load
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks import scribe
from ordinalq.tasks.checkpoints import Checkpoints
from ordinalq.tasks.pieces import Piece, run_pieces
from ordinalq.tasks.registry import model_name
from ordinalq.tasks.results import scenario_tags
from ordinalq.tasks.store import Store
from ordinalq.tasks.tracking import tracked


@flow
def train(scenario: Any, workers: int | None = None, **settings: Any) -> dict[str, Any]:
    """Train and register a surrogate. It takes the options of `ordinalq train`, and returns its JSON."""
    began, store, scenario = time.perf_counter(), Store.from_environment(), load(scenario)
    plan = offline.checked_plan(scenario, **settings)
    context, checkpoints = Context(scenario, plan.seed, checked_workers(workers)), Checkpoints(store)
    shards = [
        Piece(
            f"shard {number}",
            offline.simulate_shard,
            context,
            {"plan": plan.model_dump(), "first": vectors.start, "stop": vectors.stop},
        )
        for number, vectors in enumerate(plan.shards(scenario.system), start=1)
    ]
    tags, params = scenario_tags(scenario) | flow_run_tags(), {"scenario": scenario.name, **plan.model_dump()}
    with tracked(store, "train", f"{scenario.name}, train {plan.method}", tags, params) as run:
        run.attach("scenario.json", scenario.to_dict())
        simulated = []
        for number, (shard, data) in enumerate(run_pieces("simulating", shards, checkpoints), start=1):
            run.attach(f"shards/{number:04}.parquet", data)
            simulated.append(shard)
        rows = sum(len(shard.table["design"]) for shard in simulated)

        def hand_over() -> Iterator[Stage]:
            while simulated:  # each shard's memory is freed as the fit takes it
                yield simulated.pop(0)

        fit = task(
            lambda: offline.fit(context, plan, hand_over()),
            name="fit",
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        fitted = fit()
        trained, computed = fitted.facts, time.perf_counter()
        run.log(
            metrics={f"surrogate_{key}": value for key, value in trained["accuracy"].items()},
            curves=fitted.curves,
        )
        announce("registering the surrogate")
        name = model_name(scenario, plan.method)
        version = scribe.submit(
            "registry.register", store, run.run_id, name, trained, scenario.to_dict()
        ).result()
        summary = {
            "format_version": offline.SURROGATE_FORMAT_VERSION,
            "run_id": run.run_id,
            "model": name,
            "version": version,
            "rows": rows,
            **{key: trained[key] for key in ("method", "low", "high", "accuracy")},
            "seconds": {"compute": computed - began, "total": time.perf_counter() - began},
        }
        run.attach("result.json", summary)
    checkpoints.drop()
    return summary

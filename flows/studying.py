"""The study flow: methods and baselines over many cases."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine.options import checked_options, checked_workers
from ordinalq.engine.scenario import load
from ordinalq.engine.study import beside_published, summarize
from ordinalq.engine.study_plan import checked_study
from ordinalq.engine.system import Scenario
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.cases import run_cases
from ordinalq.tasks.checkpoints import Checkpoints
from ordinalq.tasks.results import store_summary, tracked_job


@flow
def study(
    scenario: Any, seed: int = 0, workers: int | None = None, cluster: str | None = None, **settings: Any
) -> dict[str, Any]:
    """Run a scenario's study, and return its JSON. `settings` replace keys of the `[study]` table."""
    return study_and_track(load(scenario), {"seed": seed, **settings}, checked_workers(workers), {}, cluster)


def study_and_track(
    scenario: Scenario,
    options: Mapping[str, Any],
    workers: int,
    tags: Mapping[str, Any],
    cluster: str | None = None,
) -> dict[str, Any]:
    began, settings = time.perf_counter(), dict(options)
    seed = checked_options(seed=settings.pop("seed")).seed
    plan = checked_study(scenario, **settings)
    cases = list(plan.spell_out(scenario, seed))
    options = {"seed": seed, **plan.model_dump(mode="json", include=set(settings))}
    with tracked_job("study", "study", scenario, options, {**flow_run_tags(), **tags}) as run:
        checkpoints = Checkpoints(run.store)
        rows = run_cases(run, plan, cases, seed, workers, checkpoints, cluster)
        measure = scenario.system.measure_name
        content = {"scenario": scenario.name, "cases": len(cases), "measure": measure}
        content |= {"summary": summarize(rows, measure), "published": beside_published(rows, plan.published)}
        summary = store_summary(run, content, began, "evidence.log_study", rows)
    checkpoints.drop()
    return summary

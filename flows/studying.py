"""The study flow: methods and baselines over many cases."""

from functools import partial
from typing import Any

from ordinalq.engine.core.abilities import measure_name_of
from ordinalq.engine.core.options import checked_options, checked_workers
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.jobs.study import beside_published, summarize
from ordinalq.engine.jobs.study_plan import checked_study
from ordinalq.engine.stages.long_run.flagging import standing_warnings
from ordinalq.engine.support.formats import Json
from ordinalq.flows.runtime.cluster import pool
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.cases import run_cases
from ordinalq.tasks.tracking.summaries import log_study
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def study(
    scenario: Any,
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    *,
    origin: Origin | None = None,
    **settings: Any,
) -> Json:
    """Run a scenario's study, and return its JSON. `settings` replace keys of the `[study]` table."""
    scenario, seed, workers = load(scenario), checked_options(seed=seed).seed, checked_workers(workers)
    plan, measure = checked_study(scenario, **settings), measure_name_of(scenario.system)
    cases = list(plan.spell_out(scenario, seed))
    options = {"seed": seed, **plan.model_dump(mode="json", include=set(settings))}
    with tracked_run("study", "study", Context(scenario, seed, workers), options, origin) as run:
        with pool(cluster, workers, len(cases)) as slots:
            rows = run_cases(run, plan, cases, slots)
        content = {"scenario": scenario.name, "cases": len(cases), "measure": measure}
        content |= standing_warnings(scenario)
        content |= {"summary": summarize(rows, measure), "published": beside_published(rows, plan.published)}
        return run.store_summary(content, partial(log_study, rows=rows))

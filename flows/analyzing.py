"""The analysis flow: how good is a run's answer among all designs?"""

from typing import Any

from ordinalq.engine.core.abilities import grid_of
from ordinalq.engine.core.options import checked_workers
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.analyze import steps
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import check
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.steps import run_as_tasks
from ordinalq.tasks.storage.history import find_run
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.summaries import log_analysis
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def analyze(run: Any, workers: int | None = None, *, origin: Origin | None = None, **sizes: Any) -> Json:
    """Analyze a run of `optimize`. It takes the options of `ordinalq analyze`, and returns its JSON."""
    threads, past = checked_workers(workers), find_run(Store.from_environment(), run)
    checked, scenario, short = check(steps.Sizes, sizes), past.scenario, past.run_id[:8]
    stages = {name: stage for name, _, stage in past.stored_stages()}
    if past.command != "optimize":
        raise InputError(f"run {short} is from {past.command}. Only a run of optimize can be analyzed.")
    if past.options.get("replay"):
        raise InputError(f"run {short} searched on a log. Only a run on the steady model can be analyzed.")
    if not {"screening", "finals", "verdict"} <= set(stages):
        raise InputError(f"run {short} does not hold all its stages. Rerun it, and analyze the new run.")
    grid_of(scenario.system)  # refuses a kind that has none, before a run is opened
    context = Context(scenario, checked.seed, threads)
    options = {"analyzed": past.run_id, **checked.model_dump()}
    with tracked_run("analyze", f"analyze {short}", context, options, origin, salt=past.run_id) as tracked:
        found = run_as_tasks(tracked, steps.analyze(stages, past.options["method"], checked))
        summary = {"scenario": scenario.name, "analyzed": past.run_id, **found}
        return tracked.store_summary(summary, log_analysis)

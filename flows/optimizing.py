"""The main flow. `engine/jobs/optimize.py` makes the same four calls untracked."""

from typing import Any

from ordinalq.engine.core.calls import as_it_is_now
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.jobs.optimize import as_searched, check_method
from ordinalq.engine.stages.method import method_for
from ordinalq.flows.runtime.call_cluster import calls_on, workers_for
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.publish_report import publish_report
from ordinalq.tasks.screen_with_ga import screen_with_ga
from ordinalq.tasks.select_in_stages import select_in_stages
from ordinalq.tasks.simulate_long import simulate_long
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.surrogates import find_surrogate
from ordinalq.tasks.tracking.tracked_run import Origin
from ordinalq.tasks.train_surrogate import train_surrogate


@flow
def optimize(
    scenario: Any,
    workers: int | None = None,
    retrain: bool = False,
    *,
    cluster: str | None = None,
    origin: Origin | None = None,
    **options: Any,
) -> Result:
    """`ordinalq.optimize`, with a task for each stage and an MLflow run. It takes the same arguments.

    It uses a registered surrogate that suits the scenario, unless `retrain` is set. `cluster` is the
    address of a Dask scheduler, or "local", for the calls of a simulator of your own.
    """
    scenario = as_it_is_now(load(scenario))
    settings = scenario.checked_options(**options)
    check_method(scenario, settings.method)
    context = Context(as_searched(scenario, settings), settings.seed, workers_for(scenario, workers, cluster))
    # A registered surrogate knows only the steady model.
    trained = origin.trained if origin and not settings.replay else None
    if not (retrain or origin or settings.replay):
        trained = find_surrogate(Store.from_environment(), scenario, settings.method)
    stored = settings.model_dump() | ({"trained": trained} if trained else {})
    name = f"{'replay' if settings.replay else settings.method}, seed {settings.seed}"

    with calls_on(cluster, context), tracked_run("optimize", name, context, stored, origin) as run:
        if scenario.logged:
            run.submit(RunWriter.attach_arrivals, scenario.logged)
        method = method_for(context, settings, trained)
        surrogate = train_surrogate(run, method)
        candidates = screen_with_ga(run, method, surrogate)
        finalists = select_in_stages(run, method, candidates)
        result = simulate_long(run, method, finalists)
        return publish_report(run, result).value

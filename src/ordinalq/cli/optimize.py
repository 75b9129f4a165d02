from typing import Annotated

from typer import Option

from ordinalq.cli.flags import (
    Budget,
    Cluster,
    Customers,
    Export,
    Json,
    Method,
    NoTrack,
    ScenarioFile,
    Seed,
    Workers,
)
from ordinalq.cli.session import naming, show, start_tracking


def optimize(
    scenario: ScenarioFile,
    method: Method = "default",
    seed: Seed = 0,
    budget: Budget = None,
    customers: Customers = None,
    selection: Annotated[
        str, Option(metavar="halving|ocba", help="How substages share their runs.")
    ] = "halving",
    factor: Annotated[int, Option(metavar="N", help="Each substage keeps one design in N.")] = 2,
    tolerance: Annotated[
        float, Option(metavar="SHARE", help="How near the best finalist the winner must be shown to be.")
    ] = 0.005,
    replay: Annotated[
        bool, Option("--replay", help="Search on the first part of the log, and judge on the rest.")
    ] = False,
    retrain: Annotated[bool, Option("--retrain", help="Use no surrogate that train has registered.")] = False,
    export: Export = None,
    workers: Workers = None,
    cluster: Cluster = None,
    no_track: NoTrack = False,
    as_json: Json = False,
) -> None:
    """Find the best design, and how much it saves."""
    if not no_track:
        from ordinalq.tasks.tracking.background import start_writer_process

        start_writer_process()  # it has the most to import
    from ordinalq.engine.core.abilities import check_stable
    from ordinalq.engine.core.calls import as_it_is_now
    from ordinalq.engine.core.results import Result
    from ordinalq.engine.core.stage import Context
    from ordinalq.engine.core.steps import Runner
    from ordinalq.engine.jobs import optimize as untracked
    from ordinalq.engine.jobs.loading import load
    from ordinalq.flows.runtime.call_cluster import calls_on, workers_for
    from ordinalq.tasks.storage.exporting import check_export

    search = {"budget": budget, "selection": selection, "factor": factor, "tolerance": tolerance}
    loaded = load(scenario)
    options = loaded.checked_options(method=method, seed=seed, customers=customers, replay=replay, **search)
    threads = workers_for(loaded, workers, cluster)
    if export:
        check_export(export)

    def run_untracked() -> Result:
        context = Context(untracked.as_searched(loaded, options), options.seed, threads)
        with calls_on(cluster, context):
            return untracked.optimize_on(Runner(context), options)

    with naming(scenario):
        loaded = as_it_is_now(loaded)
        untracked.check_method(loaded, options.method)
        check_stable(untracked.as_searched(loaded, options).system)
        if no_track:
            show(run_untracked, as_json, export)
            return
        start_tracking()
        from ordinalq import flows

        settings = options.model_dump()
        show(lambda: flows.optimize(loaded, threads, retrain, cluster=cluster, **settings), as_json, export)

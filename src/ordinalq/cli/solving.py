"""`optimize` and `simulate`."""

from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Budget, Customers, Export, Json, Method, NoTrack, ScenarioFile, Seed, Workers
from ordinalq.cli.session import naming, show, start_tracking
from ordinalq.tasks.scribe import start_helper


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
    retrain: Annotated[bool, Option("--retrain", help="Use no surrogate that train has registered.")] = False,
    export: Export = None,
    workers: Workers = None,
    no_track: NoTrack = False,
    as_json: Json = False,
) -> None:
    """Find the best design, and how much it saves."""
    if not no_track:
        start_helper()  # it has the most to import
    from ordinalq.engine import pipeline
    from ordinalq.engine.options import checked_options, checked_workers
    from ordinalq.engine.scenario import load
    from ordinalq.tasks.exporting import check_export

    options = checked_options(
        method=method,
        seed=seed,
        budget=budget,
        customers=customers,
        selection=selection,
        factor=factor,
        tolerance=tolerance,
    )
    threads, loaded = checked_workers(workers), load(scenario)
    if export:
        check_export(export)
    with naming(scenario):
        loaded.system.check_stable()
        if no_track:
            show(lambda: pipeline.optimize(loaded, options, threads), as_json, export)
            return
        start_tracking()
        from ordinalq import flows

        show(lambda: flows.optimize(loaded, threads, retrain, **options.model_dump()), as_json, export)


def simulate(
    scenario: ScenarioFile,
    design: Annotated[
        str | None,
        Option(
            metavar="D", help="A baseline's name, limits such as 8,4,inf, or shares. A network has its own."
        ),
    ] = None,
    replay: Annotated[bool, Option("--replay", help="On the arrivals of the scenario's log.")] = False,
    customers: Customers = None,
    seed: Seed = 0,
    export: Export = None,
    workers: Workers = None,
    no_track: NoTrack = False,
    as_json: Json = False,
) -> None:
    """Judge one design, with 95% intervals."""
    from ordinalq.engine import evaluation
    from ordinalq.engine.options import checked_options, checked_workers
    from ordinalq.engine.scenario import load
    from ordinalq.engine.stages.stage import Context
    from ordinalq.tasks.exporting import check_export

    options = checked_options(seed=seed, customers=customers)
    context = Context(load(scenario), options.seed, checked_workers(workers))
    if export:
        check_export(export)
    with naming(scenario):
        context.system.parse(design)
        if no_track:
            show(lambda: evaluation.judge(context, design, options.customers, replay), as_json, export)
            return
        start_tracking(with_prefect=False)
        from ordinalq.flows import simulating

        show(lambda: simulating.simulate(context, design, options.customers, replay), as_json, export)

from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Customers, Export, Json, NoTrack, ScenarioFile, Seed, Workers
from ordinalq.cli.session import naming, show, start_tracking


def simulate(
    scenario: ScenarioFile,
    design: Annotated[
        str | None,
        Option(
            metavar="D",
            help="A baseline's name, or a file that --export or --json wrote. Or, for polling, limits such "
            "as 8,4,inf, a wheel such as wheel:a,b,a,c/limits:a=8,b=4, or priorities such as "
            "priority:b,a,c/call_at:b=1,a=3/start_at:a=2/home:b. For routing, shares. A network has its own. "
            "For a simulator of your own, values such as stock=12,supplier=north.",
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
    from ordinalq.engine.core.stage import Context
    from ordinalq.engine.jobs import simulate as untracked
    from ordinalq.engine.jobs.loading import load
    from ordinalq.tasks.storage.exporting import check_export

    loaded = load(scenario)
    options = loaded.checked_options(seed=seed, customers=customers)
    context = Context(loaded, options.seed, loaded.checked_workers(workers))
    if export:
        check_export(export)
    with naming(scenario):
        context.system.parse(design)
        if no_track:
            show(lambda: untracked.simulate(context, design, options.customers, replay), as_json, export)
            return
        start_tracking(with_prefect=False)
        from ordinalq.flows.simulating import simulate_tracked

        show(lambda: simulate_tracked(context, design, options.customers, replay), as_json, export)

from typing import Annotated, Any

from typer import Option

from ordinalq.cli.flags import Json, RunId, Seed, Workers
from ordinalq.cli.session import show, start_tracking


def analyze(
    run: RunId,
    designs: Annotated[int, Option(metavar="N", help="The size of the uniform sample.")] = 2000,
    curves: Annotated[int, Option(metavar="N", help="Ordered performance curves.")] = 20,
    realizations: Annotated[int, Option(metavar="N", help="Of the paper's Monte Carlo model.")] = 1000,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Estimate how a run's answer ranks among all designs."""
    start_tracking(needs_runs=True)
    from ordinalq import flows, load_run
    from ordinalq.engine.core.abilities import grid_of

    past = load_run(run)
    if past.command == "optimize":
        grid_of(past.scenario.system)  # refuses a kind that has none, without waiting for Prefect
    sizes: dict[str, Any] = {"designs": designs, "curves": curves, "realizations": realizations}
    show(lambda: flows.analyze(past.run_id, workers, seed=seed, **sizes), as_json)

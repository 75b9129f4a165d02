from typing import Annotated

from typer import Argument

from ordinalq.cli.flags import Customers, Json, Seed, Workers
from ordinalq.cli.session import show


def compare(
    run_ids: Annotated[
        list[str], Argument(metavar="RUN RUN...", help="The others are set against the first.")
    ],
    customers: Customers = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Simulate the designs of past runs on the same customers."""
    from ordinalq.cli import display
    from ordinalq.tasks.storage.comparing import compare_runs

    comparison = show(lambda: compare_runs(run_ids, customers, seed, workers), as_json)
    for warning in comparison["warnings"][len(comparison["flags"]) :]:  # the others lead the table
        display.say(f"Warning: {warning}", aside=True)

from datetime import datetime
from typing import Annotated, Any

from typer import Option

from ordinalq.cli.flags import Json


def runs(
    limit: Annotated[int, Option(min=1, metavar="N", help="The most to list.")] = 50,
    children: Annotated[bool, Option("--children", help="List the runs inside studies too.")] = False,
    as_json: Json = False,
) -> None:
    """List past runs, newest first."""
    from ordinalq.cli import display
    from ordinalq.tasks.storage.history import list_runs
    from ordinalq.tasks.storage.store import Store

    store = Store.from_environment()
    found = list_runs(store, limit, children)
    if as_json:
        return display.print_json({"runs": found})
    if not found:
        return display.say(f"No runs in {store} yet. Start with: ordinalq optimize FILE")
    display.print_table([["run", "started", "name", "design", "cost", "gain"], *map(_row, found)], 4)


def _row(run: dict[str, Any]) -> list[str]:
    from ordinalq.engine.support.documents import shortened

    return [
        run["run_id"][:8],
        f"{datetime.fromisoformat(run['started']).astimezone():%Y-%m-%d %H:%M}",
        run["name"]
        + (f" (rerun of {run['rerun_of'][:8]})" if run["rerun_of"] else "")
        + (f" [{', '.join(run['flags'])}]" if run["flags"] else ""),
        shortened(run["design"] or "", 24) if run["status"] == "FINISHED" else run["status"],
        "" if run["cost"] is None else f"{run['cost']:.5g}",
        "" if run["gain"] is None else f"{run['gain']:.1%}",
    ]

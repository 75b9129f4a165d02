import signal
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Json


def ui(
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="MLflow's port.  [default: 5000, if free]")
    ] = None,
    prefect_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="Prefect's port.  [default: 4200, if free]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show past runs in the MLflow and Prefect UIs."""
    from ordinalq.cli import display
    from ordinalq.flows.runtime.dashboards import dashboards
    from ordinalq.tasks.storage.store import Store

    if hasattr(signal, "SIGHUP"):  # a closed terminal must stop the servers too
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    display.say("Starting the MLflow UI and the Prefect server...", aside=True)
    with suppress(KeyboardInterrupt), dashboards(Store.from_environment(), port, prefect_port) as links:
        if as_json:
            display.print_json(asdict(links))
        else:
            display.say(f"Runs in MLflow:    {links.runs}\nFlows in Prefect:  {links.prefect}", wrap=False)
        display.say("Tracked commands start sooner while this runs. Ctrl-C stops it.", aside=True)
        while True:
            time.sleep(3600)

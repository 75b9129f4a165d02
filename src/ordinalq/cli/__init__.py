"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from ordinalq import __version__
from ordinalq.cli.analyze import analyze
from ordinalq.cli.compare import compare
from ordinalq.cli.fit import fit
from ordinalq.cli.learn import learn
from ordinalq.cli.optimize import optimize
from ordinalq.cli.prune import prune
from ordinalq.cli.rerun import rerun
from ordinalq.cli.runs import runs
from ordinalq.cli.schedule import schedule
from ordinalq.cli.simulate import simulate
from ordinalq.cli.study import study
from ordinalq.cli.train import train
from ordinalq.cli.ui import ui
from ordinalq.engine.support.errors import InputError, StoreError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
_SOLVERS = optimize, simulate, fit, schedule, train, study, analyze, learn
for _command in *_SOLVERS, runs, compare, rerun, prune, ui:
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ordinalq {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Whom should one server serve next, and for how long? Start with: ordinalq optimize FILE"""


def main() -> None:
    # Most objects come from imports and never die. Collecting less often saves a second.
    gc.set_threshold(200_000)
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "CRITICAL")
    for stop in signal.SIGINT, signal.SIGTERM:  # a background job starts with SIGINT ignored
        signal.signal(stop, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ordinalq")
    except (InputError, StoreError) as error:
        from ordinalq.cli.display import printable

        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()

"""What surrounds a command's work: its servers, its clock and its output."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ordinalq.engine.support.errors import InputError, StoreError

_BEGAN = time.perf_counter()


def start_tracking(with_prefect: bool = True, needs_runs: bool = False) -> None:
    """Start the slow helpers now, beside the imports that are still to come."""
    from ordinalq.flows.runtime.server import start_early
    from ordinalq.tasks.storage.store import Store
    from ordinalq.tasks.tracking.background import start_writer_process

    store = Store.from_environment()
    if needs_runs and not store.exists:
        raise InputError(f"there are no runs in {store}. Check the folder, or ORDINALQ_HOME.")
    if with_prefect:
        start_early(store)
    if not needs_runs:  # to read runs, this process imports MLflow anyway
        start_writer_process()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Errors that arise after loading name the file too."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def show(work: Callable[[], Any], as_json: bool, export: Path | None = None) -> Any:
    """Do the work under a progress line. If only the store fails, the outcome is still shown."""
    from ordinalq.cli import display
    from ordinalq.cli.progress_line import progress

    failure = None
    with progress():
        try:
            outcome = work()
        except StoreError as error:
            if error.result is None:
                raise
            outcome, failure = error.result, error
    if as_json:
        content = outcome if isinstance(outcome, dict) else outcome.to_dict()
        if "seconds" in content:
            content["seconds"]["total"] = time.perf_counter() - _BEGAN
        display.print_json(content)
    else:
        display.print_outcome(outcome)
    if export:
        from ordinalq.tasks.storage import exporting

        exporting.export(outcome, export)
    if failure:
        raise failure
    return outcome

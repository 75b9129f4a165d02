"""What surrounds a command's work: its servers, its clock and its output."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ordinalq.engine.errors import StoreError

if TYPE_CHECKING:
    from ordinalq.engine.results import Result

_BEGAN = time.perf_counter()


def start_tracking(with_prefect: bool = True) -> None:
    """Start the slow helpers now, beside the imports that are still to come."""
    from ordinalq.flows.server import start_early
    from ordinalq.tasks.scribe import start_helper
    from ordinalq.tasks.store import Store

    store = Store.from_environment()
    if with_prefect:
        start_early(store)
    start_helper()


def show_result(work: Callable[[], "Result"], as_json: bool) -> None:
    """Do the work under a progress line. If only the store fails, the result is still shown."""
    from ordinalq.cli import display
    from ordinalq.engine.results import Seconds

    failure = None
    with display.progress():
        try:
            result = work()
        except StoreError as error:
            if error.result is None:
                raise
            result, failure = error.result, error
    result = result.replace(seconds=Seconds(result.seconds.compute, time.perf_counter() - _BEGAN))
    display.print_json(result.to_dict()) if as_json else display.print_result(result)
    if failure:
        raise failure

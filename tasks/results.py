"""Storing a result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ordinalq.engine.errors import StoreError
from ordinalq.engine.progress import announce
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.system import Scenario
from ordinalq.tasks.tracking import TrackedRun


def scenario_tags(scenario: Scenario) -> dict[str, Any]:
    return {"scenario": scenario.name, "kind": scenario.kind, "scenario_digest": scenario.digest[:12]}


@contextmanager
def keeping(result: Any) -> Iterator[None]:
    """If the store fails, the error carries the result."""
    try:
        yield
    except StoreError as error:
        error.result = result
        raise


def store_result(run: TrackedRun, result: Result, began: float) -> Result:
    """The result with its run's id. `began` is from `time.perf_counter`."""
    announce("storing the run")
    with keeping(result):
        run.submit("journal.log_result", result)
        run.flush()
        seconds = Seconds(result.seconds.compute, time.perf_counter() - began)
        result = result.replace(run_id=run.run_id, seconds=seconds)
        run.attach("result.json", result.to_dict())
        run.flush()
    return result

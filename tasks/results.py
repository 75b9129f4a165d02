"""Storing what went into a run, and what came out."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ordinalq.engine.errors import StoreError
from ordinalq.engine.progress import announce
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.system import Scenario
from ordinalq.tasks.store import STORE_FORMAT_VERSION, Store
from ordinalq.tasks.tracking import TrackedRun, tracked

# Options that are stored with a run, and too long for its parameters.
_BULKY = ("trained", "experience")


def scenario_tags(scenario: Scenario) -> dict[str, Any]:
    return {"scenario": scenario.name, "kind": scenario.kind, "scenario_digest": scenario.digest[:12]}


def input_files(scenario: Scenario, options: Mapping[str, Any]) -> dict[str, Any]:
    """All that is needed to repeat a run."""
    stored = {"format_version": STORE_FORMAT_VERSION, "options": dict(options)}
    return {"scenario.json": scenario.to_dict(), "options.json": stored}


@contextmanager
def tracked_job(
    command: str, name: str, scenario: Scenario, options: Mapping[str, Any], tags: Mapping[str, Any]
) -> Iterator[TrackedRun]:
    params = {
        "scenario": scenario.name,
        **{key: value for key, value in options.items() if key not in _BULKY},
    }
    title, tags = f"{scenario.name}, {name}", {**scenario_tags(scenario), **tags}
    with tracked(Store.from_environment(), command, title, tags, params) as run:
        for path, content in input_files(scenario, options).items():
            run.attach(path, content)
        yield run


@contextmanager
def keeping(result: Any) -> Iterator[None]:
    """If the store fails, the error carries the result."""
    announce("storing the run")
    try:
        yield
    except StoreError as error:
        error.result = result
        raise


def store_result(run: TrackedRun, result: Result, scenario: Scenario, began: float) -> Result:
    """The result with its run's id and report. `began` is from `time.perf_counter`."""
    with keeping(result):
        report = run.submit("journal.log_result", result, scenario.system.assumptions())
        run.flush()
        seconds = Seconds(result.seconds.compute, time.perf_counter() - began)
        result = result.replace(run_id=run.run_id, seconds=seconds)
        run.attach("result.json", result.to_dict())
        run.flush()
    return result.replace(report=report.result())


def store_summary(
    run: TrackedRun, summary: Mapping[str, Any], began: float, job: str | None = None, *arguments: Any
) -> dict[str, Any]:
    """The same for a flow whose outcome is JSON. The scribe's `job` logs it, and returns a report's path."""
    seconds = time.perf_counter() - began
    content = {"format_version": STORE_FORMAT_VERSION, "command": run.command, **summary}
    content |= {"run_id": None, "report": None}
    content["seconds"] = {"compute": seconds, "total": seconds}
    with keeping(content):
        report = run.submit(job, content, *arguments) if job else None
        run.flush()
        content = content | {"run_id": run.run_id}
        run.attach("result.json", content)
        run.flush()
    return content | {"report": report and report.result()}

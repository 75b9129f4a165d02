"""One scheduled run: read the log, forecast, optimize, publish."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.exceptions import PrefectException

from ordinalq.engine.core.options import checked_workers
from ordinalq.engine.core.scenario import log_of
from ordinalq.engine.jobs import schedule
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.jobs.published_design import in_use
from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.schema import check
from ordinalq.flows.optimizing import optimize
from ordinalq.flows.runtime.flow import flow, flow_run_tags
from ordinalq.tasks.storage import pruning
from ordinalq.tasks.storage.publishing import Publication
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking import background
from ordinalq.tasks.tracking.results import log_decision
from ordinalq.tasks.tracking.run_handle import RunHandle
from ordinalq.tasks.tracking.surrogates import find_surrogate
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def refresh(scenario: str, publish: str, loop: dict[str, Any], workers: int | None = None) -> dict[str, Any]:
    """The published content. On any failure but MLflow's, the last good file stands."""
    store, settings = Store.from_environment(), check(schedule.Loop, loop)
    publication = Publication(store, Path(publish))
    with publication.alone("run"):
        try:
            content = _refresh(store, Path(scenario), publication, settings, checked_workers(workers))
        except Exception as error:
            with suppress(StoreError):
                publication.remember(ended_at=time.time(), error=str(error) or type(error).__name__)
            raise
        else:
            publication.remember(ended_at=time.time(), error=None)
        finally:
            if settings.keep:
                _prune(store, publication, settings.keep)
    return content


def _refresh(
    store: Store, path: Path, publication: Publication, loop: schedule.Loop, workers: int
) -> dict[str, Any]:
    tags = {"schedule": publication.key, "publish": publication.path}
    try:
        written = load(path)
        publication.check_fresh(written, loop)
        ahead = loop.forecasts(written)
        today = in_use(written, publication.read())
        scenario = schedule.next_period(written, log_of(written), ahead.rates[-1], today.design)
    except InputError:
        name = f"{path.stem}, scheduled"
        with RunHandle(store, "schedule", name, tags | flow_run_tags(), loop.model_dump()):
            raise
    trained = find_surrogate(store, scenario, "default", any_spread=True)
    origin = Origin(tags | {"forecast": ahead.methods[-1]}, "scheduled", trained=trained)
    try:
        result = optimize.fn(scenario, workers, origin=origin, **loop.options(scenario).model_dump())
        failure = None
    except StoreError as error:  # the design is still good, though its record is not
        if error.result is None:
            raise
        result, failure = error.result, error
    decision = schedule.outcome(scenario, result, loop.margin, today.why_none)
    forecast = ahead.next_period() | {"queues": list(log_of(written).times)}
    content = publication.publish(scenario, decision | {"forecast": forecast, "run_id": result.run_id})
    if failure:
        failure.result = content
        raise failure
    background.submit(log_decision, store, str(result.run_id), content).result()
    return content


def _prune(store: Store, publication: Publication, keep: int) -> None:
    removed = background.submit(pruning.prune, store, keep, None, publication.key, False)
    with get_client(sync_client=True) as client:
        for record in [] if removed.exception() else removed.result():
            with suppress(KeyError, PrefectException, httpx.HTTPError):  # it may be on another server
                client.delete_flow_run(UUID(record.data.tags["prefect.flow_run"]))

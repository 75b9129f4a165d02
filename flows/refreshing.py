"""One scheduled run: read the log, forecast, optimize, publish."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.exceptions import PrefectException

from ordinalq.engine import control
from ordinalq.engine.errors import InputError, StoreError
from ordinalq.engine.options import checked_workers
from ordinalq.engine.scenario import load
from ordinalq.engine.schema import check
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.flows.optimizing import optimize_and_track
from ordinalq.tasks import scribe
from ordinalq.tasks.publishing import Publication
from ordinalq.tasks.registry import find_surrogate
from ordinalq.tasks.store import Store
from ordinalq.tasks.tracking import tracked


@flow
def refresh(scenario: str, publish: str, loop: dict[str, Any], workers: int | None = None) -> dict[str, Any]:
    """The published content. On any failure but MLflow's, the last good file stands."""
    store, settings = Store.from_environment(), check(control.Loop, loop)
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
    store: Store, path: Path, publication: Publication, loop: control.Loop, workers: int
) -> dict[str, Any]:
    tags = {"schedule": publication.key, "publish": publication.path}
    try:
        written = load(path)
        publication.check_fresh(written, loop)
        ahead = loop.forecasts(written)
        scenario = control.next_period(
            written, control.log_of(written), ahead.rates[-1], publication.limits_in_use(written)
        )
    except InputError:
        with tracked(store, "schedule", f"{path.stem}, scheduled", tags | flow_run_tags(), loop.model_dump()):
            raise
    trained = find_surrogate(store, scenario, "default", any_spread=True)
    options, tags = loop.options(scenario), tags | {"forecast": ahead.methods[-1]}
    try:
        result, failure = (
            optimize_and_track(scenario, options, workers, trained, tags, name="scheduled"),
            None,
        )
    except StoreError as error:  # the limits are still good, though their record is not
        if error.result is None:
            raise
        result, failure = error.result, error
    decision = control.outcome(scenario, result, loop.margin)
    facts = {
        "forecast": ahead.next_period() | {"queues": list(control.log_of(written).times)},
        "run_id": result.run_id,
    }
    content = publication.publish(scenario, decision | facts)
    if failure:
        failure.result = content
        raise failure
    scribe.submit("journal.log_decision", store, result.run_id, content).result()
    return content


def _prune(store: Store, publication: Publication, keep: int) -> None:
    removed = scribe.submit("pruning.prune", store, keep, None, publication.key, False)
    with get_client(sync_client=True) as client:
        for record in [] if removed.exception() else removed.result():
            with suppress(KeyError, PrefectException, httpx.HTTPError):  # it may be on another server
                client.delete_flow_run(UUID(record.data.tags["prefect.flow_run"]))

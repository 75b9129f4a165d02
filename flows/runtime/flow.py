"""A Prefect flow that needs no set-up, and its MLflow run."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar, cast
from uuid import UUID

import httpx
from prefect import Flow, get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, temporary_settings

from ordinalq.engine.core.calls import sealed
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context
from ordinalq.engine.support.errors import StoreError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce
from ordinalq.flows.runtime.server import own_server, shared_url
from ordinalq.tasks.storage import internals
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.tracked_run import Origin, TrackedRun

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
_RECORDS_WAIT_SECONDS = 10
_flow_runs: list[UUID] = []


class _Flow(Flow[Any, Any]):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        keywords = {name: sealed(value) for name, value in keywords.items()}
        with _connected():
            return super().__call__(*map(sealed, arguments), **keywords)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Prefect caps parameters at 512 KiB, and MLflow holds the whole scenario anyway."""

        def brief(value: Any) -> Any:
            if isinstance(value, Scenario):
                return value.name
            return f"<{len(value)} keys>" if isinstance(value, Mapping) else getattr(value, "run_id", value)

        return super().serialize_parameters({name: brief(value) for name, value in parameters.items()})


def flow(function: Callable[Arguments, Outcome]) -> Flow[Arguments, Outcome]:
    # Prefect would store the result as a pickle, and its own check of the arguments has worse messages.
    name = f"ordinalq-{function.__name__}"
    made = _Flow(function, name=name, persist_result=False, validate_parameters=False)
    return cast(Flow[Arguments, Outcome], made)


def tracked_run(
    command: str, name: str, context: Context, options: Json, origin: Origin | None, salt: str = ""
) -> TrackedRun:
    origin = origin or Origin()
    linked = replace(origin, tags={**flow_run_tags(), **origin.tags})
    return TrackedRun(command, name, context, options, linked, salt)


def flow_run_tags() -> dict[str, str]:
    """Links an MLflow run to the flow run that is under way."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None:
        return {}
    _flow_runs.append(context.flow_run.id)
    return {"prefect.flow_run": str(context.flow_run.id)}


@contextmanager
def _connected() -> Iterator[None]:
    if FlowRunContext.get():
        yield
        return
    store, url = Store.from_environment(), PREFECT_API_URL.value()
    if url:
        check_reachable(url)
    temporary = not (url := url or shared_url(store))
    if temporary:
        announce("starting Prefect (quicker while `ordinalq ui` runs)")
    with temporary_settings({PREFECT_API_URL: url or own_server(store).url}):
        try:
            yield
        finally:
            if temporary:
                _wait_for_task_records()
            _flow_runs.clear()


def check_reachable(url: str) -> None:
    with get_client(sync_client=True) as client:
        if failure := client.api_healthcheck():
            raise StoreError(
                f"the Prefect server at {httpx.URL(url).copy_with(userinfo=b'')} does not answer "
                f"({failure}). Start it, or unset PREFECT_API_URL."
            )


def _wait_for_task_records() -> None:
    """Task states reach the server as events, and a temporary server would end before it has stored them."""
    if not _flow_runs:
        return
    internals.send_prefect_events()
    deadline, count = time.monotonic() + _RECORDS_WAIT_SECONDS, -1
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=FlowRunFilter(id=FlowRunFilterId(any_=_flow_runs)))
            if len(runs) == count and all(run.state and run.state.is_final() for run in runs):
                return
            count = len(runs)
            time.sleep(0.15)

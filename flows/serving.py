"""Serving the scheduled flow as a Prefect deployment."""

import asyncio
import os
import signal
import statistics
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from ordinalq.engine.errors import InputError, StoreError
from ordinalq.flows.server import Server, shared_url
from ordinalq.tasks.publishing import Publication
from ordinalq.tasks.store import Store

_WATCH_SECONDS = 0.5


def cron_period(expression: str) -> float:
    """The usual seconds between two firings."""
    from prefect._vendor.croniter import croniter

    try:
        firings = croniter(expression, datetime.now(UTC))
        times = [firings.get_next(float) for _ in range(25)]
    except (ValueError, KeyError):
        raise InputError(
            f'--cron: {expression!r} is not a cron expression. Every two minutes is "*/2 * * * *".'
        ) from None
    return float(statistics.median(later - earlier for earlier, later in pairwise(times)))


def serve(
    store: Store,
    publication: Publication,
    parameters: Mapping[str, Any],
    cron: str | None,
    tell: Callable[[str], None],
    on_run: Callable[[str | None], None],
) -> None:
    """Until a signal stops it. `on_run` gets each run's error, or None."""
    server = None
    if not (url := os.environ.get("PREFECT_API_URL")):
        # Its own, even beside `ui`: that may be stopped while this must go on.
        server = Server(store, lasting=True)
        url = server.url
        if shared_url(store) is None:
            server.share()
    # Each run is a process of its own, which inherits these.
    os.environ.update(PREFECT_API_URL=url, ORDINALQ_HOME=str(store.home))

    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ordinalq.flows.base import check_reachable

    with temporary_settings({PREFECT_API_URL: url}):
        check_reachable(url)
        tell(url.rstrip("/").removesuffix("/api"))
        asyncio.run(_run_deployment(publication, parameters, cron, server, on_run))


async def _run_deployment(
    publication: Publication,
    parameters: Mapping[str, Any],
    cron: str | None,
    server: Server | None,
    on_run: Callable[[str | None], None],
) -> None:
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    from ordinalq.flows.refreshing import refresh

    period = parameters["loop"]["period"]
    runner = Runner(query_seconds=min(period / 4, 10), prefetch_seconds=0)
    deployment = await refresh.ato_deployment(
        f"{''.join(filter(str.isalnum, Path(parameters['scenario']).stem))}-{publication.key}",
        schedule=Cron(cron, timezone=os.environ.get("TZ") or None) if cron else Interval(period),
        parameters=dict(parameters),
        enforce_parameter_schema=False,
        concurrency_limit=ConcurrencyLimitConfig(
            limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
        ),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    await _start_afresh(await runner.aadd_deployment(deployment))
    serving, stopped = asyncio.create_task(runner.start()), asyncio.Event()
    seen = publication.state().get("ended_at")
    try:
        while not serving.done() and not stopped.is_set():
            await asyncio.sleep(_WATCH_SECONDS)
            for stop in signal.SIGINT, signal.SIGTERM:  # after the runner has set its own
                signal.signal(stop, lambda *_: stopped.set())
            if (state := publication.state()).get("ended_at") != seen:
                seen = state["ended_at"]
                on_run(state["error"])
            if server and not server.alive:
                raise StoreError("the Prefect server has died. See prefect/server.log in the store.")
    finally:
        serving.cancel()
        with suppress(asyncio.CancelledError):
            await serving


async def _start_afresh(deployment_id: Any) -> None:
    """Free what a killed schedule still holds, and make the first run now."""
    from prefect import get_client
    from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
    from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
    from prefect.states import Crashed

    async with get_client() as client:
        left = await client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment_id]}}),
            flow_run_filter=FlowRunFilter.model_validate(
                {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
            ),
        )
        for run in left:
            await client.set_flow_run_state(run.id, Crashed(message="Its schedule was killed."), force=True)
        await client.update_global_concurrency_limit(
            f"deployment:{deployment_id}", GlobalConcurrencyLimitUpdate(active_slots=0)
        )
        await client.create_flow_run_from_deployment(deployment_id)

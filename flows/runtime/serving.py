"""Serving a flow as a Prefect deployment, on a schedule."""

import asyncio
import os
import signal
import statistics
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.flows.runtime.server import Server, shared_url
from ordinalq.tasks.storage.publishing import Publication
from ordinalq.tasks.storage.store import Store

_WATCH_SECONDS = 0.5
OnRun = Callable[[str | None], None]  # it gets each run's error, or None


def cron_period(expression: str) -> float:
    """The usual seconds between two firings, as Prefect's server will schedule them."""
    from prefect.server.schemas.schedules import CronSchedule

    try:
        times = asyncio.run(CronSchedule(cron=expression, timezone="UTC").get_dates(25))
        return statistics.median((later - earlier).total_seconds() for earlier, later in pairwise(times))
    except (ValueError, KeyError):
        raise InputError(
            f'--cron: {expression!r} is not a cron expression. Every two minutes is "*/2 * * * *".'
        ) from None


def connect(store: Store) -> Server | None:
    """Make this process and its children use the user's server, or else a new one, which is returned."""
    server = None
    if not (url := os.environ.get("PREFECT_API_URL")):
        # Its own, even beside `ui`: that may be stopped while this must go on.
        server = Server(store, lasting=True)
        url = server.url
        if shared_url(store) is None:
            server.share()
    os.environ.update(PREFECT_API_URL=url, ORDINALQ_HOME=str(store.home))
    return server


def serve(
    flow: Any,
    server: Server | None,
    publication: Publication,
    parameters: Mapping[str, Any],
    cron: str | None,
    tell: Callable[[str], None],
    on_run: OnRun,
) -> None:
    """After `connect`, and until a signal stops it."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ordinalq.flows.runtime.flow import check_reachable

    url = os.environ["PREFECT_API_URL"]
    with temporary_settings({PREFECT_API_URL: url}):
        check_reachable(url)
        tell(url.rstrip("/").removesuffix("/api"))
        asyncio.run(_watch(_deploy(flow, publication.key, parameters, cron), server, publication, on_run))


async def _deploy(flow: Any, key: str, parameters: Mapping[str, Any], cron: str | None) -> Any:
    """The runner that is to serve the flow."""
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    period = parameters["loop"]["period"]
    runner = Runner(query_seconds=min(period / 4, 10), prefetch_seconds=0)
    alone = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    deployment = await flow.ato_deployment(
        f"{''.join(filter(str.isalnum, Path(parameters['scenario']).stem))}-{key}",
        schedule=Cron(cron, timezone=os.environ.get("TZ") or None) if cron else Interval(period),
        parameters=dict(parameters),
        enforce_parameter_schema=False,
        concurrency_limit=alone,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    await _start_afresh(await runner.aadd_deployment(deployment))
    return runner


async def _watch(deploying: Any, server: Server | None, publication: Publication, on_run: OnRun) -> None:
    serving, stopped = asyncio.create_task((await deploying).start()), asyncio.Event()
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
        ours = DeploymentFilter.model_validate({"id": {"any_": [deployment_id]}})
        under_way = FlowRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING"]}}})
        left = await client.read_flow_runs(deployment_filter=ours, flow_run_filter=under_way)
        for run in left:
            await client.set_flow_run_state(run.id, Crashed(message="Its schedule was killed."), force=True)
        freed = GlobalConcurrencyLimitUpdate(active_slots=0)
        await client.update_global_concurrency_limit(f"deployment:{deployment_id}", freed)
        await client.create_flow_run_from_deployment(deployment_id)

"""Where pieces run: on threads here, or on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.progress import announce
from ordinalq.tasks.pieces import Pool

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120


@contextmanager
def pool(cluster: str | None, workers: int, pieces: int) -> Iterator[Pool]:
    """`cluster` is a scheduler's address, or "local" for a process for each worker."""
    if cluster is None:
        at_once = min(workers, pieces)
        threads: Any = ThreadPoolTaskRunner(at_once)
        with threads:
            yield Pool(threads, lambda: at_once, workers // at_once, None)
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError('--cluster needs Dask. Install the extra: pip install "ordinalq[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    announce("connecting to the cluster")
    if cluster == "local":
        # Its dashboards would bind every interface.
        addresses = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
        settings = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", **addresses}
        runner = DaskTaskRunner(cluster_kwargs=settings | {"silence_logs": logging.CRITICAL})
    else:
        runner = DaskTaskRunner(address=cluster, client_kwargs={"timeout": _CONNECT_SECONDS})
    with ExitStack() as stack:
        try:
            client = stack.enter_context(runner).client
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (OSError, ValueError, RuntimeError) as error:
            raise StoreError(
                f"the cluster at {cluster} cannot be used: {error}. Check its address and workers."
            ) from None
        yield Pool(runner, lambda: max(sum(client.nthreads().values()), 1), 1, cluster)

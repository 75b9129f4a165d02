"""Where pieces run: on threads here, or on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.progress import announce
from ordinalq.flows.runtime.call_cluster import (
    CONNECT_SECONDS,
    NEEDS_DASK,
    ON_LOOPBACK,
    WORKER_SECONDS,
    unusable,
)
from ordinalq.tasks.pieces import Pool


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
        raise InputError(NEEDS_DASK) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    announce("connecting to the cluster")
    if cluster == "local":
        runner = DaskTaskRunner(cluster_kwargs={"n_workers": workers, "threads_per_worker": 1, **ON_LOOPBACK})
    else:
        runner = DaskTaskRunner(address=cluster, client_kwargs={"timeout": CONNECT_SECONDS})
    with ExitStack() as stack:
        try:
            client = stack.enter_context(runner).client
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except (OSError, ValueError, RuntimeError) as error:
            raise unusable(cluster, error) from None
        yield Pool(runner, lambda: max(sum(client.nthreads().values()), 1), 1, cluster)

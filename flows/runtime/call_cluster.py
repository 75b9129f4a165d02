"""A Dask cluster for the calls of a user's own simulator. It needs no Prefect."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from ordinalq.engine.core.calls import CallsAModel, Cluster
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context
from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.parallel import available_cores
from ordinalq.engine.support.progress import announce
from ordinalq.tasks.storage.checkpoints import code_digest

CONNECT_SECONDS, WORKER_SECONDS = 10, 120
NEEDS_DASK = '--cluster needs Dask. Install the extra: pip install "ordinalq[cluster]"'
# Dask's dashboards would bind every interface.
ON_LOOPBACK: dict[str, Any] = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


def unusable(cluster: str, error: Exception) -> StoreError:
    return StoreError(f"the cluster at {cluster} cannot be used: {error}. Check its address and workers.")


def workers_for(scenario: Scenario, workers: int | None, cluster: str | None) -> int:
    """Also refuses a cluster to a kind that has no use for one."""
    if cluster is not None and not isinstance(scenario, CallsAModel):
        raise InputError(
            f'cluster: only a simulator of your own (kind = "custom") is optimized on a cluster. A search of '
            f"kind {scenario.kind} takes seconds on threads. Remove the option."
        )
    return scenario.checked_workers(available_cores() if cluster == "local" and workers is None else workers)


@contextmanager
def calls_on(cluster: str | None, context: Context) -> Iterator[None]:
    """`cluster` is a scheduler's address, or "local" for a slot for each worker."""
    with context.calls as calls:
        if cluster is not None:
            calls.cluster = _as_cluster(_connected(cluster, context.workers, calls.cleanup), cluster)
        yield


def _connected(cluster: str, workers: int, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(NEEDS_DASK) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    announce("connecting to the cluster")
    try:
        address: Any = cluster
        if cluster == "local":  # threads will do, since each only waits for a process of its own
            sizes = {"n_workers": 1, "threads_per_worker": workers, "processes": False, "memory_limit": None}
            address = stack.enter_context(LocalCluster(protocol="tcp://", **sizes, **ON_LOOPBACK))
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        stack.callback(client.close)
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
        versions = set(client.run(code_digest).values())
    except (OSError, ValueError, RuntimeError, ImportError) as error:
        raise unusable(cluster, error) from None
    if versions != {code_digest()}:
        raise StoreError("a worker has another version of ordinalq or NumPy. Install the same everywhere.")
    return client


def _as_cluster(client: Any, address: str) -> Cluster:
    under_way = set()  # Dask drops a task whose future is forgotten

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        def pass_on(task: Any) -> None:
            try:
                future.set_result(task.result())
            except (InputError, KeyboardInterrupt) as error:
                future.set_exception(error)
            except BaseException as error:
                advice = "Its workers need ordinalq. A tracked command resumes."
                future.set_exception(StoreError(f"the cluster at {address} failed: {error!r}. {advice}"))
            under_way.discard(task)

        future: Future[Any] = Future()
        # Inside a partial, Dask does not search the designs for its own keys.
        task = client.submit(partial(function, *arguments), pure=False)
        under_way.add(task)
        task.add_done_callback(pass_on)
        return future

    def everywhere(function: Callable[..., Any], *arguments: Any) -> None:
        with suppress(Exception):  # it only tidies up, and the cluster may be gone
            client.cancel(list(under_way))
            client.run(function, *arguments, on_error="ignore")

    def slots() -> int:
        try:
            return max(sum(client.nthreads().values()), 1)
        except (OSError, RuntimeError) as error:
            raise unusable(address, error) from None

    return Cluster(submit, everywhere, slots)

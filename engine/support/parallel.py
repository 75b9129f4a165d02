"""Threads for kernels that release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ordinalq.engine.support.arrays import Floats

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_this_thread = threading.local()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_threads(function: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int) -> list[Outcome]:
    """`function` of each job, in order. After an error or an interrupt, the other jobs are abandoned."""
    if workers == 1 or len(jobs) <= 1:
        return [function(job) for job in jobs]
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(min(workers, len(jobs)), "ordinalq", setattr, (_this_thread, "stop", abandoned))
    try:
        return list(pool.map(function, jobs))
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def fan_out(
    replicate: Callable[[Floats, int], Floats],
    groups: Sequence[Floats],
    replications: Sequence[int],
    workers: int,
) -> Floats:
    """Totals by design and replication. `replicate` gives those of one group in one replication."""
    jobs, count = [(group, number) for number in replications for group in groups], len(groups)
    runs = map_in_threads(lambda job: replicate(*job), jobs, workers)
    return np.concatenate([np.stack(runs[group::count], axis=1) for group in range(count)])


def even_groups(designs: Floats, replications: int, workers: int, at_most: int | None = None) -> list[Floats]:
    """As few groups of `at_most` designs as keep every worker busy."""
    shares = -(-workers // replications)
    rounds = -(-len(designs) // (at_most * shares)) if at_most else 1
    return np.array_split(designs, min(shares * rounds, len(designs)))


def stop_if_abandoned() -> None:
    """A long job calls this now and then, because Ctrl-C reaches only the main thread."""
    if hasattr(_this_thread, "stop") and _this_thread.stop.is_set():
        raise CancelledError


def one_blas_thread() -> Any:
    """Products this small gain nothing from threads, and their rounding must not depend on the cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

"""Threads for kernels that release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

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

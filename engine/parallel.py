"""Threads for kernels that release the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_threads(function: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int) -> list[Outcome]:
    """`function` of each job, in order. An interrupt drops the jobs that have not begun."""
    if workers == 1 or len(jobs) <= 1:
        return [function(job) for job in jobs]
    pool = ThreadPoolExecutor(min(workers, len(jobs)))
    try:
        return list(pool.map(function, jobs))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

import time

import numpy as np


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def rates_in_turns(jobs, rounds=7):
    """Each job is its work and its size. In turns, so that a busy spell slows both sides of a ratio."""
    for work, _ in jobs.values():
        work()
    rates = np.array([[size / seconds(work) for work, size in jobs.values()] for _ in range(rounds)])
    return dict(zip(jobs, rates.T, strict=True))

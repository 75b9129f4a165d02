"""One worker against two, where each call keeps a core busy for a tenth of a second."""

import time

import ordinalq
from benchmarks.simulators.tuning import Newsvendors
from benchmarks.tables import print_table

BUDGETS, _MODEL = (200, 1000), Newsvendors()


def slow_call(design, seed):
    end = time.thread_time() + 0.1  # not the clock's time, which would pass on a shared core too
    while time.thread_time() < end:
        pass
    return _MODEL.anew(0).call(design, seed)


def main():
    scenario, rows = {"kind": "custom", "model": slow_call, **_MODEL.keys}, []
    ordinalq.optimize(scenario | {"model": _MODEL.anew(0).call}, budget=50)  # so that no run pays for imports
    for budget in BUDGETS:
        seconds, answers = [], []
        for workers in 1, 2:
            began = time.perf_counter()
            result = ordinalq.optimize(scenario, budget=budget, seed=1, workers=workers)
            seconds.append(time.perf_counter() - began)
            answers.append((result.design.values, result.cost))
        times = (f"{each:.1f} s" for each in seconds)
        rows.append(
            [
                f"{budget:,}",
                *times,
                f"{seconds[0] / seconds[1]:.2f}",
                "yes" if answers[0] == answers[1] else "no",
            ]
        )
    print_table("Calls of 0.1 s", ["Budget", "One worker", "Two workers", "Speed-up", "Same answer"], rows)

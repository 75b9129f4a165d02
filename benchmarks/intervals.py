"""How often a 95% interval holds the exact value."""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import ordinalq
from benchmarks.tables import print_table
from ordinalq.engine.support.parallel import available_cores

SEEDS = 400


def polling(*queues):
    return {"kind": "polling", "queues": queues}


def exponential(rate, service=1, switchover=1, **keys):
    times = {"arrival": {"rate": rate}, "service": {"mean": service}, "switchover": {"mean": switchover}}
    return times | keys


def symmetric_wait(count, load, switchover, gated):
    """Exponential services of mean 1, and exponential switchovers (Takagi's formula)."""
    total, share = count * switchover, load / count
    return switchover / 2 + (2 * load + total * (1 + (share if gated else -share))) / (2 * (1 - load))


def cases():
    finite = polling(exponential(0.6, 0.5, 0.25, buffer=4), exponential(0.3, 1, 0.5, buffer=3))
    heavy = polling(*[exponential(0.9 / 5, switchover=0.2)] * 5)
    yield (
        "Two queues with finite buffers, by their Markov chain",
        finite,
        [3, 2],
        {
            "wait": 1.853410,
            "loss": 0.060466,
        },
    )
    yield (
        "Two unequal queues, gated, load 0.8",
        polling(exponential(0.6), exponential(0.2)),
        "gated",
        {"wait": 12.770053},
    )
    yield (
        "M/M/1, load 0.9",
        polling(exponential(0.9, switchover=0)),
        [1],
        {
            "wait": 9,
            "wait_p95": 10 * math.log(0.9 / 0.05),
        },
    )
    yield (
        "Five equal queues, exhaustive, load 0.9",
        heavy,
        "exhaustive",
        {"cost": symmetric_wait(5, 0.9, 0.2, False)},
    )


def share_covered(estimates, exact):
    return f"{np.mean([each.low <= exact <= each.high for each in estimates]):.1%}"


def _with_seed(run, seed):
    return run(seed=seed, customers=500_000, workers=1)


def over_seeds(*call, **options):
    with ProcessPoolExecutor(available_cores()) as pool:
        return list(pool.map(partial(_with_seed, partial(*call, **options)), range(SEEDS)))


def main():
    rows = []
    for title, scenario, design, exact in cases():
        results = over_seeds(ordinalq.simulate, scenario, design)
        for measure, value in exact.items():
            estimates = [
                getattr(each if measure == "cost" else each.stations[0], measure) for each in results
            ]
            rows.append([title, f"`{measure}`", share_covered(estimates, value)])

    # After a search, for the seeds in which exhaustive service wins, whose gain is known.
    results = over_seeds(ordinalq.optimize, scenario, budget=100_000)
    exhaustive, gated = (symmetric_wait(5, 0.9, 0.2, gated) for gated in (False, True))
    gains = [each.baselines["gated"].gain for each in results if str(each.design) == "inf,inf,inf,inf,inf"]
    rows.append(
        [
            f"The same after `optimize` ({len(gains)} seeds chose it)",
            "`gain` over gated",
            share_covered(gains, 1 - exhaustive / gated),
        ]
    )
    print_table("Coverage", ["System", "Interval", "Covered"], rows)

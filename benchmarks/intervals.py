"""How often a 95% interval holds the exact value."""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import ordinalq
from benchmarks.tables import print_table
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.compare import compare_designs
from ordinalq.engine.support.parallel import available_cores

SEEDS = 2000
SIZES = (100_000, 500_000)


def polling(*queues):
    return {"kind": "polling", "queues": queues}


def exponential(rate, service=1, switchover=1, **keys):
    times = {"arrival": {"rate": rate}, "service": {"mean": service}, "switchover": {"mean": switchover}}
    return times | keys


def symmetric_wait(count, load, switchover, gated):
    """Exponential services of mean 1, and exponential switchovers (Takagi's formula)."""
    total, share = count * switchover, load / count
    return switchover / 2 + (2 * load + total * (1 + (share if gated else -share))) / (2 * (1 - load))


def at_first_station(scenario, design, seed, customers):
    result = ordinalq.simulate(scenario, design, seed=seed, customers=customers, workers=1)
    return dict(result.stations[0].estimates)


def exhaustive_against_gated(scenario, seed, customers):
    context = Context(ordinalq.load(scenario), seed, 1)
    _, row = compare_designs(context, list(map(context.system.parse, ["gated", "exhaustive"])), customers)
    return {measure: ordinalq.Estimate(**row[measure]) for measure in ("cost", "difference", "gain")}


def after_a_search(scenario, seed, customers):
    """Nothing unless exhaustive service wins, whose gain is known."""
    result = ordinalq.optimize(scenario, budget=100_000, seed=seed, customers=customers, workers=1)
    return {"gain": result.baselines["gated"].gain} if str(result.design) == "inf,inf,inf,inf,inf" else None


def cases():
    """A title, a run that gives estimates by name, and their exact values."""
    finite = polling(exponential(0.6, 0.5, 0.25, buffer=4), exponential(0.3, 1, 0.5, buffer=3))
    yield (
        "Two queues with finite buffers, by their Markov chain",
        partial(at_first_station, finite, [3, 2]),
        {"wait": 1.853410, "loss": 0.060466},
    )
    yield (
        "Two unequal queues, gated, load 0.8",
        partial(at_first_station, polling(exponential(0.6), exponential(0.2)), "gated"),
        {"wait": 12.770053},
    )
    yield (
        "M/M/1, load 0.9",
        partial(at_first_station, polling(exponential(0.9, switchover=0)), [1]),
        {"wait": 9, "wait_p95": 10 * math.log(0.9 / 0.05)},
    )
    station = {"name": "only", "arrival": {"rate": 0.8}, "service": {"rate": 1}, "capacity": 25}
    yield (
        "A network of one M/M/1/25 station, load 0.8, which loses 0.08%",
        partial(at_first_station, {"kind": "network", "stations": [station]}, None),
        {"loss": 0.2 * 0.8**25 / (1 - 0.8**26)},
    )
    heavy = polling(*[exponential(0.9 / 5, switchover=0.2)] * 5)
    exhaustive, gated = (symmetric_wait(5, 0.9, 0.2, gated) for gated in (False, True))
    yield (
        "Five equal queues, load 0.9, exhaustive against gated",
        partial(exhaustive_against_gated, heavy),
        {"cost": exhaustive, "difference": exhaustive - gated, "gain": 1 - exhaustive / gated},
    )
    yield "The same after `optimize`", partial(after_a_search, heavy), {"gain": 1 - exhaustive / gated}


def over_seeds(run, customers):
    with ProcessPoolExecutor(available_cores()) as pool:
        return list(filter(None, pool.map(partial(run, customers=customers), range(SEEDS), chunksize=50)))


def figures(measure, estimates, exact):
    """The share covered; that of Student's interval, which is the shorter side twice; the ratio of widths."""
    means, lows, highs = np.array([(each.mean, each.low, each.high) for each in estimates]).T
    covered = f"{np.mean((lows <= exact) & (exact <= highs)):.1%}"
    if measure == "wait_p95":  # lopsided even without the stretch
        return [covered, "", ""]
    half = np.minimum(means - lows, highs - means)
    wider = (highs - lows).mean() / (2 * half.mean()) - 1
    return [covered, f"{np.mean(np.abs(means - exact) <= half):.1%}", f"{wider:+.1%}"]


def main():
    header = ["System", "Interval", "Seeds", "Covered", "Unstretched", "Width"]
    for customers in SIZES:
        rows = []
        for title, run, exact in cases():
            runs = over_seeds(run, customers)
            for measure, value in exact.items():
                found = figures(measure, [each[measure] for each in runs], value)
                rows.append([title, f"`{measure}`", f"{len(runs):,}", *found])
        print_table(f"Coverage with {customers:,} customers", header, rows)

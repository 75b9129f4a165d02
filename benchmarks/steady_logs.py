"""On logs from known processes: false alarms, missed patterns, and the intervals of a search on one log."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ordinalq
from benchmarks.tables import print_table
from ordinalq.engine.support.parallel import available_cores

LOGS = 200
QUICK = {"budget": 300_000, "workers": 1}


def gaps(rng, family, scv, count):
    """With a mean of 1."""
    if family == "gamma":
        return rng.gamma(1 / scv, scv, count)
    if family == "lognormal":
        return rng.lognormal(-np.log1p(scv) / 2, np.sqrt(np.log1p(scv)), count)
    often = (1 + np.sqrt(abs(scv - 1) / (scv + 1))) / 2
    return rng.exponential(np.where(rng.random(count) < often, 0.5 / often, 0.5 / (1 - often)))


def loaded(times, service, **keys):
    """`times` are in minutes, by queue. They go through a file of whole seconds, as a user's would."""
    rows = pd.DataFrame([(at, name) for name, own in times.items() for at in own], columns=["at", "lane"])
    rows["at"] = (pd.Timestamp("2025-03-03") + pd.to_timedelta(rows["at"], unit="min")).dt.floor("s")
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder) / "log.csv", index=False)
        log = {"file": f"{folder}/log.csv", "time": "at", "queue": "lane"}
        return ordinalq.load(system(service) | {"log": log} | keys)


def system(service):
    defaults = {"service": {"mean": service}, "switchover": {"mean": service / 5}}
    return {"kind": "polling", "time_unit": "minute", "defaults": defaults}


def steady(seed, family):
    """Of 100 to 20,000 arrivals over 0.3 to 100 days, at 1 to 4 queues, with loads of 0.2 to 0.9."""
    rng = np.random.default_rng([seed, len(family)])
    count, span = int(10 ** rng.uniform(2, 4.3)), 1440 * 10 ** rng.uniform(-0.5, 2)
    scv, shares = rng.choice([0.25, 0.5, 1, 2, 4, 8]), rng.dirichlet(np.full(rng.integers(1, 5), 3))
    times = {}
    for queue, share in enumerate(shares):
        own = gaps(rng, family, scv, 3 * count + 500).cumsum() * span / count / share
        times[f"q{queue}"] = own[(own > span / 5) & (own < 1.2 * span)]
    scenario = loaded(times, rng.uniform(0.2, 0.9) * span / sum(map(len, times.values())))
    result = ordinalq.optimize(scenario, seed=seed, customers=200_000, **QUICK)
    return "unsteady" in result.flags, result.replay.leads


def poisson(rng, rate, span):
    """Arrivals at `rate(t)`, which is at most 1, and `span` in minutes."""
    times = np.sort(rng.uniform(0, span, rng.poisson(span)))
    return times[rng.random(len(times)) < rate(times)]


PATTERNS = {
    "Open from 09:00 to 17:00, 20 arrivals a day, 5 days": (lambda t: (abs(t % 1440 - 780) < 240) / 24, 5),
    "Twice the rate for two hours, 150 a day, 14 days": (
        lambda t: 0.1 + 0.1 * (abs(t % 1440 - 720) < 60),
        14,
    ),
    "Half the rate at weekends, 60 a day, 28 days": (lambda t: 0.05 - 0.025 * (t % 10080 >= 7200), 28),
    "The rate doubles halfway, 450 arrivals in a day": (lambda t: 0.21 + 0.21 * (t > 720), 1),
}


def patterned(seed, name):
    rate, days = PATTERNS[name]
    times = poisson(np.random.default_rng(seed), rate, 1440 * days)
    scenario = loaded({"a": times[::2], "b": times[1::2]}, 0.5 * 1440 * days / len(times))
    return ("unsteady" in ordinalq.simulate(scenario, "gated", customers=100_000, workers=1).flags,)


def held_out(seed, count, load, is_daily):
    """Against the same design on the true process: in steady state, or on 3,000 more days."""

    def draw(rng, arrivals):
        def rate(minute):
            return (3 * (abs(minute % 1440 - 780) < 240) if is_daily else 1) / 28.8

        return {name: poisson(rng, rate, arrivals * 14.4) for name in "ab"}

    queues = [{"name": "a", "wait_cost": 5}, {"name": "b"}]
    scenario = loaded(draw(np.random.default_rng([seed, count]), count), 14.4 * load, queues=queues)
    result = ordinalq.optimize(scenario, seed=seed, replay=True, **QUICK)
    if is_daily:
        if load not in _long_logs:
            _long_logs[load] = loaded(draw(np.random.default_rng(0), 300_000), 14.4 * load, queues=queues)
        truth = _long_logs[load]
    else:
        truth = system(14.4 * load) | {"queues": [each | {"arrival": {"mean": 28.8}} for each in queues]}
    ours, gated = (true_cost(truth, design, load, is_daily) for design in (str(result.design), "gated"))
    cost, gain = result.cost, result.baselines["gated"].gain
    return cost.low <= ours <= cost.high, gain.low <= 1 - ours / gated <= gain.high


_long_logs, _true_costs = {}, {}


def true_cost(truth, design, load, is_daily):
    if (key := (design, load, is_daily)) not in _true_costs:
        size = {"replay": True} if is_daily else {"customers": 4_000_000}
        _true_costs[key] = ordinalq.simulate(truth, design, workers=1, **size).cost.mean
    return _true_costs[key]


def main(logs=LOGS):
    with ProcessPoolExecutor(available_cores()) as pool:

        def counts(job, *settings):
            outcomes = pool.map(job, range(logs), *([each] * logs for each in settings), chunksize=10)
            return np.sum(list(outcomes), axis=0).tolist()

        rows = [[family, *counts(steady, family)] for family in ("gamma", "lognormal", "two exponentials")]
        print_table(f"Of {logs} steady logs", ["Gaps", "Called unsteady", "Led by the replay"], rows)
        rows = [[name, *counts(patterned, name)] for name in PATTERNS]
        print_table(f"Of {logs} logs with a pattern", ["Pattern", "Called unsteady"], rows)
        cases = [
            (500, 0.5, False),
            (3000, 0.5, False),
            (3000, 0.8, False),
            (20_000, 0.8, False),
            (2000, 0.3, True),
        ]
        rows = [
            [
                "8 hours a day" if is_daily else "Poisson",
                f"{count:,}",
                load,
                *counts(held_out, count, load, is_daily),
            ]
            for count, load, is_daily in cases
        ]
        header = ["Arrivals", "In the log", "Load", "Cost covered", "Gain covered"]
        print_table(f"Of {logs} searches on a log", header, rows)

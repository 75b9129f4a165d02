"""The default learner against the thesis's, over 20 seeds, where the optimum is known."""

import gc
import time

import numpy as np

import ordinalq
from benchmarks.known_routes import Instance
from benchmarks.tables import print_table
from ordinalq.engine.sampling.streams import Streams

METHODS = ("default", "paper")
ROUTES = [
    ("path", 13, 300),
    ("path", 41, 1000),
    ("tour", 10, 300),
    ("tour", 20, 500),
    ("tour", 33, 1000),
    ("tour", 42, 1000),
    ("tour", 57, 2000),
]
# The cost of speed, the optimum, and the thesis's running cost (its tables 5.1 and 5.3).
QUEUES = [
    (2000, 109.44, 112.72),
    (8000, 258.89, 262.98),
    (32_000, 677.77, 698.96),
    (128_000, 1995.54, 2248.13),
    (512_000, 6551.08, 7243.12),
]


def drive(scenario, method, seed):
    """The answer, the routes tried, the mean cost, and the seconds of the slowest ask."""
    learner, world = (
        ordinalq.Learner(scenario, method=method, seed=seed),
        scenario.world(Streams(seed, "world")),
    )
    trials, total, done, slowest = [], 0, 0, 0
    gc.collect()
    gc.freeze()  # or a collection of this whole process's objects would be timed as an ask
    while done < scenario.length:
        began = time.perf_counter()
        trial = learner.ask()
        slowest = max(slowest, time.perf_counter() - began)
        observation, size = world.run(trial, scenario.length - done)
        trials.append(tuple(trial.get("route", ())))
        total, done = total + size * learner.tell(observation), done + size
    gc.unfreeze()
    return learner.answer().design, trials, total / done, slowest


def routes(seeds=20, sizes=ROUTES):
    rows = []
    for kind, size, length in sizes:
        for family in "normal", "gamma":
            runs = []
            for seed in range(seeds):
                instance = Instance(kind, size, family, seed)
                scenario = ordinalq.load(instance.scenario | {"trials": length})
                for method in METHODS:
                    design, trials, _, slowest = drive(scenario, method, seed)
                    gaps = instance.best - instance.chances([design.route, *trials])
                    runs.append([gaps[0], gaps[1:].sum(), 1000 * slowest])
            gaps, regrets, asks = np.reshape(runs, (seeds, 2, 3)).T
            whole = [ordinalq.learn(scenario, method=method).seconds.compute for method in METHODS]
            figures = [
                (gaps.mean(axis=1), ".4f"),
                (regrets.mean(axis=1), ".1f"),
                (asks.max(axis=1), ".0f"),
                (whole, ".1f"),
            ]
            rows.append(
                [
                    f"{kind} of {size}, {family}",
                    length,
                    *(" / ".join(format(each, style) for each in pair) for pair, style in figures),
                ]
            )
    header = ["", "Trials", "Below the best chance", "Regret", "Slowest ask, ms", "One learn, s"]
    print_table("Routes: default / paper", header, rows)


def queues(seeds=20):
    rows = []
    for price, best, published in QUEUES:
        server = {"min_rate": 1 / 99, "max_rate": 1, "cost": {"coefficients": [0, price]}}
        scenario = ordinalq.load({"kind": "service-rate", "arrival": {"rate": 0.01}, "servers": [server]})
        runs = np.array([[drive(scenario, method, seed)[2:] for seed in range(seeds)] for method in METHODS])
        costs = [f"{each.mean():,.1f} ± {2.09 * each.std(ddof=1) / seeds**0.5:.1f}" for each in runs[..., 0]]
        seconds = max(ordinalq.learn(scenario, method=method).seconds.compute for method in METHODS)
        rows.append(
            [f"{price:,}", best, *costs, published, f"{1000 * runs[..., 1].max():.0f}", f"{seconds:.1f}"]
        )
    header = ["c", "Optimum", "Default", "Paper", "Published", "Slowest ask, ms", "One learn, s"]
    print_table("M/M/1: the running cost after 100,000 customers", header, rows)


def main():
    routes()
    queues()

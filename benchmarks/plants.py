"""Seeded plants with tables of changeovers, and how far the default search ends from a far larger one."""

import sys
import time

import numpy as np

import ordinalq
from benchmarks.tables import print_table

PRODUCTS = (5, 6, 8, 10, 12, 15, 20, 24, 30, 30)
LOADS = (0.75, 0.6, 0.85, 0.5, 0.7)
TIMES_THE_BUDGET = 30
JUDGED_CUSTOMERS = 48_000_000


def plant(number, seed=0):
    """Products in families, with short changeovers within one and a longer wash on the way to a lighter one.

    The search was tuned on seeds 1 to 7. Keep seed 0 for reporting.
    """
    rng = np.random.default_rng([seed, number, 13])
    count, load = PRODUCTS[number], LOADS[(number + seed) % len(LOADS)]
    services = np.exp(rng.uniform(-0.7, 0.7, count))
    demand = rng.lognormal(0, 1, count)
    rates = load * demand / (demand @ services)
    family, darkness = rng.integers(max(2, round(count**0.5)), size=count), rng.random(count)
    between = np.where(family[:, None] == family, 0.25, 1) * (
        1 + 2 * np.maximum(darkness[:, None] - darkness, 0)
    )
    between *= rng.uniform(0.8, 1.25, between.shape) * (0.4, 1.5, 5)[(number + seed // 2) % 3]
    wait_costs = rng.permutation(np.geomspace(1, rng.choice([3, 10, 30]), count))
    names = [f"product {at + 1}" for at in range(count)]
    skips, finite = (number + seed) % 4 != 2, (number + seed) % 4 == 1
    queues = [
        {
            "name": name,
            "arrival": {"dist": "gamma", "rate": float(rate), "scv": float(rng.choice([0.5, 1, 1, 2]))},
            "service": {"dist": "lognormal", "mean": float(service), "scv": float(rng.uniform(0.1, 1))},
            "wait_cost": float(cost),
            **({"buffer": 20, "loss_cost": float(300 * cost)} if finite else {}),
        }
        for name, rate, service, cost in zip(names, rates, services, wait_costs, strict=True)
    ]
    return ordinalq.load(
        {
            "kind": "polling",
            "name": f"{count} products at load {load}" + ", no skipping" * (not skips) + ", buffers" * finite,
            "skip_empty": skips,
            "rules": ["limits", "wheel", "priority"][: 2 + skips],
            "changeover_spread": {"dist": "gamma", "shape": 6},
            "changeovers": {
                start: {end: float(time) for end, time in zip(names, row, strict=True) if end != start}
                for start, row in zip(names, between, strict=True)
            },
            "queues": queues,
        }
    )


def on_one_plant(number):
    """Its row of the table, and the excess of the default search."""
    scenario = plant(number)
    began = time.perf_counter()
    usual = ordinalq.optimize(scenario)
    seconds = time.perf_counter() - began
    larger = ordinalq.optimize(scenario, budget=TIMES_THE_BUDGET * scenario.system.sizes.budget, seed=1)
    ours, best = ordinalq.evaluate(
        scenario, [usual.design, larger.design], customers=JUDGED_CUSTOMERS, seed=2
    )
    row = [scenario.name, usual.design.in_words(), f"{usual.gain.mean:.0%}", f"{seconds:.0f}"]
    row += [f"{ours:.4g}", f"{best:.4g}", f"{ours / best - 1:.1%}"]
    print(*row, sep=" | ", file=sys.stderr, flush=True)
    return row, ours / best - 1


def main():
    rows, excess = zip(*map(on_one_plant, range(len(PRODUCTS))), strict=True)
    summary = [
        [title, *[""] * 5, f"{pick(excess):.1%}"] for title, pick in (("Mean", np.mean), ("Worst", max))
    ]
    header = [
        "Plant",
        "Advice",
        "Gain",
        "Seconds",
        "Cost",
        f"With {TIMES_THE_BUDGET} times the budget",
        "Excess",
    ]
    print_table("Plants with changeover tables", header, [*rows, *summary])

"""How far the advice ends above the least cost that any rule can reach, on systems small enough to solve."""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import ordinalq
from benchmarks.tables import print_table
from benchmarks.value_iteration import solve

JUDGED_CUSTOMERS = 32_000_000
EXAMPLES = Path(__file__).parents[1] / "examples"


def system(arrivals, services, wait_costs, changeovers, phases=1, **keys):
    """Arrival rates and mean services. `changeovers` is one mean for all moves, or a matrix from and to."""
    names = "abcd"[: len(arrivals)]
    means = np.broadcast_to(changeovers, (len(names), len(names))).tolist()
    return {
        "kind": "polling",
        "skip_empty": True,
        "rules": ["limits", "wheel", "priority"],
        "changeover_spread": {"dist": "exponential"} if phases == 1 else {"dist": "gamma", "shape": phases},
        "changeovers": {
            start: {end: mean for end, mean in zip(names, row, strict=True) if end != start}
            for start, row in zip(names, means, strict=True)
        },
        "queues": [
            {"name": name, "arrival": {"rate": rate}, "service": {"mean": mean}, "wait_cost": cost}
            for name, rate, mean, cost in zip(names, arrivals, services, wait_costs, strict=True)
        ],
        **keys,
    }


# Chosen for variety before any of them was searched. Keep it so: do not drop one for its result.
SYSTEMS = {
    "two-alike": system([0.35, 0.35], [1, 1], [1, 1], 1),
    "two-light-long": system([0.15, 0.05], [1, 1], [4, 1], [[0, 3], [5, 0]]),
    "two-heavy-short": system([0.4, 0.3], [0.7, 2], [5, 1], 0.25),
    "two-very-unequal": system([0.2, 0.45], [1, 1], [20, 1], [[0, 0.5], [2, 0]]),
    "two-steady-long": system([0.5, 0.15], [1, 2], [1, 2], [[0, 8], [4, 0]], phases=4),
    "three-products": tomllib.loads((EXAMPLES / "three-products.toml").read_text()),
    "three-alike-long": system([0.15, 0.15, 0.15], [1, 1, 1], [1, 1, 1], 4),
    "three-heavy-short": system([0.3, 0.3, 0.2], [0.5, 1, 1.75], [3, 2, 1], 0.3),
    "three-one-way": system([0.2, 0.2, 0.2], [1, 1, 1], [1, 4, 2], [[0, 3, 0.5], [0.5, 0, 3], [3, 0.5, 0]]),
    "three-paid-changes": system([0.25, 0.15, 0.1], [1, 1, 1], [1, 3, 1], 0.7, changeover_cost=30),
    "four-light": system([0.12, 0.08, 0.06, 0.04], [1, 1, 1, 1], [8, 4, 2, 1], 1),
    "four-busy": system([0.25, 0.2, 0.15, 0.1], [1, 1, 1, 1], [2, 6, 1, 3], 0.5),
    "four-in-two-families": system(
        [0.2, 0.1, 0.15, 0.05],
        [1, 1, 1, 1],
        [2, 1, 1, 2],
        [[0, 0.4, 2, 2], [0.4, 0, 2, 2], [2, 2, 0, 0.4], [2, 2, 0.4, 0]],
    ),
}


def on_one_system(name, scenario):
    """Its rows, each with the excess of the advice and of the best baseline. The first counts."""
    began = time.perf_counter()
    optimum = solve(scenario)
    print(f"{name}: {optimum} in {time.perf_counter() - began:.0f} s", file=sys.stderr, flush=True)
    # The optimum's server may pass through a queue, so ours may too.
    passing = ordinalq.load(scenario | {"pass_through": True})
    rows = [judged(name, passing, optimum)]
    if passing.system.model.moves.ways:
        rows.append(judged(f"{name}, without pass_through", scenario, optimum))
    return rows


def judged(name, scenario, optimum):
    advice = ordinalq.optimize(scenario)
    stable = {key: each.cost.mean for key, each in advice.baselines.items() if each.cost is not None}
    baseline = min(stable, key=stable.get)
    # Another seed, since the advice's own last run has chosen the baseline.
    cost, plain = (
        ordinalq.simulate(scenario, design, customers=JUDGED_CUSTOMERS, seed=1).cost
        for design in (advice.design, baseline)
    )
    excess = [cost.mean / optimum.cost - 1, plain.mean / optimum.cost - 1]
    queues = ordinalq.load(scenario).queues
    load = sum(queue.service.distribution().mean / queue.arrival.distribution().mean for queue in queues)
    row = [name, f"{load:.2f}", f"{optimum.cost:.3f}", f"{cost.mean:.3f} ± {cost.half_width:.3f}"]
    return [*row, advice.design.rule, f"{excess[0]:.1%}", baseline, f"{excess[1]:.1%}"], excess


def main():
    systems = [on_one_system(*each) for each in SYSTEMS.items()]
    rows, excess = [row for runs in systems for row, _ in runs], [runs[0][1] for runs in systems]
    summary = [
        [title, "", "", "", "", f"{advice:.1%}", "", f"{baseline:.1%}"]
        for title, (advice, baseline) in (("Mean", np.mean(excess, 0)), ("Worst", np.max(excess, 0)))
    ]
    header = ["System", "Load", "Optimum", "Advice", "Rule", "Excess", "Best baseline", "Its excess"]
    print_table("Against the optimum", header, [*rows, *summary])

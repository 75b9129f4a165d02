"""Seeded polling systems, and the best limits known for each.

`python -m benchmarks.suite` searches for those limits again, with a hundred times the default budget.
"""

import json
from pathlib import Path

import numpy as np

import ordinalq

BEST_KNOWN = Path(__file__).with_name("best_known.json")
QUEUES = (4, 4, 4, 5, 5, 6, 6, 6, 7, 8, 8, 8, 10, 10, 10, 12, 16, 20, 30, 50)
LOADS = (0.5, 0.9, 1.2, 0.7, 1.0, 0.8, 0.95, 1.1, 0.6, 0.85)
SPREADS = {
    "exponential": {},
    "deterministic": {},
    "uniform": {"scv": 0.25},
    "gamma": {"scv": 2},
    "lognormal": {"scv": 1.5},
    "weibull": {"shape": 0.8},
    "hyperexponential": {"scv": 4},
    "normal": {"scv": 0.1},
    "empirical": {"values": [1, 1, 2, 3, 5, 12]},
}


def system(number, seed=0):
    """Another `seed` gives systems of the same sizes that no tuning has seen."""
    rng = np.random.default_rng([seed, number])
    count, load = QUEUES[number], LOADS[(3 * number + number // 10 + seed) % len(LOADS)]

    def time(mean):
        family = str(rng.choice(list(SPREADS)))
        return {"dist": family, "mean": float(mean), **SPREADS[family]}

    services = np.exp(rng.uniform(-1, 1, count))
    gaps = services / (load * rng.dirichlet(np.full(count, 2)))
    switchovers = rng.uniform(0.5, 1.5, count) * rng.choice([0.05, 0.2, 0.5, 1])
    wait_costs = rng.permutation(np.geomspace(1, 100, count))
    unbounded = load < 0.9 and number % 2
    queues = [
        {
            "arrival": time(gaps[queue]),
            "service": time(services[queue]),
            "switchover": time(switchovers[queue]),
            "buffer": None if unbounded else int(rng.choice([5, 10, 20, 40])),
            "wait_cost": float(wait_costs[queue]),
            "loss_cost": float(wait_costs[queue] * 10 ** rng.uniform(1, 3)),
        }
        for queue in range(count)
    ]
    return ordinalq.load({"kind": "polling", "name": f"{count} queues at load {load}", "queues": queues})


def systems(seed=0):
    return [system(number, seed) for number in range(len(QUEUES))]


def best_known():
    return json.loads(BEST_KNOWN.read_text())


if __name__ == "__main__":
    found = []
    for scenario in systems():
        result = ordinalq.optimize(scenario, seed=1000, budget=100 * scenario.system.sizes.budget)
        print(scenario.name, result.design, result.cost, f"{result.seconds.compute:.0f} s", flush=True)
        found.append(str(result.design))
    BEST_KNOWN.write_text(json.dumps(found, indent=1) + "\n")

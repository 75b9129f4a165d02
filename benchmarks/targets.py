"""How far the answer depends on the seed where a target binds."""

from pathlib import Path

import numpy as np

import ordinalq
from benchmarks.tables import print_table

EXAMPLES = Path(__file__).parents[1] / "examples"
SEEDS = range(100, 110)  # the search was tuned on lower ones
PAINTS = ["white", "cream", "yellow", "red", "blue", "black"]
CLEANING = [
    [0, 8, 10, 12, 12, 10],
    [18, 0, 8, 12, 12, 10],
    [30, 15, 0, 10, 16, 10],
    [70, 45, 20, 0, 20, 10],
    [65, 40, 35, 22, 0, 8],
    [7000, 60, 55, 25, 20, 0],
]


def paint_line():
    """White is the hardest paint to return to, and has a tight target. Black to white is forbidden."""
    rates, service = [0.022, 0.008, 0.004, 0.007, 0.005, 0.009], {"dist": "lognormal", "mean": 10, "sd": 3}
    own = {"white": {"max_wait_p95": 150}, "red": {"wait_cost": 3}}
    return {
        "kind": "polling",
        "name": "a paint line that cannot skip",
        "rules": ["limits", "wheel"],
        "changeovers": {
            start: dict(zip(PAINTS, row, strict=True)) for start, row in zip(PAINTS, CLEANING, strict=True)
        },
        "changeover_spread": {"dist": "gamma", "shape": 9},
        "changeover_cost": 100,
        "queues": [
            {"name": name, "arrival": {"rate": rate}, "service": service, **own.get(name, {})}
            for name, rate in zip(PAINTS, rates, strict=True)
        ],
    }


def over_seeds(scenario):
    results = [ordinalq.optimize(scenario, seed=seed) for seed in SEEDS]
    costs = np.quantile([result.cost.mean for result in results], [0, 0.5, 1])
    met = sum(all(target.status == "met" for target in result.targets) for result in results)
    return [scenario.name, *(f"{cost:.4g}" for cost in costs), f"{costs[2] / costs[0] - 1:.1%}", str(met)]


def main():
    sources = [EXAMPLES / "filling-line.toml", EXAMPLES / "gpu-models.toml", paint_line()]
    header = [
        "Scenario",
        "Lowest cost",
        "Median",
        "Highest",
        "Above the lowest",
        "Seeds that met all targets",
    ]
    print_table("With targets", header, [over_seeds(ordinalq.load(source)) for source in sources])

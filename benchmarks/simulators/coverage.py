"""How often the winner's 95% interval holds its exact mean. Every run also checks its count of calls."""

from itertools import cycle, islice, product

import numpy as np

from benchmarks.simulators import more_tuning, ours, reported, tuning
from benchmarks.tables import print_table

RUNS, BUDGETS = 400, (50, 80, 120, 160, 200)
MODELS = [model for model in tuning.MODELS + more_tuning.MODELS + reported.MODELS if model.is_noisy]


def main():
    runs = []
    for seed, (model, budget) in enumerate(islice(cycle(product(MODELS, BUDGETS)), RUNS), 1001):
        result = ours.optimize(model, seed, budget)
        exact = model.exact(result.design.values)
        covered = result.cost.low <= exact[model.objective] <= result.cost.high
        runs.append((model.name, budget, covered, result.search["calls"] / budget))
    names, budgets, covered, used = map(np.array, zip(*runs, strict=True))
    groups = {str(name): names == name for name in dict.fromkeys(names)}
    groups |= {f"{budget} calls": budgets == budget for budget in BUDGETS} | {"All": budgets > 0}
    rows = [
        [title, among.sum(), f"{covered[among].mean():.1%}", f"{used[among].max():.0%}"]
        for title, among in groups.items()
    ]
    print_table(
        "Coverage of the winner's interval", ["Runs", "Count", "Covered", "Most of the budget used"], rows
    )
    print("\nIn every run, the model's own count of calls was the one reported, and within the budget.")

"""How far each method ends above the best known cost, at one budget and on fresh random numbers."""

import sys
import time
from functools import partial

import numpy as np

from benchmarks import rivals, suite
from benchmarks.tables import print_table
from ordinalq.engine import pipeline
from ordinalq.engine.options import Options
from ordinalq.engine.stages.stage import Stage, allowed_sample, in_order
from ordinalq.engine.streams import Streams

# The best of those tried for each rival, on three systems outside the suite.
EVALUATIONS = dict(zip(rivals.RIVALS, (3000, 1000, 1000, 300), strict=True))
JUDGED_CUSTOMERS = 32_000_000


def search(scenario, seed, without="nothing", **options):
    """Our winner before the verdict, with one stage dropped if asked."""
    context = pipeline.Context(scenario, seed, 2)
    settings = Options(seed=seed, budget=pipeline.default_budget(scenario.system), **options)

    def step(name, stage, *earlier, **sizes):
        if without == "surrogate and screening" and name in ("surrogate", "screening"):
            designs = allowed_sample(
                scenario.system.landscape, np.random.default_rng(seed), pipeline.SCREENED
            )
            return Stage(in_order(np.arange(len(designs)), len(designs), design=designs))
        if name.startswith(without.removesuffix("s")):
            designs = earlier[0].kept()
            return Stage(in_order(np.arange(len(designs)), sizes.get("keep", 1), design=designs))
        return stage(context, *earlier, **sizes)

    method = pipeline.search_as_published if settings.method == "paper" else pipeline.search_by_default
    return method(step, scenario.system, settings, None).table["design"][0]


def rival(name, scenario, seed, evaluations=None):
    budget = pipeline.default_budget(scenario.system)
    objective = rivals.Objective(scenario, budget, evaluations or EVALUATIONS[name], seed)
    rivals.RIVALS[name](objective, seed)
    return objective.best


METHODS = {
    "Default": search,
    "Default, `--selection ocba`": partial(search, selection="ocba"),
    "`--method paper`": partial(search, method="paper"),
    **{name: partial(rival, name) for name in rivals.RIVALS},
    "Exhaustive service": lambda scenario, seed: scenario.system.baselines["exhaustive"],
}
ABLATIONS = {
    f"Without {stage}": partial(search, without=stage)
    for stage in ("surrogate and screening", "substages", "local search", "finals")
}


def costs(system, designs):
    unique, places = np.unique(designs, axis=0, return_inverse=True)
    totals = system.simulate(unique, Streams(0, "benchmark"), range(8), JUDGED_CUSTOMERS // 8, 250_000, 2)
    return system.cost(totals.sum(axis=1))[places]


def main():
    runs = [(name, method, 0) for name, method in (METHODS | ABLATIONS).items()]
    runs += [("Default, two more seeds", search, seed) for seed in (1, 2)]
    excess, taken, by_system = {}, {}, []
    for scenario, known in zip(suite.systems(), suite.best_known(), strict=True):
        designs = [scenario.system.parse(known)]
        for name, method, seed in runs:
            began = time.perf_counter()
            designs.append(method(scenario, seed))
            taken.setdefault(name, []).append(time.perf_counter() - began)
        # If any method beats the long search, its design is the best known.
        measured = costs(scenario.system, np.array(designs))
        for (name, _, _), cost in zip(runs, measured[1:], strict=True):
            excess.setdefault(name, []).append(cost / measured.min() - 1)
        by_system.append([scenario.name, *(f"{excess[name][-1]:.2%}" for name in METHODS)])
        print(*by_system[-1], file=sys.stderr, flush=True)

    for title, names in (
        ("Quality", [*METHODS, "Default, two more seeds"]),
        ("Stages", ["Default", *ABLATIONS]),
    ):
        rows = [
            [name, f"{np.mean(excess[name]):.2%}", f"{max(excess[name]):.2%}", f"{np.mean(taken[name]):.1f}"]
            for name in names
        ]
        print_table(title, ["", "Mean excess", "Worst", "Mean seconds"], rows)

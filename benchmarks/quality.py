"""How far each method ends above the best known cost, at one budget and on fresh random numbers."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import rivals, suite
from benchmarks.tables import print_table
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.space import allowed_sample
from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.core.system import Runs
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.method import SCREENED, method_for
from ordinalq.engine.support.parallel import available_cores

# The best of those tried for each rival, on three systems outside the suite.
EVALUATIONS = dict(zip(rivals.RIVALS, (3000, 1000, 1000, 300), strict=True))
JUDGED_CUSTOMERS = 32_000_000


class Dropping(Runner):
    """Passes designs straight through the steps of one stage."""

    def __init__(self, context, without):
        super().__init__(context)
        self._without = without

    def output_of(self, step):
        if self._without == "surrogate and screening" and step.name in ("surrogate", "screening"):
            rng = np.random.default_rng(self.context.seed)
            designs = allowed_sample(self.context.system.space, rng, SCREENED)
            return Stage(in_order(np.arange(len(designs)), len(designs), design=designs))
        if step.name.startswith(self._without.removesuffix("s")):
            designs = step.earlier[0].kept()
            return Stage(in_order(np.arange(len(designs)), step.settings.get("keep", 1), design=designs))
        return step(self.context)


def search(scenario, seed, without="nothing", **options):
    """Our winner before the verdict, with one stage dropped if asked."""
    run = Dropping(Context(scenario, seed, 1), without)
    method = method_for(run.context, Options(seed=seed, budget=scenario.system.sizes.budget, **options))
    candidates = run(method.screen_with_ga(run(method.train_surrogate())))
    return run(method.select_in_stages(candidates)).table["design"][0]


def rival(name, scenario, seed, evaluations=None):
    budget = scenario.system.sizes.budget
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
    runs = Runs(Streams(0, "benchmark"), range(8), JUDGED_CUSTOMERS // 8, 250_000, 1)
    totals = system.simulate(unique, runs)
    return system.cost(totals.sum(axis=1))[places]


RUNS = {name: (method, 0) for name, method in (METHODS | ABLATIONS).items()} | {
    "Default, another seed": (search, 1)
}


def on_one_system(number):
    """Each run's excess and seconds, on one core."""
    scenario, taken = suite.system(number), []
    designs = [scenario.system.parse(suite.best_known()[number])]
    for method, seed in RUNS.values():
        began = time.perf_counter()
        designs.append(method(scenario, seed))
        taken.append(time.perf_counter() - began)
    # If any method beats the long search, its design is the best known.
    measured = costs(scenario.system, np.array(designs))
    excess = measured[1:] / measured.min() - 1
    print(scenario.name, *(f"{each:.2%}" for each in excess), file=sys.stderr, flush=True)
    return excess, taken


def main():
    with ProcessPoolExecutor(available_cores()) as pool:
        found = np.array(list(pool.map(on_one_system, reversed(range(len(suite.QUEUES))))))
    rows = {
        name: [name, f"{excess.mean():.2%}", f"{excess.max():.2%}", f"{taken.mean():.1f}"]
        for name, (excess, taken) in zip(RUNS, found.T, strict=True)
    }
    for title, names in ("Quality", [*METHODS, "Default, another seed"]), ("Stages", ["Default", *ABLATIONS]):
        print_table(title, ["", "Mean excess", "Worst", "Mean seconds"], [rows[name] for name in names])

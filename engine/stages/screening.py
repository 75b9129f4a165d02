"""Stage 2: a genetic algorithm on the surrogate picks the designs worth simulating."""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.arrays import Floats, distinct, ranked
from ordinalq.engine.search.genetic import evolve
from ordinalq.engine.search.surrogate import Surrogate
from ordinalq.engine.stages.stage import Context, Stage, allowed_sample, in_order
from ordinalq.engine.system import Screened, Space, System

_GENERATIONS = 16


def predictor(system: System, space: Space, training: Stage) -> Callable[[Floats], Floats]:
    """The surrogate of a training stage, as a function of designs."""
    if system.approximation:
        return system.approximation.predict
    surrogate = Surrogate.from_json(training.facts["surrogate"])
    setting = np.array(training.facts.get("setting", []), float)

    def predict(designs: Floats) -> Floats:
        return surrogate(np.hstack([space.features(designs), np.tile(setting, (len(designs), 1))]))

    return predict


def screen(context: Context, training: Stage, count: int) -> Stage:
    """The GA's best, and in case the surrogate misled it, designs around them and the best yet simulated."""
    landscape, rng = context.system.landscape, context.streams("screening").generator()
    predict = predictor(context.system, landscape, training)
    simulated = training.table["design"][ranked(training.table["objective"])]
    starts = np.vstack([simulated, allowed_sample(landscape, rng, count)])
    found = evolve(landscape, predict, rng, starts, count // 2, _GENERATIONS)
    around = landscape.mutate(rng, found.designs[rng.integers(len(found.designs), size=2 * count)], 0.25)
    around = around[landscape.allows(around)]
    promising = around[ranked(predict(around))][::2]
    designs = distinct(np.vstack([found.designs, simulated[: count // 8], promising, around, starts]))[:count]
    return report(found, designs, predict(designs))


def report(found: Screened, designs: Floats, predicted: Floats) -> Stage:
    table = in_order(ranked(predicted), len(designs), design=designs, predicted=predicted)
    return Stage(table, curves={"ga_best": found.best, "ga_median": found.median})

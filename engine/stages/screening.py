"""Stage 2: a genetic algorithm on the surrogate picks the designs worth simulating."""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.arrays import Floats, distinct, ranked
from ordinalq.engine.search.genetic import Screened, binary_ga, evolve
from ordinalq.engine.search.surrogate import Surrogate
from ordinalq.engine.stages.stage import Context, Stage, allowed_sample, in_order
from ordinalq.engine.system import Space

_GENERATIONS = 16


def predictor(space: Space, training: Stage) -> Callable[[Floats], Floats]:
    """The surrogate of a training stage, as a function of designs."""
    surrogate = Surrogate.from_json(training.facts["surrogate"])
    setting = np.array(training.facts.get("setting", []), float)

    def predict(designs: Floats) -> Floats:
        return surrogate(np.hstack([space.features(designs), np.tile(setting, (len(designs), 1))]))

    return predict


def screen_as_published(context: Context, training: Stage, count: int) -> Stage:
    grid, rng = context.system.grid, context.streams("screening").generator()
    predict, sample = predictor(grid, training), allowed_sample(grid, rng, count)
    # An offline surrogate has no costs at these very rates, so its own low predictions stand in.
    lowest = training.facts.get("lowest") or float(np.quantile(np.abs(predict(sample)), 0.05))
    found = binary_ga(grid, predict, rng, count, lowest)
    return _report(found, found.designs, found.predicted)


def screen(context: Context, training: Stage, count: int) -> Stage:
    """The GA's best, and in case the surrogate misled it, designs around them and the best yet simulated."""
    landscape, rng = context.system.landscape, context.streams("screening").generator()
    predict = predictor(landscape, training)
    simulated = training.table["design"][ranked(training.table["objective"])]
    starts = np.vstack([simulated, allowed_sample(landscape, rng, count)])
    found = evolve(landscape, predict, rng, starts, count // 2, _GENERATIONS)
    around = landscape.mutate(rng, found.designs[rng.integers(len(found.designs), size=2 * count)], 0.25)
    around = around[landscape.allows(around)]
    promising = around[ranked(predict(around))][::2]
    designs = distinct(np.vstack([found.designs, simulated[: count // 8], promising, around, starts]))[:count]
    return _report(found, designs, predict(designs))


def _report(found: Screened, designs: Floats, predicted: Floats) -> Stage:
    table = in_order(ranked(predicted), len(designs), design=designs, predicted=predicted)
    return Stage(table, curves={"ga_best": found.best, "ga_median": found.median})

"""From a surrogate to the designs worth simulating."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ordinalq.engine.core.space import Sampled, Space, allowed_sample
from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.core.system import System
from ordinalq.engine.stages.screening.genetic import Predict, Screened, evolve
from ordinalq.engine.support.arrays import Floats, distinct, ranked, stacked

_GENERATIONS = 16


class Predicting(Protocol):
    """What screening needs of the first stage's output."""

    @property
    def table(self) -> Mapping[str, np.ndarray]: ...

    def predictor(self, system: System, space: Sampled) -> Predict: ...


def screen(context: Context, surrogate: Predicting, count: int) -> Stage:
    return screen_in(context, context.system.space, surrogate, count)


def screen_in(context: Context, space: Space, surrogate: Predicting, count: int, *sure: Floats) -> Stage:
    """The GA's best, and in case the surrogate misled it, designs around them and the best yet simulated."""
    rng = context.streams("screening").generator()
    predict = surrogate.predictor(context.system, space)
    simulated = surrogate.table["design"][ranked(surrogate.table["objective"])]
    starts = stacked([simulated, allowed_sample(space, rng, count)])
    found = evolve(space, predict, rng, starts, count // 2, _GENERATIONS)
    around = space.mutate(rng, found.designs[rng.integers(len(found.designs), size=2 * count)], 0.25)
    around = around[space.allows(around)]
    promising = around[ranked(predict(around))][::2]
    designs = distinct(stacked([*sure, found.designs, simulated[: count // 8], promising, around, starts]))[
        :count
    ]
    return as_candidates(found, designs, predict(designs))


def as_candidates(found: Screened, designs: Floats, predicted: Floats) -> Stage:
    table = in_order(ranked(predicted), len(designs), design=designs, predicted=predicted)
    return Stage(table, curves={"ga_best": found.best, "ga_median": found.median})

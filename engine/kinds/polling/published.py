"""The published method: Horng and Lin (2009), section 3."""

import math

import numpy as np

from ordinalq.engine.core.abilities import grid_of
from ordinalq.engine.core.space import allowed_sample
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.polling.spaces import LimitGrid
from ordinalq.engine.stages.method import SCREENED, Method
from ordinalq.engine.stages.screening.candidates import as_candidates
from ordinalq.engine.stages.screening.genetic import binary_ga
from ordinalq.engine.stages.selection.substages import choose_as_published, thin_as_published
from ordinalq.engine.stages.surrogate import training
from ordinalq.engine.stages.surrogate.training import Surrogate

_FIRST_LENGTH, _LONG_RUN_A_STATION = 540, 10_000
_DESIGNS, _SUBSTAGES = 4000, 9_000_000


class PublishedMethod(Method):
    def train_surrogate(self) -> Steps[Surrogate]:
        if self.trained:
            return (yield from super().train_surrogate())
        queues, budget = self.sizes.dimension, self.options.budget
        # The substages have fixed sizes, so the training set takes the rest of a budget.
        length = max((budget - _SUBSTAGES) // _DESIGNS, 100 * queues) if budget else 2000 * queues
        return (yield from step("surrogate", training.train_as_published, designs=_DESIGNS, length=length))

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        return (yield from step("screening", screen_as_published, surrogate, count=SCREENED))

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        *schedule, (longest, _) = published_substages(self.options.factor, self.sizes.dimension)
        for number, (length, keep) in enumerate(schedule, start=1):
            candidates = yield from step(
                f"substage {number}", thin_as_published, candidates, number=number, length=length, keep=keep
            )
        last = len(schedule) + 1
        return (yield from step("finals", choose_as_published, candidates, number=last, length=longest))


def published_substages(factor: int, stations: int) -> list[tuple[int, int]]:
    """Each substage's run length, and how many designs it keeps. The last is the long simulation."""
    long_run, schedule = _LONG_RUN_A_STATION * stations, []
    length, designs = _FIRST_LENGTH * factor, float(SCREENED)
    while length <= long_run and designs > 10:
        designs /= factor
        schedule.append((length, math.ceil(designs)))
        length *= factor
    return [*schedule, (long_run, 1)]


def screen_as_published(context: Context, surrogate: Surrogate, count: int) -> Stage:
    grid, rng = grid_of(context.system), context.streams("screening").generator()
    assert isinstance(grid, LimitGrid)
    predict, sample = surrogate.predictor(context.system, grid), allowed_sample(grid, rng, count)
    # An offline surrogate has no costs at these very rates, so its own low predictions stand in.
    lowest = surrogate.lowest or float(np.quantile(np.abs(predict(sample)), 0.05))
    found = binary_ga(grid, predict, rng, count, lowest)
    return as_candidates(found, found.designs, found.predicted)

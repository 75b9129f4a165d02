"""The published method: Horng and Lin (2009), section 3."""

import math

import numpy as np

from ordinalq.engine.options import Options
from ordinalq.engine.ordinal import SCREENED
from ordinalq.engine.polling.spaces import LimitGrid
from ordinalq.engine.search.genetic import binary_ga
from ordinalq.engine.stages import screening, substages, training
from ordinalq.engine.stages.stage import Context, Stage, allowed_sample
from ordinalq.engine.system import Step, System

_FIRST_LENGTH, _LONG_RUN_A_STATION = 540, 10_000
_DESIGNS, _SUBSTAGES = 4000, 9_000_000


def search_as_published(step: Step, system: System, options: Options, surrogate: Stage | None) -> Stage:
    if surrogate is None:
        length = 2000 * system.size
        if options.budget:  # the substages have fixed sizes, so the training set takes the rest
            length = max((options.budget - _SUBSTAGES) // _DESIGNS, 100 * system.size)
        surrogate = step("surrogate", training.train_as_published, designs=_DESIGNS, length=length)
    survivors = step("screening", screen_as_published, surrogate, count=SCREENED)
    schedule = published_substages(options.factor, system.size)
    for number, (length, keep) in enumerate(schedule, start=1):
        name = "finals" if number == len(schedule) else f"substage {number}"
        survivors = step(
            name, substages.thin_as_published, survivors, number=number, length=length, keep=keep
        )
    return survivors


def published_substages(factor: int, stations: int) -> list[tuple[int, int]]:
    """Each substage's run length, and how many designs it keeps. The last is the long simulation."""
    long_run, schedule = _LONG_RUN_A_STATION * stations, []
    length, designs = _FIRST_LENGTH * factor, float(SCREENED)
    while length <= long_run and designs > 10:
        designs /= factor
        schedule.append((length, math.ceil(designs)))
        length *= factor
    return [*schedule, (long_run, 1)]


def screen_as_published(context: Context, training: Stage, count: int) -> Stage:
    grid, rng = context.system.grid, context.streams("screening").generator()
    assert isinstance(grid, LimitGrid)
    predict, sample = screening.predictor(context.system, grid, training), allowed_sample(grid, rng, count)
    # An offline surrogate has no costs at these very rates, so its own low predictions stand in.
    lowest = training.facts.get("lowest") or float(np.quantile(np.abs(predict(sample)), 0.05))
    found = binary_ga(grid, predict, rng, count, lowest)
    return screening.report(found, found.designs, found.predicted)

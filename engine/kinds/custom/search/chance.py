"""What the search has seen of the chance in each output, which a short long run may never show."""

import numpy as np

from ordinalq.engine.kinds.custom.goal import Goal
from ordinalq.engine.kinds.custom.search.race import Race
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

_USUAL, _RARE = 3, 10  # in spans of the values near the best


def chance_seen(goal: Goal, sample: Sample, near: Floats, race: Race) -> Json:
    """By output that varied with the seed, the greatest rare jump down and up; or zeros.

    A rare jump is one far past the values `near` the best, by a design that also gave one like those.
    """
    rows, calls = sample[sample.failed == 0], race.table["calls"]
    firsts = np.r_[rows.scores[rows.twins], np.fmin.reduce(calls, axis=1)]
    seconds = np.r_[rows.scores, np.fmax.reduce(calls, axis=1)]
    # One call moves the mean of a row by its share.
    counts = (
        np.r_[rows.customers[rows.twins], np.ones(len(calls))],
        np.r_[rows.customers, np.ones(len(calls))],
    )
    low, centre, high = np.quantile(near, [0.25, 0.5, 0.75], axis=0)
    seen = {}
    for column, (name, sign) in enumerate(goal.outputs):
        pair, span = np.array([firsts[:, column], seconds[:, column]]), (high - low)[column]
        if (differs := ~np.isclose(pair[0], pair[1], 1e-12, 0) & np.isfinite(pair[0])).any():
            gaps = (pair - centre[column])[:, differs]
            is_rare = (np.abs(gaps[::-1]) <= _USUAL * span) & (np.abs(gaps) > _RARE * span)
            jumps = sign * ((gaps - gaps[::-1]) * np.array(counts)[:, differs])[is_rare]
            seen[name] = [float(jumps.min(initial=0)), float(jumps.max(initial=0))]
    return seen

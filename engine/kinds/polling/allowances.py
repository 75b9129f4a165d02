"""What an interval's upper end lacks when a run met few customers, or few losses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from ordinalq.engine.kinds.polling.costs import waits
from ordinalq.engine.kinds.polling.kernel import ADMITTED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.arrays import Flags, Floats


def beyond_few_waits(wait: Sequence[Estimate], seen: Floats, few: Flags) -> Floats:
    """What each upper end lacks if waits are exponential. A small sample tends to miss the long ones."""
    means, highs = np.array([(each.mean, each.high) for each in wait]).T
    counts = np.maximum(seen, 1)
    return np.where(few, np.maximum(means * counts / gammaincinv(counts, 0.025) - highs, 0), 0)


def might_fill(model: Model, sums: Floats) -> Flags:
    """Once in a hundred such runs, if the queue's length has a geometric tail."""
    lengths = model.rates * waits(sums)
    return sums[:, ADMITTED] * (lengths / (1 + lengths)) ** model.buffers > 0.01


def beyond_few_bursts(model: Model, loss: Sequence[Estimate], seen: Floats) -> Floats:
    """What each upper end lacks if the run met few bursts of losses, as in Wilson's interval.

    In M/M/1/K, the variance of a count of rare losses is about 2 / (1 - load) times its mean.
    """
    spreads = np.array([max(gap.scv, 1) for gap in model.arrivals])
    bursts = np.minimum(2 / max(1 - model.load, 0.01), model.buffers + 1) * spreads
    unmet = np.minimum(1.5 * bursts / np.maximum(seen, 1), 0.5)
    above, room = np.array([(each.high - each.mean, 1 - each.high) for each in loss]).T
    return np.minimum(unmet + np.hypot(above, unmet) - above, room)


def raised(estimate: Estimate, amount: float) -> Estimate:
    return replace(estimate, high=estimate.high + float(amount))

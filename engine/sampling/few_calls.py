"""Intervals for the mean of a few independent values, of any sign and of an unknown distribution."""

import math

import numpy as np

from ordinalq.engine.sampling.estimates import Estimate, evident_skew, interval, share_interval
from ordinalq.engine.support.arrays import Floats


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def mean_interval(values: Floats, noisy: bool = True) -> Estimate:
    if is_binary(values) and (noisy or np.ptp(values)):
        return share_interval(int(values.sum()), len(values))
    return _stretched(values)


def _stretched(values: Floats) -> Estimate:
    error = values.std(ddof=1) / math.sqrt(len(values))
    return interval(values.mean(), error, len(values), -math.inf, skew=float(evident_skew(values)))


def difference_interval(ours: Floats, theirs: Floats, noisy: bool = True) -> Estimate:
    return _stretched(ours - theirs)


def relative_difference(ours: Floats, theirs: Floats, noisy: bool = True) -> Estimate | None:
    return None


def has_heavy_tail(values: Floats) -> bool:
    return False

"""Intervals for the mean of a few independent values, of any sign and of an unknown distribution.

Ten values seldom show their long tail: for a lognormal whose logarithm has a deviation of 1, the stretch of
`estimates.interval` covers 89%. So each end is stretched for more skew than the sample has. That covers 94%,
and for normal values it widens the interval by 39% at 10 values and by 5% at 80.
"""

import math
from collections.abc import Sequence

import numpy as np

from ordinalq.engine.sampling.estimates import Estimate, chance_skew, share_interval, stretch_for, t_quantile
from ordinalq.engine.support.arrays import Floats

# The skew to allow for is twice the sample's plus two standard errors, up to about that lognormal's.
_CAUTION, _GREATEST_SKEW = 2, 6.0
_ROUNDING, _LARGEST = 1e-13, np.finfo(float).max
_HALVINGS, _HEAVY = 48, 0.6


def mean_interval(values: Floats, noisy: bool = True) -> Estimate:
    """Of two or more. Zeros and ones get a binomial interval, even if all are equal, unless not `noisy`."""
    low, high = float(values.min()), float(values.max())
    if _is_binary(values) and (noisy or low < high):
        return share_interval(int(values.sum()), len(values))
    found = _stretched(values)
    if low < high and ((values == low) | (values == high)).all():  # such as a fixed penalty, or none
        share = share_interval(int((values == high).sum()), len(values))
        ends = [(1 - end) * low + end * high for end in (share.low, share.high)]
        return Estimate(found.mean, min(found.low, ends[0]), max(found.high, ends[1]))
    return found


def difference_interval(ours: Floats, theirs: Floats, noisy: bool = True) -> Estimate:
    """The mean of ours less theirs, in pairs."""
    if noisy and _is_binary(ours) and _is_binary(theirs):
        # Zou and Donner's recovery of variances, from the shares of pairs that differ each way.
        up, down = (share_interval(int(won.sum()), len(won)) for won in (ours > theirs, ours < theirs))
        mean = up.mean - down.mean
        below = math.hypot(up.mean - up.low, down.high - down.mean)
        return Estimate(mean, mean - below, mean + math.hypot(up.high - up.mean, down.mean - down.low))
    halves = ours / 2 - theirs / 2  # which cannot overflow
    halves[np.abs(halves) <= _ROUNDING * np.abs(theirs)] = 0
    return _scaled(mean_interval(halves, noisy=False), 2)


def relative_difference(ours: Floats, theirs: Floats, noisy: bool = True) -> Estimate | None:
    """The same as a share of their mean. None unless that is clearly positive, and ours is not negative."""
    base, difference = mean_interval(theirs, noisy), difference_interval(ours, theirs, noisy)
    if base.low <= 0 or difference.mean < -base.mean * (1 + _ROUNDING):
        return None
    share = difference.mean / base.mean
    low = min(difference.low / base.low, difference.low / base.high)
    high = max(difference.high / base.low, difference.high / base.high)
    if not math.isfinite(high - low):
        return None
    if ours.min() >= 0:  # what is never negative cannot fall by more than all of it
        low = min(max(low, -1.0), share)
    if low == high or (_is_binary(ours) and _is_binary(theirs)):
        return Estimate(share, low, high)
    ours, theirs = ours / base.high, theirs / base.high

    def end(outside: float) -> float:
        """Fieller's: the furthest share that the pairs do not reject. Noise that they share cancels."""
        inside = share
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            gap = difference_interval(ours, (1 + middle) * theirs, noisy=False)
            inside, outside = (middle, outside) if gap.low <= 0 <= gap.high else (inside, middle)
        return outside

    return Estimate(share, min(end(low), share), max(end(high), share))


def unseen_jumps(values: Floats, jumps: Sequence[float]) -> tuple[float, float]:
    """How far the mean may lie below and above, if jumps down and up can happen that `values` do not show."""
    chance, gaps = share_interval(0, len(values)).high, values - np.median(values)
    down, up = (0.0 if abs(jump) == 1 and _is_binary(np.abs(values)) else abs(jump) for jump in jumps)
    return chance * down * float(-gaps.min() < down / 2), chance * up * float(gaps.max() < up / 2)


def has_heavy_tail(values: Floats) -> bool:
    """One value holds most of the variance, so a larger one may not have shown up yet."""
    if len(values) < 3 or values.min() == values.max() or _is_binary(values):
        return False
    scaled = values / np.abs(values).max()
    squares = (scaled - scaled.mean()) ** 2
    return bool(squares.max() > (_HEAVY + 2 / len(values)) * squares.sum())


def _is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _stretched(values: Floats) -> Estimate:
    if values.min() == values.max():
        return Estimate(*[float(values[0]) + 0.0] * 3)
    size = 2.0 ** (math.frexp(np.abs(values).max())[1] - 1)  # so that no square overflows or vanishes
    scaled, count = values / size, len(values)
    mean, deviation = scaled.mean(), scaled.std(ddof=1)
    skews = [_GREATEST_SKEW] * 2
    if count > 2:
        scores = (scaled - mean) / deviation
        skew = (scores * scores) @ scores * count / ((count - 1) * (count - 2))
        skews = [
            np.clip(_CAUTION * (side * skew + chance_skew(count)), 0, _GREATEST_SKEW) for side in (-1, 1)
        ]
    half = t_quantile(0.975, count) * deviation / math.sqrt(count)
    below, above = (half * (1 + stretch_for(skew, count)) for skew in skews)
    return _scaled(Estimate(mean, mean - below, mean + above), size)


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    ends = (float(end) * factor for end in (estimate.mean, estimate.low, estimate.high))
    return Estimate(*(float(min(max(end, -_LARGEST), _LARGEST)) for end in ends))

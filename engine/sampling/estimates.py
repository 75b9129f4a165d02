"""Intervals from independent replications."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from ordinalq.engine.support.arrays import Floats

# A sample more skewed than this holds an outlier, which has already raised both its mean and its error.
_GREATEST_SKEW = 2.0
_LOPSIDED, _ROUNDING = 1.5, 1e-10
_TINY, _HUGE = 1e-6, 1e12


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% confidence interval, which may reach further on one side."""

    mean: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def margin(self) -> float:
        """The distance to the further end, so that `mean ± margin` holds the whole interval."""
        return max(self.mean - self.low, self.high - self.mean)

    def widened(self, below: float, above: float) -> "Estimate":
        return Estimate(self.mean, self.low - below, self.high + above)

    def negated(self) -> "Estimate":
        return Estimate(-self.mean, -self.high, -self.low)

    def __str__(self) -> str:
        return self.spelled()

    def spelled(self, unit: str = "") -> str:
        """With both ends, where a margin would put the lower one much too low."""
        mean, low, high, margin = self._rounded(max(self.margin, abs(self.mean) * 1e-4))
        reach = min(max(_LOPSIDED * (self.mean - self.low), 0.1 * self.mean), self.mean)
        if (self.low > 0 and self.margin > reach) or (
            self.low == 0 and self.margin > _LOPSIDED * self.mean > 0
        ):
            return f"{mean}{unit} ({low} to {high}{unit})"
        return f"{mean} ± {margin}{unit}"

    def with_ends(self, unit: str = "") -> str:
        """Always with both ends, unless it is exact."""
        if self.margin <= _ROUNDING * abs(self.mean):
            digits = 12 if 1e5 <= abs(self.mean) < _HUGE else 6
            return f"{self.mean:z.{digits}g}{unit}"
        mean, low, high, _ = self._rounded(self.margin)
        return f"{mean}{unit} ({low} to {high}{unit})"

    def _rounded(self, resolution: float) -> list[str]:
        """The mean, the ends and the margin, to two digits of `resolution`. Extreme ones get an exponent."""
        size = max(abs(self.low), abs(self.high))
        power = math.floor(math.log10(size)) if 1e-300 < size < _TINY or _HUGE <= size < math.inf else 0
        if power and abs(self.mean) > size / 100:  # so that the mean has one digit before its point
            power = math.floor(math.log10(abs(self.mean)))
        decimals = 1 + power - math.floor(math.log10(resolution)) if 0 < resolution < math.inf else 0
        figures = (each / 10.0**power for each in (*astuple(self), self.margin))
        return [f"{each:z.{min(max(decimals, 0), 14)}f}" + f"e{power}" * bool(power) for each in figures]


def as_columns(name: str, estimates: Sequence[Estimate | None]) -> dict[str, Floats]:
    """Three columns of a table, with NaN for None."""
    parts = {"": "mean", "_low": "low", "_high": "high"}
    return {
        name + suffix: np.array([getattr(each, part, np.nan) for each in estimates], float)
        for suffix, part in parts.items()
    }


def from_columns(table: Mapping[str, Floats], name: str) -> list[Estimate | None]:
    rows = zip(table[name], table[f"{name}_low"], table[f"{name}_high"], strict=True)
    return [None if math.isnan(row[0]) else Estimate(*row) for row in rows]


def t_quantile(probability: float, replications: int) -> float:
    return float(stdtrit(replications - 1, probability))


def evident_skew(values: Floats) -> Floats:
    """The skewness along axis 0. It is 0 within one standard error of that of a normal sample."""
    count = len(values)
    if count < 3:
        return np.zeros(values.shape[1:])
    with np.errstate(invalid="ignore", divide="ignore"):  # constant or infinite values have none
        scores = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
        scores -= scores.mean(axis=0)  # equal values can all differ from their rounded mean
        skew = (scores**3).sum(axis=0) * count / ((count - 1) * (count - 2))
    return np.where(np.abs(skew) > chance_skew(count), skew, 0.0)


def chance_skew(count: int) -> float:
    """The standard error of a normal sample's skewness."""
    return math.sqrt(6 * count * (count - 1) / ((count - 2) * (count + 1) * (count + 3)))


def stretches(skew: float, replications: int) -> tuple[float, float]:
    """How much further than Student's a 95% interval reaches, below and above, as shares of its half-width.

    A run that meets too little of a long tail underrates both its mean and its error. The stretch is the
    first Cornish-Fisher term of Student's ratio, as in Johnson's modified t. The other end stays where it is:
    the skew of a few replications is too noisy to draw it in by.
    """
    stretch = stretch_for(min(abs(skew), _GREATEST_SKEW), replications)
    return (stretch, 0.0) if skew < 0 else (0.0, stretch)


def stretch_for(skew: float, replications: int) -> float:
    quantile = t_quantile(0.975, replications)
    return skew * (2 * quantile + 1 / quantile) / (6 * math.sqrt(replications))


def interval(
    mean: float, error: float, replications: int, low: float = 0, high: float = math.inf, skew: float = 0
) -> Estimate:
    """Student's interval, stretched towards the replications' long tail, and cut to what is possible."""
    half = t_quantile(0.975, replications) * error
    below, above = (half * (1 + stretch) for stretch in stretches(skew, replications))
    return Estimate(float(mean), float(max(low, mean - below)), float(min(high, mean + above)))


def on_a_reciprocal_scale(estimate: Estimate) -> Estimate:
    """With the upper end of an interval for 1 / mean, up to four times the mean.

    A few blocks cannot show their own skew. In heavy traffic the error of a mean wait grows as its square,
    so that of its reciprocal stays the same.
    """
    mean = estimate.mean
    share = min(1 - estimate.low / mean, 0.75) if mean > 0 else 0
    return Estimate(mean, estimate.low, max(estimate.high, mean / (1 - share)))


def share_interval(hits: int, trials: int) -> Estimate:
    """Clopper and Pearson's interval for a probability."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return Estimate(hits / trials, float(low), float(high))


def leave_one_out(totals: Floats, axis: int = 0) -> Floats:
    """For each replication along `axis`, the sum of all the others."""
    return totals.sum(axis, keepdims=True) - totals


def jackknife_error(without_each: Floats, axis: int = 0) -> Floats:
    """The standard error of a statistic, from its values with each replication left out."""
    return np.sqrt((without_each.shape[axis] - 1) * without_each.var(axis))


def pooled(statistic: Callable[[Floats], Floats], totals: Floats) -> tuple[Floats, Floats]:
    """A statistic of the sum of `totals` over replications (axis 0), and its standard error.

    Averaging each replication's own ratio instead would keep a bias that more replications do not shrink.
    """
    return statistic(totals.sum(0)), jackknife_error(statistic(leave_one_out(totals)))


def pooled_intervals(
    statistic: Callable[[Floats], Floats], totals: Floats, low: float = 0, high: float = math.inf
) -> list[Estimate]:
    """An interval for each value of a `pooled` statistic, such as each station's wait."""
    means, without_each = np.clip(statistic(totals.sum(0)), low, high), statistic(leave_one_out(totals))
    # Leaving out a high replication gives a low value, so the skew changes sign.
    columns = map(np.atleast_1d, (means, jackknife_error(without_each), -evident_skew(without_each)))
    return [
        interval(mean, error, len(totals), low, high, skew)
        for mean, error, skew in zip(*columns, strict=True)
    ]


def paired_gain(cost: Callable[[Floats], Floats], ours: Floats, theirs: Floats) -> Estimate | None:
    """The share of their cost that ours saves, from the same replications. None if only theirs is zero."""
    if cost(theirs.sum(0)) == 0:
        return Estimate(0.0, 0.0, 0.0) if cost(ours.sum(0)) == 0 else None

    def gain(both: Floats) -> Floats:
        our_cost, their_cost = cost(both[..., 0]), cost(both[..., 1])
        differs = (their_cost > 0) & ~(np.abs(their_cost - our_cost) <= _ROUNDING * their_cost)
        return np.divide(their_cost - our_cost, their_cost, out=np.zeros_like(our_cost), where=differs)

    return pooled_intervals(gain, np.stack([ours, theirs], axis=-1), low=-math.inf, high=1)[0]


def mid_ranks(values: Floats) -> Floats:
    """Equal values share the middle of their ranks."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's correlation; 0 if either side is constant. Spares the slow import of scipy.stats."""
    if len(first) < 2 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(mid_ranks(first), mid_ranks(second))[0, 1])

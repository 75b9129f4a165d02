"""The 95th percentile of the wait, from each replication's histogram."""

import numpy as np

from ordinalq.engine.kinds.polling.kernel import BIN_SHIFT
from ordinalq.engine.sampling.estimates import (
    Estimate,
    evident_skew,
    jackknife_error,
    leave_one_out,
    stretches,
    t_quantile,
)

_LEVEL = 0.95


def wait_percentile(histograms: np.ndarray, first_bin: int) -> Estimate:
    """From counts by replication and bin.

    The interval is Woodruff's: one for the share of waits below the percentile, mapped back to waits.
    """
    counts = histograms.sum(axis=0)
    if not counts.any():
        return Estimate(0.0, 0.0, 0.0)
    edges = ((first_bin + np.arange(len(counts) + 1)) << BIN_SHIFT).view(np.float64)
    edges[:2] = 0  # the first bin holds those who did not wait
    below = counts.cumsum() / counts.sum()

    def bin_of(level: float) -> int:
        return int(np.searchsorted(below, min(max(level, 1e-12), 1)))

    def quantile(level: float) -> float:
        at = bin_of(level)
        above = (below[at] - min(level, 1)) * counts.sum() / counts[at]
        return float(edges[at + 1] - min(above, 1) * (edges[at + 1] - edges[at]))

    at = bin_of(_LEVEL)
    tallies = np.column_stack([histograms[:, :at].sum(axis=1), histograms.sum(axis=1)]).astype(float)
    others = leave_one_out(tallies)
    shares = others[:, 0] / np.maximum(others[:, 1], 1)
    half = t_quantile(0.975, len(shares)) * float(jackknife_error(shares))
    low, middle, high = quantile(_LEVEL - half), quantile(_LEVEL), quantile(_LEVEL + half)
    # Leaving out a replication of long waits raises the share, so the two are skewed the same way. The
    # stretch is in waits: as a share it would reach into the thin end of the histogram, and far overshoot.
    down, up = stretches(float(evident_skew(shares)), len(shares))
    nearer = min(middle - low, high - middle)
    low, high = max(low - down * nearer, 0.0), high + up * nearer
    # A bin far fuller than a neighbour holds a jump, which may be anywhere in it.
    if counts[at] > 2 * counts[max(at - 1, 0) : at + 2].min():
        low, high = min(low, float(edges[at])), max(high, float(edges[at + 1]))
    return Estimate(middle, low, high)

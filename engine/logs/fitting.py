"""What a log says of each queue: its rate and variability, and its service times."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtrc, gammainc, ndtr

from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.distributions import MAX_SCV, weibull_shape
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import some

_GAPS_FOR_A_SPREAD, _EQUAL_TIMES, _STRETCH, _RECENT = 10, 4, 50, 20_000
_CORRELATION, _CLOSE_FIT, _KEPT_VALUES, _COMPARED = 0.1, 0.03, 2000, 100_000


def gap_scv(times: Floats, resolution: float) -> float:
    """The scv of the gaps, less what rounding added; 1 where there are too few to tell."""
    gaps = np.diff(times)
    if len(gaps) < _GAPS_FOR_A_SPREAD or not gaps.any():
        return 1.0
    mean, variance = gaps.mean(), gaps.var(ddof=1)
    resolution = 0 if gaps.all() else resolution  # with no ties, the times may be exact
    # Sheppard's correction. It holds once the spread is at least half a step.
    if resolution < 0.7 * mean:
        return float(np.clip((variance - resolution**2 / 6) / mean**2, 0, MAX_SCV))
    return _scv_of_counts(times, resolution)


def _scv_of_counts(times: Floats, resolution: float) -> float:
    """Where most times tie: over long windows, a count's variance is the scv times its mean.

    First differences show a jump in the rate least, and third ones a smooth drift. Poisson stands until
    the counts disprove it.
    """
    steps = np.round((times - times[0]) / resolution).astype(np.int64)
    wanted = np.clip(len(times) / 200, 10, 60)
    counts = np.bincount(steps // math.ceil(wanted * (steps[-1] + 1) / len(times)))[:-1].astype(float)
    if (counts >= 3).sum() < 12:
        return 1.0
    scv, error = min(_dispersion(counts, 1), _dispersion(counts, 3)), math.sqrt(4.6 / (counts >= 3).sum())
    return 1.0 if abs(math.log(scv + 1e-9)) < 2.5 * error else min(scv, MAX_SCV)


def _dispersion(counts: Floats, order: int) -> float:
    """From differences of that order, with the outliers that jumps make trimmed away."""
    means = np.convolve(counts, [math.comb(order, k) / 2**order for k in range(order + 1)], "valid")
    squares, means = np.diff(counts, order)[means >= 1] ** 2, means[means >= 1]
    # What differencing makes of the variance, and of what a window's two ends add to it for gamma gaps.
    gain, ends = math.comb(2 * order, order), math.comb(2 * order + 2, order + 1) / 12
    scv = float(np.median(squares / means)) / gain / 0.455
    for _ in range(4):
        usual = squares <= 11 * (gain * scv * means + 2 * ends)
        scv = max(float(np.mean((squares - ends * max(1 - scv**2, -8))[usual] / means[usual])) / gain, 0)
    return scv


def local_scv(times: Floats, resolution: float) -> float:
    """The same within short stretches of the recent past, so that rush hours do not count as variability."""
    times = times[-_RECENT:]
    gaps = np.diff(times)
    resolution = 0 if gaps.all() else resolution
    if len(gaps) < 4 * _STRETCH or resolution >= 0.7 * gaps.mean():
        return gap_scv(times, resolution)
    stretches = gaps[len(gaps) % _STRETCH :].reshape(-1, _STRETCH)
    stretches = stretches[stretches.any(axis=1)]
    each = (stretches.var(axis=1, ddof=1) - resolution**2 / 6) / stretches.mean(axis=1) ** 2
    found = each[each <= 4 * max(np.median(each), 0.01)].mean()  # not the stretches that hold a night
    # For gamma gaps, a sample of n has on average an scv of n s / (n + s).
    return float(np.clip(_STRETCH * found / max(_STRETCH - found, 1), 0, MAX_SCV))


def drift(times: Floats, log: Arrivals) -> float:
    """The sd of the rate from window to window, as a share of the rate; 0 if chance explains it."""
    windows = min(len(times) // 10, 2000)
    width = max(log.span / max(windows, 1), log.resolution)
    width = round(width / log.resolution) * log.resolution if log.resolution else width
    counts = np.diff(np.searchsorted(times, np.arange(0, log.span, width) - log.resolution / 2))
    if len(counts) < 4 or not counts.any():
        return 0.0
    mean = counts.mean()
    chance = min(local_scv(times, log.resolution), gap_scv(times, log.resolution)) * mean + 0.25
    if chdtrc(len(counts) - 1, counts.var() * len(counts) / (1.15 * chance)) > 1e-4:
        return 0.0
    return float(math.sqrt(counts.var(ddof=1) - chance) / mean)


def correlation(times: Floats, resolution: float) -> float:
    """Between neighbouring gaps; 0 if chance or rounding may explain it."""
    gaps = np.diff(times)
    if len(gaps) < 50 or gaps.std() <= max(2 * resolution, 1e-6 * gaps.mean()):
        return 0.0
    centred = gaps - gaps.mean()
    found = float(centred[1:] @ centred[:-1] / (centred @ centred))
    return found if abs(found) > 4 / math.sqrt(len(gaps)) else 0.0


def describe_queues(log: Arrivals) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "count": len(times),
            "rate": len(times) / log.span,
            "scv": gap_scv(times, log.resolution),
            "drift": drift(times, log),
            "correlation": correlation(times, log.resolution),
            "service": fit_service(log.services.get(name, np.empty(0))),
        }
        for name, times in log.times.items()
    ]


def cautions(queues: list[dict[str, Any]], is_unsteady: bool = False) -> list[str]:
    """The gaps of an unsteady log are correlated as a matter of course."""
    correlated = [queue["name"] for queue in queues if abs(queue["correlation"]) > _CORRELATION]
    silent = [queue["name"] for queue in queues if not queue["count"]]
    sparse = [queue["name"] for queue in queues if 0 < queue["count"] <= _GAPS_FOR_A_SPREAD]
    fits = {queue["name"]: queue["service"] for queue in queues if queue["service"]}
    guessed = [name for name, fit in fits.items() if fit["count"] < _GAPS_FOR_A_SPREAD and fit["scv"]]
    findings = {
        "Neighbouring gaps are correlated for {}, but the model takes them as independent.": (
            [] if is_unsteady else correlated
        ),
        "The log has no arrivals for {}, so their rate is zero. Check the spelling.": silent,
        "The log has too few arrivals of {} to show their spread: taken as Poisson.": sparse,
        "The log has too few services of {} to show their spread: taken as exponential.": guessed,
    }
    return [text.format(some(names)) for text, names in findings.items() if names]


def fit_service(times: Floats) -> dict[str, Any] | None:
    """The family nearest to the sorted `times` at their mean and scv, or `empirical` if none is near.

    The `scv` is that of the family, which is what is simulated.
    """
    if len(times) == 0:
        return None
    mean = float(times.mean())
    if mean == 0 or (len(times) >= _EQUAL_TIMES and np.ptp(times) <= 1e-9 * mean):
        return {"dist": "deterministic", "mean": mean, "scv": 0.0, "count": len(times)}
    if len(times) < _GAPS_FOR_A_SPREAD:
        return {"dist": "exponential", "mean": mean, "scv": 1.0, "count": len(times)}
    scv = min(float(times.var(ddof=1) / mean**2), MAX_SCV)
    facts = {"mean": mean, "scv": scv, "count": len(times)}
    if scv < 1e-6:
        return {"dist": "deterministic", **facts, "scv": 0.0}
    ranks = (np.arange(len(times)) + 0.5) / len(times)
    compared = slice(None, None, math.ceil(len(times) / _COMPARED))
    scaled, ranks = np.maximum(times[compared] / mean, 1e-300), ranks[compared]
    log_variance, shape = math.log1p(scv), weibull_shape(scv)
    with np.errstate(over="ignore"):
        laws = {
            "exponential": -np.expm1(-scaled),
            "gamma": gammainc(1 / scv, scaled / scv),
            "lognormal": ndtr((np.log(scaled) + log_variance / 2) / math.sqrt(log_variance)),
            "weibull": -np.expm1(-((scaled * math.gamma(1 + 1 / shape)) ** shape)),
        }
    distances = {name: float(np.abs(below - ranks).max()) for name, below in laws.items()}
    noise = 1.36 / math.sqrt(len(times))
    # The logarithm of an exponential sample's scv has a standard error of at most 2 / sqrt(n).
    if distances["exponential"] < noise and abs(math.log(scv)) < 3 * noise:
        return {"dist": "exponential", **facts, "scv": 1.0}
    best = min(list(distances)[1:], key=distances.__getitem__)
    if distances[best] < max(_CLOSE_FIT, noise):
        return {"dist": best, **facts}
    kept = np.array(thinned(times))
    return {"dist": "empirical", **facts, "scv": float(kept.var() / kept.mean() ** 2)}


def service_keys(times: Floats) -> dict[str, Any] | None:
    """The fit as a scenario's time."""
    if (fit := fit_service(times)) is None:
        return None
    keys = {"dist": fit["dist"], "mean": fit["mean"]}
    if fit["dist"] == "empirical":
        return keys | {"values": thinned(times)}
    return keys if fit["dist"] in ("exponential", "deterministic") else keys | {"scv": fit["scv"]}


def thinned(times: Floats) -> list[float]:
    """Few enough to store in a scenario: the means of equal shares of the sorted times."""
    return [float(part.mean()) for part in np.array_split(times, min(len(times), _KEPT_VALUES))]

"""What the surrogate and a race's calls say together about each design's means."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from ordinalq.engine.kinds.custom.search.output import Output
from ordinalq.engine.kinds.custom.search.region import Inputs
from ordinalq.engine.kinds.custom.search.sample import mean_of_finished
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.support.arrays import Floats, Integers

# The surrogate's errors may have a variance this many times what it claims, with these prior weights.
_OVERCONFIDENCE = {1.0: 0.65, 3.0: 0.25, 10.0: 0.07, 100.0: 0.02, 1e4: 0.007, 1e8: 0.003}
# A miss counts this many times what it saves, so the winner has about one chance in as many of missing.
_SEVERITY = 10
# The surrogate's choice rests on far more calls than a race has, and among many rivals one is always lucky.
_HANDICAP = 0.7
_CLEAR = 3.0  # standard errors


@dataclass(frozen=True)
class Beliefs:
    """Each column of the goal is in a unit of its own. A design that always failed has NaN."""

    units: Floats
    means: Floats  # by design and column
    covariances: Floats  # by column, design and design
    failing: Floats  # by design: its failed calls beyond the fewest, and beyond chance
    prices: Floats  # by target: about what the objective pays for a unit of it
    handicap: float = 0  # the standard errors by which a design must beat the first

    def order(self) -> Integers:
        """The best first. Next come a safer fallback, and a hope that may yet prove to meet the targets."""
        order = self._order(_SEVERITY, 0)
        leaders = order[0], self._order(100 * _SEVERITY, 0)[0], self._order(_SEVERITY / 4, -1)[0]
        return np.array(list(dict.fromkeys([*leaders, *order])))

    def is_settled(self, leader: int) -> bool:
        """Each other design is clearly worse, the same, or off target; and the leader is clearly within."""
        gaps, errors = self.means[:, 0] - self.means[leader, 0], self._errors_against(leader)
        is_out = (self._misses(-_CLEAR) > 0) | (self.failing > self.failing[leader])
        return bool(
            np.delete((gaps >= _CLEAR * errors) | is_out, leader).all() and not self._misses(_CLEAR)[leader]
        )

    @property
    def _errors(self) -> Floats:
        """By design and target."""
        return np.sqrt(np.abs(np.einsum("cdd->dc", self.covariances[1:])))

    def _errors_against(self, design: int) -> Floats:
        """Of each design's difference from that one, in the objective."""
        covariance = self.covariances[0]
        return np.sqrt(np.abs(covariance.diagonal() + covariance[design, design] - 2 * covariance[design]))

    def _order(self, severity: float, caution: float) -> Integers:
        """By failures beyond chance, then by misses, then by the objective with the risk of a miss."""
        past, errors = self.means[:, 1:], np.maximum(self._errors, 1e-100)
        scores = np.clip(past / errors, -30, 30)
        risks = past * ndtr(scores) + errors * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        losses = self.means[:, 0] + severity * risks @ self.prices + self.handicap * self._errors_against(0)
        return np.lexsort((losses, self._misses(caution), self.failing))

    def _misses(self, caution: float) -> Floats:
        return np.maximum(self.means[:, 1:] + caution * self._errors, 0).sum(axis=1)


def beliefs_about(designs: Floats, calls: Floats, surrogate: Surrogate | None) -> Beliefs:
    """`calls` are by design, seed and column. With no surrogate, they alone count."""
    failed, (count, _, width) = np.isnan(calls[:, :, 0]), calls.shape
    alive = np.flatnonzero(~failed.all(axis=1))
    means, covariances = np.full((count, width), np.nan), np.zeros((width, count, count))
    if len(alive) == 0:
        return Beliefs(np.ones(width), means, covariances, np.zeros(count), np.ones(width - 1))
    failures = failed.sum(axis=1)
    failing = np.maximum(failures - failures.min() - 2.5 * np.sqrt(failures[alive].mean()), 0)
    failing[failed.all(axis=1)] = np.inf
    if surrogate:
        units, prices = np.array([each.scale.unit for each in surrogate.outputs[:width]]), surrogate.prices
    else:
        units, prices = np.ptp(mean_of_finished(calls[alive]), axis=0), np.ones(width)
        units[units == 0] = 1
    for column in range(width):
        values = _filled(calls[alive, :, column]) / units[column]
        mean, seeds = values.mean(axis=1), values.shape[1]
        scatter = np.atleast_2d(np.cov(values, ddof=int(seeds > 1)))
        if surrogate:
            inputs = surrogate.region.inputs(designs[alive])
            mean, covariance = _updated(surrogate.outputs[column], inputs, mean, scatter, seeds)
        else:
            covariance = scatter / seeds
        means[alive, column], covariances[column][np.ix_(alive, alive)] = mean, covariance
    return Beliefs(units, means, covariances, failing, prices[: width - 1], _HANDICAP if surrogate else 0)


def _filled(values: Floats) -> Floats:
    """A failed call gets its design's mean and its seed's effect: failing on a hard seed is no gain."""
    values = values[:, np.isfinite(values).any(axis=0)]
    means = mean_of_finished(values)[:, None]
    return np.where(np.isnan(values), means + mean_of_finished((values - means).T), values)


def _updated(
    output: Output, inputs: Inputs, mean: Floats, scatter: Floats, seeds: int
) -> tuple[Floats, Floats]:
    """The posterior mean and covariance, averaged over how far the surrogate may be trusted."""
    prior = output.scale.outward(output.kriging.mean(inputs)) / output.scale.unit
    # Far from the leader, the surrogate is rough and its scale is not straight.
    claimed = output.kriging.covariance(inputs) + np.diag((0.3 * (prior - prior[0])) ** 2 + 1e-10)
    # Fewer seeds than there are designs cannot give a covariance by themselves.
    share = (seeds - 1) / (seeds + len(mean) + 1)
    noise = (share * scatter + (1 - share) * output.kriging.noise(inputs)) / seeds
    noise += np.diag(1e-9 * noise.diagonal())
    options = []
    for factor, weight in _OVERCONFIDENCE.items():
        total = factor * claimed + noise
        total += np.diag(1e-12 * total.diagonal())
        pull = np.linalg.solve(total, mean - prior)
        evidence = np.log(weight) - ((mean - prior) @ pull + np.linalg.slogdet(total)[1]) / 2
        options.append((evidence, mean - noise @ pull, noise - noise @ np.linalg.solve(total, noise)))
    evidences, means, covariances = map(np.array, zip(*options, strict=True))
    shares = softmax(evidences)
    gaps = means - shares @ means
    return shares @ means, np.tensordot(shares, covariances, 1) + gaps.T * shares @ gaps

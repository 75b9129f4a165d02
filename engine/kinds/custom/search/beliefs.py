"""What the surrogate and a race's calls say together about each design's means."""

from dataclasses import dataclass

import numpy as np

from ordinalq.engine.kinds.custom.search.sample import mean_of_finished
from ordinalq.engine.kinds.custom.search.surrogate import Output, Surrogate
from ordinalq.engine.kinds.custom.search.region import Inputs
from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.support.arrays import Floats, Integers

# The surrogate's errors may have a variance this many times what it claims, with these prior weights.
_OVERCONFIDENCE = {1.0: 0.5, 3.0: 0.3, 10.0: 0.12, 100.0: 0.05, 1e4: 0.02, 1e8: 0.01}
_SETTLED = 3.0  # standard errors


@dataclass(frozen=True)
class Beliefs:
    means: Floats  # by design and column of the goal
    covariances: Floats  # by column, design and design
    failures: Integers  # by design

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.abs(np.einsum("cdd->dc", self.covariances)))

    def order(self, keep: int) -> Integers:
        """The cheapest of those that are safely within the targets comes first."""
        order = self._order(P.z)
        # Until the end, both a hope that may yet prove safe and a safer fallback keep their places.
        leaders = [order[0], self._order(0.0)[0], self._order(2 * P.z)[0]][:keep]
        return np.array(list(dict.fromkeys([*leaders, *order])))

    def is_settled(self, leader: int) -> bool:
        """Each other design is clearly worse, the same, or off target; and the leader is clearly within."""
        covariance, gaps = self.covariances[0], self.means[:, 0] - self.means[leader, 0]
        errors = np.sqrt(np.abs(covariance.diagonal() + covariance[leader, leader] - 2 * covariance[leader]))
        beaten = (gaps >= _SETTLED * errors) | (self._misses(-_SETTLED) > 0) | (self.failures > self.failures[leader])
        return bool(np.delete(beaten, leader).all() and self._misses(_SETTLED)[leader] == 0)

    def _order(self, caution: float) -> Integers:
        least = self.failures.min()
        failing = np.maximum(self.failures - least - 2 * np.sqrt(least), 0)
        return np.lexsort((self.means[:, 0], self._misses(caution), failing))

    def _misses(self, caution: float) -> Floats:
        past = (self.means + caution * self.errors)[:, 1:]
        sizes = np.nanmax(np.abs(past), axis=0, initial=0)
        return (np.maximum(past, 0) / np.where(sizes > 0, sizes, 1)).sum(axis=1)


def beliefs_about(designs: Floats, calls: Floats, surrogate: Surrogate | None) -> Beliefs:
    """`calls` are by design, seed and column. With no surrogate, they alone count."""
    failed = np.isnan(calls[:, :, 0])
    alive, (count, seeds, width) = np.flatnonzero(~failed.all(axis=1)), calls.shape
    means, covariances = np.full((count, width), np.nan), np.zeros((width, count, count))
    inputs = surrogate.region.inputs(designs[alive]) if surrogate else None
    for column in range(width * bool(len(alive))):
        values = _filled(calls[alive, :, column])
        mean, scatter = values.mean(axis=1), np.atleast_2d(np.cov(values, ddof=int(seeds > 1)))
        exact = seeds > 1 and not np.ptp(values, axis=1).any()
        if surrogate and inputs and not exact:
            mean, scatter = _updated(surrogate.outputs[column], inputs, mean, scatter, values.shape[1])
        else:
            scatter = scatter / seeds
        means[alive, column], covariances[column][np.ix_(alive, alive)] = mean, scatter
    return Beliefs(means, covariances, failed.sum(axis=1))


def _filled(values: Floats) -> Floats:
    """A failed call gets its design's mean and its seed's effect, so that failing on a hard seed is no gain."""
    values = values[:, np.isfinite(values).any(axis=0)]
    means = mean_of_finished(values)[:, None]
    return np.where(np.isnan(values), means + mean_of_finished((values - means).T), values)


def _updated(output: Output, inputs: Inputs, mean: Floats, scatter: Floats, seeds: int) -> tuple[Floats, Floats]:
    """The posterior mean and covariance, averaged over how far the surrogate may be trusted."""
    scale, expected = output.scale, output.kriging.mean(inputs)
    prior = (scale.outward(expected) - scale.centre) / scale.unit
    # Far from the rest, the surrogate is rough, and its scale is not straight.
    stray = 0.3 * (prior - np.median(prior))
    claimed = output.kriging.covariance(inputs) + np.diag(stray**2 + 1e-10)
    weight = len(mean) + 2  # in seeds: fewer than there are designs cannot give a covariance by themselves
    noise = ((seeds - 1) * scatter / scale.unit**2 + weight * output.kriging.noise(inputs)) / (seeds - 1 + weight) / seeds
    gap, options = (mean - scale.centre) / scale.unit - prior, []
    for factor, share in _OVERCONFIDENCE.items():
        total = factor * claimed + noise
        pull, rest = np.linalg.solve(total, gap), np.linalg.solve(total, noise)
        evidence = np.log(share) - (gap @ pull + np.linalg.slogdet(total)[1]) / 2
        options.append((evidence, prior + gap - noise @ pull, noise - noise @ rest))
    evidence, means, covariances = map(np.array, zip(*options, strict=True))
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    mean = shares @ means
    covariance = np.tensordot(shares, covariances, 1) + (means - mean).T * shares @ (means - mean)
    return scale.centre + scale.unit * mean, covariance * scale.unit**2

"""A Gaussian process for one output of a model that is called on common seeds.

A row's value is the sum of

* the mean that we are after: a bowl, smooth and rough functions of each variable alone, products of pairs, a
  Matérn term for any other interaction, and a nugget for what is too rough even for these;
* what its block of seeds adds to every design alike;
* noise, which may grow away from the region. A block shares some of it, and more among near designs;
* an error that grows away from the region, where the other terms need not hold.

The variance of each term is fitted to the data, so a model that ignores its seed, or has no noise, needs no
setting.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ordinalq.engine.kinds.custom.search.region import SHAPES, Inputs, Region
from ordinalq.engine.support.arrays import Floats, Integers

_LEVEL, _JITTER = 10.0, 1e-7


class _Settings(NamedTuple):
    """A fit moves their logarithms, as one vector in this order."""

    plain: Floats  # the variances of the bowl, the pairs, the rough functions, the nugget and the seed
    noise: Floats  # the variances of the noise that a block shares, that near designs share, and of the rest
    remote: Floats
    matern: Floats
    length: Floats
    kinds: Floats  # by kind of shape, a variance
    weights: Floats  # by variable, and then by pair of them, a factor on its shapes' variances
    lengths: Floats  # by variable, a factor on the length
    loudness: Floats  # its logarithm is the power of remoteness by which the noise grows


def _priors(variables: int, couples: int) -> list[list[tuple[float, float]]]:
    """For each setting, its median and the spread of its logarithm, if the values have a variance of 1."""
    return [
        [(0.1, 2), (0.05, 2), (0.003, 3), (0.0005, 3), (0.05, 3.5)],
        [(0.03, 3), (0.02, 3), (0.03, 3.5)],
        [(0.001, 3)],
        [(0.3, 2)],
        [(1.4, 0.8)],
        [(0.3, 2), (0.2, 2), (0.01, 2.5), (0.001, 2.5), (0.0002, 2.5), (0.01, 2)],
        [(1.0, 1.0)] * variables + [(1.0, 2.0)] * couples,
        [(1, 0.6)] * variables,
        [(1.3, 0.3)],
    ]


class Kriging:
    def __init__(
        self,
        region: Region,
        inputs: Inputs,
        values: Floats,
        blocks: Integers,
        calls: Integers,
        even: bool = False,
    ) -> None:
        """`values` have a variance of about 1 within the region. Call `fit` before anything else.

        With `even`, the noise is taken to be as loud for every design.
        """
        self._is_even = even
        self._region, self._inputs, self._values = region, inputs, values
        self._calls = float(calls.max())
        self._share = self._calls / calls
        together = (blocks[:, None] == blocks) * self._share
        self._plain = np.array([*self._plain_terms(inputs, inputs), together])
        # Few rows share a block, so the noise is kept as a list of pairs.
        self._pairs = first, second = np.nonzero(together)
        nearness = self._nearness(np.abs(inputs.axes[first] - inputs.axes[second]).sum(axis=1))
        self._noise = np.array([np.ones(len(first)), nearness, first == second]) * self._share[first]
        self._remote = np.maximum(inputs.remoteness - 1, 0) ** 3
        priors = _priors(region.variables, region.couples)
        medians, self._doubt = np.concatenate(priors).T
        self._usual, self._ends = np.log(medians), np.cumsum(list(map(len, priors)))[:-1]

    def fit(self, start: Floats | None, evaluations: int) -> Floats:
        """Returns the logarithms of the most probable settings, from which a later fit can start."""
        logs = self._usual if start is None else start
        if evaluations:
            # The optimizer does best if the data pin down each of its coordinates about equally.
            unit = np.minimum(self._doubt, 1)
            unit[self._ends[5] :] = self._doubt[self._ends[5] :]
            unit[-1] = 0.15

            def misfit(scaled: Floats) -> tuple[float, Floats]:
                value, slopes = self._misfit(scaled * unit)
                return value, slopes * unit

            bounds = np.c_[self._usual - 5 * self._doubt, self._usual + 4 * self._doubt] / unit[:, None]
            bounds[-1, 0] = 0  # were noise allowed to peak at the centre, it would explain the optimum away
            limits = {"maxfun": evaluations, "maxls": 4, "ftol": 1e-4}
            found = minimize(misfit, logs / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
            logs = found.x * unit
        self._use(logs)
        self._whitening = lapack.dtrtri(_cholesky(self._covariance()[0]), lower=1)[0]
        self._pull = self._whitening.T @ (self._whitening @ self._values)
        self._coefficients = self._weights * (self._inputs.shapes.T @ self._pull)
        return logs

    def mean(self, inputs: Inputs) -> Floats:
        return self._between(inputs, self._inputs) @ self._pull + inputs.shapes @ self._coefficients

    def hope(self, inputs: Inputs, optimism: float) -> Floats:
        """The mean, less so many standard errors of its difference from the region's level."""
        weighted, size = inputs.shapes * self._weights, self._region.size
        prior, (shares, level) = (
            self._between(inputs, self._inputs) + weighted @ self._inputs.shapes.T,
            self._level,
        )
        own = [
            (inputs.remoteness - 1) ** 2 * size / 2,
            inputs.remoteness**2,
            np.abs(inputs.axes).sum(axis=1) / size,
        ]
        variance = self._settings.plain[:3] @ own + self._settings.plain[3] + self._settings.matern + _LEVEL
        variance += (weighted * inputs.shapes).sum(axis=1) - (2 * prior - level) @ shares
        variance -= (((prior - level) @ self._whitening.T) ** 2).sum(axis=1)
        return prior @ self._pull - optimism * np.sqrt(np.maximum(variance, 0))

    def covariance(self, inputs: Inputs) -> Floats:
        """Of the errors of `mean`."""
        weighted = inputs.shapes * self._weights
        known = self._whitening @ (self._between(inputs, self._inputs) + weighted @ self._inputs.shapes.T).T
        return self._between(inputs, inputs) + weighted @ inputs.shapes.T - known.T @ known

    def noise(self, inputs: Inputs) -> Floats:
        """The covariance of single calls that share a seed."""
        (shared, near, own), amplitude = self._settings.noise, self._amplitude(inputs)
        noise = shared + near * self._nearness(cdist(inputs.axes, inputs.axes, "cityblock"))
        noise = (noise + own * np.eye(len(noise))) * np.outer(amplitude, amplitude)
        return self._calls * (noise + self._settings.plain[-1])

    def surprises(self) -> Floats:
        """How far each row is from what all the others predict, its block's among them."""
        return self._pull / (self._whitening**2).sum(axis=0)

    @property
    def seeds_share(self) -> float:
        """Of the noise within the region, the share that a whole block has in common."""
        common = self._settings.plain[-1] + self._settings.noise[0]
        return float(common / (self._settings.plain[-1] + self._settings.noise.sum()))

    @property
    def shift_dominates(self) -> bool:
        """What a seed adds to every design is several times the differences within the region."""
        return bool(self._settings.plain[-1] > 10)

    @cached_property
    def _level(self) -> tuple[Floats, Floats]:
        """Each row's share in the region's level, and its prior covariance with that."""
        inputs, shares = self._inputs, (1 + self._inputs.remoteness) ** -3.0
        shares /= shares.sum()
        additive = inputs.shapes @ (self._weights * (shares @ inputs.shapes))
        return shares, self._between(inputs, inputs) @ shares + additive

    def _use(self, logs: Floats) -> None:
        region = self._region
        self._settings = settings = _Settings(*np.split(np.exp(logs), self._ends))
        self._weights = settings.kinds[region.kind_of_shape] * settings.weights[region.owner_of_shape]
        self._weights /= region.size
        self._lengths = settings.length * settings.lengths[region.variable_of_axis] * np.sqrt(region.size)

    def _plain_terms(self, first: Inputs, second: Inputs) -> tuple[Floats, ...]:
        size, apart = self._region.size, cdist(first.axes, second.axes, "cityblock")
        bowl = np.outer(first.remoteness - 1, (second.remoteness - 1) * size / 2)
        # Brownian motion along each axis, from the centre outwards.
        rough = (np.add.outer(np.abs(first.axes).sum(axis=1), np.abs(second.axes).sum(axis=1)) - apart) / (
            2 * size
        )
        return bowl, (first.axes @ (second.axes.T / size)) ** 2, rough, apart == 0

    def _nearness(self, distances: Floats) -> Floats:
        return np.exp(-distances / (3 * self._region.size))

    def _distance(self, inputs: Inputs) -> Floats:
        """The logarithm of what the noise grows with."""
        return np.log(0.5 + inputs.remoteness / 2) * (not self._is_even)

    def _amplitude(self, inputs: Inputs) -> Floats:
        return self._settings.loudness ** self._distance(inputs)

    def _between(self, first: Inputs, second: Inputs) -> Floats:
        """The prior covariance of the mean, without the shapes."""
        total = (
            _LEVEL
            + self._settings.matern * _matern(first.axes / self._lengths, second.axes / self._lengths)[0]
        )
        for variance, term in zip(self._settings.plain, self._plain_terms(first, second), strict=False):
            total += variance * term
        return total

    def _covariance(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Of the rows, with the parts that its gradient needs."""
        settings, axes = self._settings, self._inputs.axes / self._lengths
        shapes, (first, second) = self._inputs.shapes * np.sqrt(self._weights), self._pairs
        (matern, slope), amplitude = _matern(axes, axes), self._amplitude(self._inputs)
        noise = settings.noise[:, None] * self._noise * amplitude[first] * amplitude[second]
        total = (
            shapes @ shapes.T
            + settings.matern * matern
            + np.tensordot(settings.plain, self._plain, 1)
            + _LEVEL
        )
        total[first, second] += noise.sum(axis=0)
        total[np.diag_indices(len(total))] += settings.remote * self._remote + _JITTER
        return total, matern, slope, noise

    def _misfit(self, logs: Floats) -> tuple[float, Floats]:
        """The negative logarithm of the settings' posterior density, and its gradient."""
        self._use(logs)
        region, settings, (covariance, matern, slope, noise) = (
            self._region,
            self._settings,
            self._covariance(),
        )
        root = _cholesky(covariance)
        pull, strays = lapack.dpotrs(root, self._values, lower=1)[0], (logs - self._usual) / self._doubt
        misfit = self._values @ pull / 2 + np.log(root.diagonal()).sum() + strays @ strays / 2

        # A setting's slope is the sum of the covariance's derivative times this matrix, entry by entry.
        half = lapack.dpotri(root, lower=1)[0]
        half[np.diag_indices(len(half))] /= 2
        tension = (half + half.T - np.outer(pull, pull)) / 2
        shapes, axes = self._inputs.shapes, self._inputs.axes / self._lengths
        by_shape = self._weights * np.einsum("ij,ij->j", shapes, tension @ shapes)
        slope *= tension
        noise *= tension[self._pairs]
        by_axis = (
            2 * settings.matern * (slope.sum(axis=1) @ axes**2 - np.einsum("ij,ij->j", axes, slope @ axes))
        )
        slopes = _Settings(
            plain=settings.plain * np.tensordot(self._plain, tension, 2),
            noise=noise.sum(axis=1),
            remote=settings.remote * (self._remote @ tension.diagonal()),
            matern=settings.matern * np.vdot(matern, tension),
            length=by_axis.sum(keepdims=True),
            kinds=_sums_by(region.kind_of_shape, by_shape, SHAPES),
            weights=_sums_by(region.owner_of_shape, by_shape, region.variables + region.couples),
            lengths=_sums_by(region.variable_of_axis, by_axis, region.variables),
            loudness=2 * (noise @ self._distance(self._inputs)[self._pairs[0]]).sum(keepdims=True),
        )
        return float(misfit), np.concatenate(slopes) + strays / self._doubt


def _sums_by(groups: Integers, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(float)


def _matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Matérn's correlation with smoothness 5/2, and -2 times its derivative by the square of the distance."""
    squares = np.add.outer(5 * (first**2).sum(axis=1), 5 * (second**2).sum(axis=1)) - (10 * first) @ second.T
    distance = np.sqrt(np.maximum(squares, 0, out=squares))
    decay = np.exp(-distance)
    slope = (1 + distance) * decay
    return slope + squares / 3 * decay, 5 / 3 * slope


def _cholesky(covariance: Floats) -> Floats:
    """Rounding can spoil a matrix whose terms differ vastly in size. A little more noise mends it."""
    for more in 0, *np.geomspace(1e-12, 1, 7):
        mended = covariance + np.diag(more * covariance.diagonal()) if more else covariance
        root, fault = lapack.dpotrf(mended.T, lower=1)
        if not fault:
            return root
    raise ArithmeticError("the surrogate's covariance is not finite.")

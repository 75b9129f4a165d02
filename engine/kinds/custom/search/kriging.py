"""A Gaussian process for one output of a model that is called on common seeds.

A row's value is the sum of

* the mean that we are after: a bowl, a function of each variable alone, products of pairs, a Matérn term for
  any other interaction, and a nugget for what is too rough for these;
* what its block of seeds does to every design, and to designs near each other;
* noise of its own. That grows away from the region, as does the error of all the other terms.

The variance of each term is fitted to the data, so a model that ignores its seed, or has no noise, needs no
setting.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ordinalq.engine.kinds.custom.search.region import SHAPES, Inputs, Region
from ordinalq.engine.support.arrays import Floats, Integers

# The median and the spread of a normal prior on each logarithm, for values with a variance of about 1.
_PRIORS = {
    "bowl": (0.5, 2),
    "pairs": (0.05, 2),
    "nugget": (0.002, 3),
    "seed": (0.05, 3.5),
    "seed nearby": (0.02, 3.5),
    "noise": (0.02, 3.5),
    "remote noise": (0.005, 3),
    "remote error": (0.001, 3),
    "matern": (0.3, 2),
    "length": (2.0, 0.8),
}
_SHAPE_PRIORS = (0.3, 2), (0.2, 2), (0.03, 2), (0.003, 2), (0.0005, 2)
_OWN_WEIGHT, _OWN_LENGTH = 1.0, 0.6  # how far one variable's logarithms may stray from the common ones
_FIXED = 8  # the first terms, whose matrices do not change during a fit
_LEVEL, _JITTER = 10.0, 1e-7


class _Settings(NamedTuple):
    variances: Floats  # of the fixed terms
    matern: float
    weights: Floats  # by shape
    lengths: Floats  # by axis


class Kriging:
    def __init__(
        self, region: Region, inputs: Inputs, values: Floats, blocks: Integers, calls: Integers, variables: int
    ) -> None:
        """`values` have a variance of about 1 within the region. Call `fit` before anything else."""
        self._region, self._inputs, self._values, self._variables = region, inputs, values, variables
        self._calls = float(calls.max())
        share, remoteness = self._calls / calls, inputs.remoteness
        together = (blocks[:, None] == blocks) * share
        self._full = np.array([*self._smooth_terms(inputs, inputs), together, together * self._nearness(inputs)])
        self._diagonal = np.array([share, share * remoteness**2, np.maximum(remoteness - 1, 0) ** 3])
        priors = np.array([*_PRIORS.values(), *_SHAPE_PRIORS, *[(1, _OWN_WEIGHT), (1, _OWN_LENGTH)] * variables])
        self._usual, self._doubt = np.log(priors[:, 0]), priors[:, 1]

    def fit(self, start: Floats | None, evaluations: int) -> Floats:
        """Returns the logarithms of the most probable settings, from which a later fit can start."""
        logs = self._usual if start is None else start
        if evaluations:
            # The settings that all variables share are pinned down more tightly than each one's own.
            unit = np.where(np.arange(len(logs)) < len(_PRIORS) + SHAPES, 1, self._doubt)

            def misfit(scaled: Floats) -> tuple[float, Floats]:
                value, slopes = self._misfit(scaled * unit)
                return value, slopes * unit

            bounds = np.c_[self._usual - 5 * self._doubt, self._usual + 4 * self._doubt] / unit[:, None]
            limits = {"maxfun": evaluations, "maxls": 4, "ftol": 1e-4}
            logs = minimize(misfit, logs / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=limits).x * unit
        self._settings = self._settings_of(logs)
        root = _cholesky(self._covariance(self._settings)[0])
        self._whitening = lapack.dtrtri(root, lower=1)[0]
        self._pull = self._whitening.T @ (self._whitening @ self._values)
        self._coefficients = self._settings.weights * (self._inputs.shapes.T @ self._pull)
        return logs

    def mean(self, inputs: Inputs) -> Floats:
        return self._between(inputs, self._inputs) @ self._pull + inputs.shapes @ self._coefficients

    def covariance(self, inputs: Inputs) -> Floats:
        """Of the errors of `mean`."""
        weighted = inputs.shapes * self._settings.weights
        known = self._whitening @ (self._between(inputs, self._inputs) + weighted @ self._inputs.shapes.T).T
        return self._between(inputs, inputs) + weighted @ inputs.shapes.T - known.T @ known

    def noise(self, inputs: Inputs) -> Floats:
        """The covariance of single calls that share a seed."""
        seed, nearby, own, remote = self._settings.variances[3:7]
        return self._calls * (seed + nearby * self._nearness(inputs) + np.diag(own + remote * inputs.remoteness**2))

    def surprises(self) -> Floats:
        """How far each row is from what all the others predict, its block's among them."""
        return self._pull / (self._whitening**2).sum(axis=0)

    def _settings_of(self, logs: Floats) -> _Settings:
        region, common = self._region, np.exp(logs[: len(_PRIORS) + SHAPES])
        weight, length = np.exp(logs[len(common) :]).reshape(-1, 2).T
        weights = common[len(_PRIORS) :][region.kind_of_shape] * weight[region.variable_of_shape] / region.size
        lengths = common[_FIXED + 1] * length[region.variable_of_axis] * np.sqrt(region.size)
        return _Settings(common[:_FIXED], common[_FIXED], weights, lengths)

    def _smooth_terms(self, first: Inputs, second: Inputs) -> tuple[Floats, Floats, Floats]:
        size, products = self._region.size, first.axes @ second.axes.T / self._region.size
        bowl = np.outer(first.remoteness - 1, second.remoteness - 1) * size / 2
        same = np.add.outer(first.remoteness, second.remoteness) - 2 * products < 1e-11
        return bowl, products**2, same

    def _nearness(self, inputs: Inputs) -> Floats:
        return np.exp(-cdist(inputs.axes, inputs.axes, "cityblock") / (3 * self._region.size))

    def _between(self, first: Inputs, second: Inputs) -> Floats:
        """The prior covariance of the mean, without the shapes."""
        settings = self._settings
        total = _LEVEL + settings.matern * _matern(first.axes / settings.lengths, second.axes / settings.lengths)[0]
        for variance, term in zip(settings.variances, self._smooth_terms(first, second), strict=False):
            total += variance * term
        return total

    def _covariance(self, settings: _Settings) -> tuple[Floats, Floats, Floats]:
        axes, shapes = self._inputs.axes / settings.lengths, self._inputs.shapes * np.sqrt(settings.weights)
        matern, slope = _matern(axes, axes)
        total = shapes @ shapes.T + settings.matern * matern + _LEVEL
        total += np.tensordot(settings.variances[: len(self._full)], self._full, 1)
        total[np.diag_indices(len(total))] += settings.variances[len(self._full) :] @ self._diagonal + _JITTER
        return total, matern, slope

    def _misfit(self, logs: Floats) -> tuple[float, Floats]:
        """The negative logarithm of the settings' posterior density, and its gradient."""
        region, settings = self._region, self._settings_of(logs)
        covariance, matern, slope = self._covariance(settings)
        root = _cholesky(covariance)
        pull, strays = lapack.dpotrs(root, self._values, lower=1)[0], (logs - self._usual) / self._doubt
        misfit = self._values @ pull / 2 + np.log(root.diagonal()).sum() + strays @ strays / 2

        # A term's slope is the sum of its derivative times this matrix, entry by entry.
        half = lapack.dpotri(root, lower=1)[0]
        half[np.diag_indices(len(half))] /= 2
        tension = (half + half.T - np.outer(pull, pull)) / 2
        fixed = np.r_[np.tensordot(self._full, tension, 2), self._diagonal @ tension.diagonal()]
        shapes, axes = self._inputs.shapes, self._inputs.axes / settings.lengths
        by_shape = settings.weights * np.einsum("ij,ij->j", shapes, tension @ shapes)
        slope *= tension
        by_axis = 2 * settings.matern * (slope.sum(axis=1) @ axes**2 - np.einsum("ij,ij->j", axes, slope @ axes))
        own = [
            np.bincount(region.variable_of_shape, by_shape, self._variables),
            np.bincount(region.variable_of_axis, by_axis, self._variables),
        ]
        slopes = np.r_[
            settings.variances * fixed,
            settings.matern * np.vdot(matern, tension),
            by_axis.sum(),
            np.bincount(region.kind_of_shape, by_shape, SHAPES),
            np.transpose(own).ravel(),
        ]
        return float(misfit), slopes + strays / self._doubt


def _matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Matérn's correlation with smoothness 5/2, and -2 times its derivative by the square of the distance."""
    squares = np.add.outer((first**2).sum(axis=1), (second**2).sum(axis=1)) - 2 * first @ second.T
    distance = np.sqrt(5 * np.maximum(squares, 0))
    decay = np.exp(-distance)
    slope = (1 + distance) * decay
    return slope + distance**2 / 3 * decay, 5 / 3 * slope


def _cholesky(covariance: Floats) -> Floats:
    """Rounding can spoil a matrix whose terms differ vastly in size. A little more noise mends it."""
    for more in 0, *np.geomspace(1e-12, 1, 7):
        mended = covariance + np.diag(more * covariance.diagonal()) if more else covariance
        root, fault = lapack.dpotrf(mended.T, lower=1)
        if not fault:
            return root
    raise ArithmeticError("the surrogate's covariance is not finite.")

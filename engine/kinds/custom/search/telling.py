"""Which designs to call next: those that would tell the most about which design is best."""

import numpy as np

from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.support.arrays import Floats, Integers

_DRAWS, _MORE_DOUBT = 256, 1.5


def most_telling(
    surrogate: Surrogate,
    rng: np.random.Generator,
    pool: Floats,
    merits: Floats,
    weights: Floats,
    calls: int,
    count: int,
) -> Integers:
    """Rows of `pool`: one after another, that which most shrinks the surrogate's doubt about the contenders.

    A contender is the best in a draw from the posterior. `weights` turn each output into merit, and each
    design would get so many `calls`.
    """
    inputs = surrogate.region.inputs(pool)
    outputs = [
        (each.kriging, weight) for each, weight in zip(surrogate.outputs, weights, strict=True) if weight
    ]
    doubts = np.array([weight**2 * _centred(kriging.covariance(inputs)) for kriging, weight in outputs])
    noises = np.array([weight**2 * _centred(kriging.noise(inputs)).diagonal() for kriging, weight in outputs])
    values, vectors = np.linalg.eigh(doubts.sum(axis=0))
    errors = (rng.normal(size=(_DRAWS, len(pool))) * np.sqrt(np.maximum(values, 0))) @ vectors.T
    chances = np.bincount((merits + _MORE_DOUBT * errors).argmin(axis=1), minlength=len(pool)) / _DRAWS
    contenders, chosen = np.flatnonzero(chances), list[int]()
    for _ in range(min(count, len(pool))):
        variances = np.maximum(np.einsum("odd->od", doubts), 0) + noises / calls + 1e-9
        links = doubts[:, contenders] - (chances @ doubts)[:, None]
        gains = (chances[contenders] @ links**2 / variances).sum(axis=0)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        column = doubts[:, chosen[-1]]
        doubts -= column[:, :, None] * (column / variances[:, chosen[-1], None])[:, None, :]
    return np.array(chosen, int)


def _centred(covariance: Floats) -> Floats:
    """That of the differences from the pool's mean, since only differences decide."""
    covariance = covariance - covariance.mean(axis=0)
    return covariance - covariance.mean(axis=1, keepdims=True)

"""An MLP that predicts the objective from a design's features."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ordinalq.engine.sampling.estimates import rank_correlation
from ordinalq.engine.stages.surrogate.mlp import MLP, fit_mlp
from ordinalq.engine.support.arrays import Floats

PUBLISHED_EPOCHS, _PUBLISHED_GOAL = 500, 1e-5
_MOST_UNITS = 256


@dataclass(frozen=True)
class LearnedObjective:
    """With a `floor`, each output is log(a part of the objective + floor); without, the objective itself."""

    mlp: MLP
    floor: float | None

    def __call__(self, features: Floats) -> Floats:
        outputs = self.mlp(features)
        if self.floor is None:
            return outputs[:, 0]
        return (np.exp(np.minimum(outputs, 600)) - self.floor).sum(axis=1)

    def to_json(self) -> dict[str, Any]:
        return {"floor": self.floor, **self.mlp.to_json()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(MLP.from_json(stored), stored["floor"])


def fit_as_published(
    features: Floats, objective: Floats, rng: np.random.Generator, on_epoch: Callable[[], None] = lambda: None
) -> tuple[LearnedObjective, list[float]]:
    """Horng and Lin's MLP: twice as many hidden units as inputs, and the plain cost as its output."""
    units = min(2 * features.shape[1], _MOST_UNITS)
    mlp, losses = fit_mlp(
        features, objective[:, None], units, rng, PUBLISHED_EPOCHS, goal=_PUBLISHED_GOAL, on_epoch=on_epoch
    )
    return LearnedObjective(mlp, None), losses


def fit_to_rank_the_best(
    features: Floats,
    parts: Floats,
    regret: Floats,
    rng: np.random.Generator,
    epochs: int,
    units: int,
    on_epoch: Callable[[], None] = lambda: None,
) -> tuple[LearnedObjective, list[float]]:
    """Learn the logarithm of each part of the objective, with most weight on designs of low `regret`."""
    # The floor keeps the MLP from straining after parts too small to matter.
    floor = float(np.quantile(parts.mean(axis=1), 0.1)) or float(parts.mean()) or 1.0
    near = max(float(np.quantile(regret, 0.3)), 0.02)
    weights = 1 / (1 + regret / near) ** 2
    targets = np.log(parts + floor)
    mlp, losses = fit_mlp(features, targets, units, rng, epochs, weights, decay=1e-5, on_epoch=on_epoch)
    return LearnedObjective(mlp, floor), losses


def regret(objective: Floats) -> Floats:
    """The logarithm of each objective over the lowest."""
    return np.log(objective + 1e-300) - np.log(objective.min() + 1e-300)


def accuracy(predicted: Floats, measured: Floats) -> dict[str, float]:
    """The median relative error, and rank correlations over all designs and over their best quarter."""
    best = measured <= np.quantile(measured, 0.25)
    return {
        "error": float(np.median(np.abs(predicted - measured) / np.where(measured > 0, measured, 1))),
        "rank_correlation": rank_correlation(predicted, measured),
        "rank_correlation_best": rank_correlation(predicted[best], measured[best]),
    }

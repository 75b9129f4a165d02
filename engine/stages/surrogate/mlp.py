"""A multilayer perceptron (MLP) with one hidden layer of tanh units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ordinalq.engine.stages.surrogate.conjugate_gradient import minimize
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.parallel import one_blas_thread

_CACHED_ROWS = 2048


@dataclass(frozen=True)
class MLP:
    """The last row of each layer's weights is its bias."""

    input_centre: Floats
    input_scale: Floats
    hidden: Floats
    output: Floats

    def __call__(self, inputs: Floats) -> Floats:
        scaled = (inputs - self.input_centre) / self.input_scale
        with one_blas_thread():
            return np.tanh(scaled @ self.hidden[:-1] + self.hidden[-1]) @ self.output[:-1] + self.output[-1]

    def to_json(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name).tolist() for item in fields(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(*(np.array(stored[item.name], float) for item in fields(cls)))


def fit_mlp(
    inputs: Floats,
    targets: Floats,
    units: int,
    rng: np.random.Generator,
    epochs: int,
    weights: Floats | None = None,
    decay: float = 0,
    goal: float = 0,
    on_epoch: Callable[[], None] = lambda: None,
) -> tuple[MLP, list[float]]:
    """Least squares, and the loss by epoch as a share of the targets' variance."""
    weights = np.full(len(inputs), 1 / len(inputs)) if weights is None else weights / weights.sum()
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    scale = np.where(spread > 1e-9 * (1 + np.abs(centre)), spread, 1)
    level = np.average(targets, axis=0, weights=weights)
    # One scale for all outputs, so that an error counts the same in each.
    size = float(np.sqrt(np.average(((targets - level) ** 2).sum(axis=1), weights=weights))) or 1.0
    rows = np.ones((len(inputs), inputs.shape[1] + 1), np.float32)
    np.divide(inputs - centre, scale, out=rows[:, :-1])
    wanted, shares = ((targets - level) / size).astype(np.float32), weights.astype(np.float32)[:, None]
    split = rows.shape[1] * units

    def layers(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point[:split].reshape(-1, units), point[split:].reshape(units + 1, -1)

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        hidden, output = layers(point.astype(np.float32))
        loss, gradient = decay * float(point @ point), decay * point
        by_hidden, by_output = layers(gradient)
        for first in range(0, len(rows), _CACHED_ROWS):
            block = slice(first, first + _CACHED_ROWS)
            active = np.tanh(rows[block] @ hidden)
            errors = active @ output[:-1] + (output[-1] - wanted[block])
            weighted = errors * shares[block]
            loss += float(np.vdot(errors, weighted))
            by_output[:-1] += active.T @ weighted
            by_output[-1] += weighted.sum(axis=0)
            by_hidden += rows[block].T @ (np.dot(weighted, output[:-1].T) * (1 - active * active))
        return loss, 2 * gradient

    start = np.append(
        rng.normal(0, 0.5 / np.sqrt(rows.shape[1]), split),
        rng.normal(0, 0.1 / np.sqrt(units * targets.shape[1]), (units + 1) * targets.shape[1]),
    )
    with one_blas_thread():
        point, losses = minimize(loss_and_gradient, start, epochs, goal, on_epoch)
    hidden, output = layers(point)
    output = output * size
    output[-1] += level
    return MLP(centre, scale, hidden, output), losses

"""Scaled conjugate gradient (Møller 1993, Neural Networks 6), which SciPy does not have."""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.support.arrays import Floats

# Larger than Møller's, because the MLP's gradient is in single precision.
_PROBE = 2e-3


def minimize(
    loss_and_gradient: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    epochs: int,
    goal: float = 0,
    on_epoch: Callable[[], None] = lambda: None,
) -> tuple[Floats, list[float]]:
    """The last point, and the loss after each epoch. Stops early once the loss is below `goal`."""
    point, (loss, gradient) = start, loss_and_gradient(start)
    direction, damping, moved, curvature = -gradient, 1e-4, True, 0.0
    losses = [loss]
    while len(losses) <= epochs and loss > goal and damping < 1e12 and gradient @ gradient > 1e-20:
        if direction @ gradient >= 0:
            direction, moved = -gradient, True
        length, slope = float(direction @ direction), float(direction @ gradient)
        if moved:
            probe = _PROBE / np.sqrt(length)
            change = loss_and_gradient(point + probe * direction)[1] - gradient
            curvature = float(direction @ change / probe)
        if curvature + damping * length <= 0:
            damping = -2 * curvature / length
        step = -slope / (curvature + damping * length)
        new_loss, new_gradient = loss_and_gradient(point + step * direction)
        # The fall in the loss, as a share of what the quadratic model promised.
        agreement = 2 * (new_loss - loss) / (step * slope)
        moved = bool(agreement >= 0)
        if moved:
            point = point + step * direction
            direction = direction * ((gradient - new_gradient) @ new_gradient / slope) - new_gradient
            loss, gradient = new_loss, new_gradient
        damping *= 0.25 if agreement > 0.75 else 1 if agreement >= 0.25 else 4
        damping = max(damping, 1e-12)
        losses.append(loss)
        on_epoch()
    return point, losses

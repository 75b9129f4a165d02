"""Round numbers, which are easier to remember and to count to."""

import numpy as np

from ordinalq.engine.kinds.polling.spaces import LimitSpace
from ordinalq.engine.support.arrays import Floats

_ROUND = np.unique(
    [*range(1, 10), *np.outer(10 ** np.arange(9), [10, 12, 15, 20, 25, 30, 40, 50, 60, 80]).flat]
)


def nearest_round(numbers: Floats) -> Floats:
    """Infinity stays."""
    nearest = _ROUND[np.searchsorted(np.sqrt(_ROUND[:-1] * _ROUND[1:].astype(float)), numbers)]
    return np.where(np.isinf(numbers), numbers, nearest)


def awkwardness(numbers: Floats) -> Floats:
    """What numbers that are not round add to a design's complexity: each far less than one more number."""
    return 0.2 * (nearest_round(numbers) != numbers).sum(axis=-1)


def one_at_a_time(numbers: Floats, others: Floats) -> Floats:
    """A row for each of `others` that differs, put in its place among `numbers`."""
    return np.where(np.eye(len(numbers), dtype=bool)[others != numbers], others, numbers)


class RoundLimitSpace(LimitSpace):
    """Limits, of which round ones are simpler."""

    def simplifications(self, design: Floats) -> Floats:
        limits = self._layout.limits(design)
        rounded = self._layout.rows(one_at_a_time(limits, nearest_round(limits)))
        return np.vstack([super().simplifications(design), rounded])

    def complexity(self, designs: Floats) -> Floats:
        return super().complexity(designs) + awkwardness(self._layout.limits(designs))

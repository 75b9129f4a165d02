"""What a search aims for, as columns of numbers that are all better when lower."""

from collections.abc import Sequence

import numpy as np

from ordinalq.engine.kinds.custom.calling.simulator import Outcome
from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.support.arrays import Floats


class Goal:
    """Column 0 is the objective, negated if it is maximized.

    Each limit of a target has a further column: how far the output is past it, so zero or less meets it.
    """

    def __init__(self, keys: CustomKeys, objective: str) -> None:
        self.objective, self.sign = objective, -1.0 if keys.maximize else 1.0
        self._columns = [(objective, self.sign, 0.0)] + [
            (name, sign, limit)
            for name, target in keys.targets.items()
            for sign, limit in ((-1.0, target.min), (1.0, target.max))
            if limit is not None
        ]
        self.outputs = [(name, sign) for name, sign, _ in self._columns]
        self.width = len(self._columns)

    def scores(self, outcomes: Sequence[Outcome]) -> Floats:
        """By call and column. A call that failed has NaN throughout."""
        rows = [
            [np.nan if each.error else sign * (each.outputs[name] - at) for name, sign, at in self._columns]
            for each in outcomes
        ]
        return np.array(rows, float).reshape(-1, self.width)

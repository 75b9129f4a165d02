"""How a design is laid out in a row: a number as it is, and a choice as its position in the list."""

from collections.abc import Mapping

import numpy as np

from ordinalq.engine.kinds.custom.keys import Range, Value
from ordinalq.engine.support.arrays import Floats


class Layout:
    """Its arrays have an entry for each variable."""

    def __init__(self, variables: Mapping[str, Range | tuple[Value, ...]]) -> None:
        self.names = list(variables)
        self.choices = [None if isinstance(each, Range) else each for each in variables.values()]
        ranges = [
            each if isinstance(each, Range) else Range(low=0, high=len(each) - 1)
            for each in variables.values()
        ]
        self.is_choice = np.array([each is not None for each in self.choices])
        self.is_log = np.array([each.log for each in ranges])
        self.step = np.array([(each.step or 1) * each.is_integer for each in ranges], float)  # 0 for a real
        self.low = np.array([each.low for each in ranges], float)
        self.high = np.array(
            [each.high - ((each.high - each.low) % each.step if each.step else 0) for each in ranges], float
        )

    def values(self, design: Floats) -> dict[str, Value]:
        """What the model is given."""
        columns = zip(self.names, self.choices, self.step.tolist(), design.tolist(), strict=True)
        return {
            name: choices[int(number)] if choices else int(number) if step else number
            for name, choices, step, number in columns
        }

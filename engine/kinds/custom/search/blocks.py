"""Which seeds each design of a round is called with."""

import numpy as np

from ordinalq.engine.support.arrays import Integers


class Blocks:
    """A block of seeds serves a few designs in one round and a few in the next, which links the two.

    Designs that share seeds can be told apart in spite of the noise. Many blocks are still needed, or the
    search would find the best design for a few seeds.
    """

    def __init__(self, seeds: Integers) -> None:
        """It hands out as many calls as there are `seeds`."""
        self._seeds, self._open = seeds, list[int]()
        self.calls, self.spent, self.size = len(seeds), 0, 1

    @property
    def rows_left(self) -> int:
        return (self.calls - self.spent) // self.size

    def grow(self, size: int) -> None:
        self.size, self._open = size, []

    def deal(self, count: int, sharing: float) -> tuple[Integers, Integers]:
        """For `count` designs, each one's block and its seeds. The last design's block is a new one."""
        wanted = min(max(round(count / sharing), 2), count)
        old = self._open[: wanted // 2] if sharing > 1 else []
        # A block is named by the position of its first seed.
        self._open = [self.spent + self.size * number for number in range(wanted - len(old))]
        blocks = np.resize([*self._open, *old], count)[::-1]
        self.spent += count * self.size
        return blocks, self._seeds[blocks[:, None] + np.arange(self.size)]

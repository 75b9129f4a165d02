"""What the model has been asked so far, and what it said."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import Floats, Integers


@dataclass(frozen=True)
class Sample:
    """A row is one design's mean over a block of seeds. The rows of a block share all its seeds."""

    design: Floats
    block: Integers
    customers: Integers  # the seeds in the block, and so the calls behind the row
    scores: Floats  # by row and column of the goal. NaN if every call failed
    failed: Floats  # the share of its calls

    @classmethod
    def measured(cls, context: Context, designs: Floats, blocks: Integers, seeds: Integers) -> Self:
        """`seeds` has a row for each design."""
        count, size = seeds.shape
        scores = custom_of(context).scores(context, designs.repeat(size, axis=0), seeds.ravel())
        scores = scores.reshape(count, size, -1)
        failed = np.isnan(scores[:, :, 0]).mean(axis=1)
        return cls(designs, blocks, np.full(count, size), mean_of_finished(scores), failed)

    @classmethod
    def from_table(cls, table: Mapping[str, np.ndarray]) -> Self:
        return cls(*(table[each.name] for each in fields(cls)))

    def __len__(self) -> int:
        return len(self.design)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def is_noisy(self) -> bool:
        """Whether a design that was repeated gave other numbers."""
        rows = self[self.failed == 0]
        return not np.allclose(rows.scores[rows.twins], rows.scores, 1e-12, 0)

    @property
    def twins(self) -> Integers:
        """For each row, the first that has its design."""
        first: dict[bytes, int] = {}
        return np.array([first.setdefault(each.tobytes(), row) for row, each in enumerate(self.design)], int)


def mean_of_finished(scores: Floats) -> Floats:
    """Over axis 1, without the calls that failed."""
    with np.errstate(invalid="ignore"):
        return np.nansum(scores, axis=1) / np.isfinite(scores).sum(axis=1)

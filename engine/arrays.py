"""Array types, and sets of rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def first_of_each(rows: Floats) -> Integers:
    """Where each distinct row first stands, in order."""
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(rows)))}
    return np.sort(np.fromiter(first.values(), np.int64))


def distinct(rows: Floats) -> Floats:
    return rows[first_of_each(rows)]


def stacked(rows: Sequence[Floats]) -> Floats:
    """A table, with zeros after the shorter rows."""
    table = np.zeros((len(rows), max(map(len, rows), default=0)))
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


def among(rows: Floats, others: Floats) -> Flags:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], bool)


def ranked(values: Floats) -> Integers:
    """Positions from the lowest value up. Ties keep their order."""
    return np.argsort(values, kind="stable")

"""Array types, and sets of rows."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Table = TypeVar("Table", Floats, Integers)


def first_of_each(rows: np.ndarray) -> Integers:
    """Where each distinct row first stands, in order."""
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(rows)))}
    return np.sort(np.fromiter(first.values(), np.int64))


def distinct(rows: Table) -> Table:
    return rows[first_of_each(rows)]


def stacked(blocks: Iterable[Floats]) -> Floats:
    """Rows and tables as one table, with zeros after the shorter rows."""
    tables = [np.atleast_2d(block) for block in blocks]
    width = max((table.shape[1] for table in tables), default=0)
    padded = [np.pad(each, [(0, 0), (0, gap)]) if (gap := width - each.shape[1]) else each for each in tables]
    return np.vstack([np.empty((0, width)), *padded])


def row_key(row: Floats) -> bytes:
    """Equal for rows that differ only by zeros at their end."""
    return row.tobytes().rstrip(b"\0")


def among(rows: Floats, others: Floats) -> Flags:
    known = set(map(row_key, others))
    return np.array([row_key(row) in known for row in rows], bool)


def ranked(values: Floats) -> Integers:
    """Positions from the lowest value up. Ties keep their order."""
    return np.argsort(values, kind="stable")

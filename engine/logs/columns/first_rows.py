"""Simple questions about the first rows of a log."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.row_filter import kept_rows
from ordinalq.engine.readers.times.durations import MISSING
from ordinalq.engine.support.errors import InputError, suggest

MOST = 0.8


def without_missing(rows: pd.DataFrame) -> pd.DataFrame:
    words = [*MISSING, "Unknown"]
    return rows.apply(lambda cells: cells if cells.dtype.kind in "iufbmM" else cells.mask(cells.isin(words)))


def title_in(rows: pd.DataFrame, name: str) -> str:
    """The column that the user means."""
    matches = [name] if name in rows else [title for title in rows if fold(title) == fold(name)]
    if not matches:
        raise InputError(f"no column {name!r}. {suggest(name, list(rows))}")
    return matches[0]


def as_text(cells: pd.Series) -> pd.Series:
    """The filled cells. Whole numbers come back as floats when one is missing."""
    text = cells.dropna().astype("str")
    return text.str.removesuffix(".0") if cells.dtype.kind == "f" else text


def labels_in(cells: pd.Series) -> pd.Series:
    """The filled cells, each in the first spelling of its value."""
    text, spellings = as_text(cells), dict[str, str]()
    return text.map({each: spellings.setdefault(fold(each), each) for each in text.unique()})


def numbers_in(cells: pd.Series) -> pd.Series | None:
    """The filled cells as numbers, if most are."""
    filled = cells.dropna()
    if filled.empty or cells.dtype.kind in "bmM":
        return None
    try:
        if to_numbers(filled.head(200), "").notna().mean() <= 0.5:
            return None
        numbers = to_numbers(filled, "")
    except InputError:
        return None
    numbers = numbers[numbers.abs() < 1e30]
    return numbers if len(numbers) else None


def rises(numbers: pd.Series) -> bool:
    """Whether they are mostly in order, oldest or newest first."""
    steps = numbers.diff().dropna()
    steps = steps[steps != 0]
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) > MOST)


def kept(rows: pd.DataFrame, where: Mapping[str, Any] | None, path: Path) -> pd.DataFrame:
    """Those that `where` keeps. There may be none, since the wanted rows may all come later."""
    if not where:
        return rows
    columns = {name: rows[title_in(rows, name)] for name in where}
    wanted = {name: tuple(each) if isinstance(each, list) else each for name, each in where.items()}
    try:
        return rows[kept_rows(columns, wanted, path)[0]]
    except InputError:
        return rows.head(0)

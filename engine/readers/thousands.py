"""Whether 1.650 or 1,650 in a log is a little over one, or well over a thousand."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import pandas as pd

from ordinalq.engine.readers.tables import heading, peek
from ordinalq.engine.readers.times.dates import examples_of
from ordinalq.engine.readers.times.durations import MISSING
from ordinalq.engine.support.errors import InputError

_NAMES = {".": "point", ",": "comma"}
_ROWS_SEEN = 20_000
_DECIMAL = r"-?(\d+\{0}(\d\d?|\d{{4,}})|0\{0}\d+)"
_MANY = 20  # so many numbers that have lost their last zeros would not all keep three decimals


class Thousands:
    """The rest of the file is consulted only for a column in doubt."""

    def __init__(self, path: Path, encoding: str | None, sheet: str | None) -> None:
        self._style: Callable[[], tuple[set[str], bool]] = cache(lambda: _style(path, encoding, sheet))

    def settled(self, cells: pd.Series) -> tuple[pd.Series, str]:
        """The cells without marks of thousands, and a note. A comma that stays in doubt is refused later."""
        if cells.dtype.kind in "iufbmM":
            return cells, ""
        examples = examples_of(cells)
        examples = examples[~examples.isin(MISSING)]
        if not examples.str.fullmatch(rf"-?\d{{1,3}}|{_grouped('.')}|{_grouped(',')}").mean() >= 0.95:
            return cells, ""
        text = cells.astype("str")
        for mark in _NAMES:
            # Where only a few numbers reach a thousand, the first rows may miss them.
            marked = _marked(text.head(_ROWS_SEEN), mark)
            marked = marked if len(marked) else _marked(text, mark).head(_ROWS_SEEN)
            if len(marked) and marked.str.fullmatch(_grouped(mark)).all():
                return self._with_mark(text, marked, mark)
        return cells, ""

    def _with_mark(self, text: pd.Series, marked: pd.Series, mark: str) -> tuple[pd.Series, str]:
        other, first = "," if mark == "." else ".", text.head(_ROWS_SEEN)
        if first.str.fullmatch(rf"\d{{4,}}|\d*\{other}\d+").any():
            return text, ""
        decimal_marks, has_semicolons = self._style()
        has_hundreds = first.str.fullmatch(r"[1-9]\d\d").any()
        # A program that writes 420 with no decimals would write 1.650 as 1.65.
        keeps_zeros = marked.str.endswith("0").any() and first.str.fullmatch(r"[1-9]\d{0,2}").any()
        suits_the_file = has_semicolons and mark == "."
        found = f"The {_NAMES[mark]} in numbers such as {marked.iloc[0]!r} in column {text.name!r}"
        if marked.str.len().max() > len("999.999"):
            return text.str.replace(mark, ""), ""
        if decimal_marks == {mark} and not (has_hundreds and keeps_zeros):
            return text if mark == "." else text.str.replace(mark, "."), ""
        if decimal_marks == {other} or (
            has_hundreds and (keeps_zeros or suits_the_file or marked.nunique() >= _MANY)
        ):
            if _marked(text, mark).str.fullmatch(_grouped(mark)).all():
                return text.str.replace(mark, ""), f"{found} was read as a mark of thousands."
        elif mark == "." and (suits_the_file or keeps_zeros or has_hundreds):
            return text, (
                f"{found} was read as a decimal point. If it marks thousands, they are a thousand times too "
                "small: save the numbers with no grouping."
            )
        return text, ""


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def _marked(text: pd.Series, mark: str) -> pd.Series:
    """The numbers that hold the mark."""
    marked = text[text.str.contains(mark, regex=False)]
    return marked[marked.str.fullmatch(r"[\d.,]*\d")]


def _style(path: Path, encoding: str | None, sheet: str | None) -> tuple[set[str], bool]:
    """The marks that plainly stand before decimals in some column; and whether semicolons part the cells."""
    try:
        rows, separator = peek(path, encoding, sheet), heading(path, encoding, sheet).separator
    except InputError:
        return set(), False
    columns = [rows[title].dropna().astype("str") for title in rows]
    numeric = [text for text in columns if text.str.fullmatch(r"-?[\d.,]+").mean() > 0.9]
    marks = {mark for mark in _NAMES for text in numeric if text.str.fullmatch(_DECIMAL.format(mark)).any()}
    return marks, separator == ";"

"""Times read by a user's `strptime` pattern."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.times.dates import LEAP_YEAR, plausible
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.parallel import available_cores, map_in_threads

_SHORTHANDS = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "D": "%m/%d/%y", "R": "%H:%M", "e": "%d", "h": "%b"}
_SHORTHANDS |= {
    "k": "%H",
    "l": "%I",
    "P": "%p",
    "c": "%a %b %d %H:%M:%S %Y",
    "X": "%H:%M:%S",
    "x": "%m/%d/%y",
}
_WIDTHS = {"Y": 4, "j": 3, **dict.fromkeys("ymdHIMS", 2)}
_BLOCK_ROWS = 250_000


class TimeFormat:
    """What the pattern lacks of a date is filled in from the first day of `LEAP_YEAR`."""

    def __init__(self, written: str) -> None:
        self.pattern = re.sub(
            r"%[-#:]?(.)", lambda code: _SHORTHANDS.get(code[1], f"%{code[1]}"), " ".join(written.split())
        )
        codes = [code for code in re.findall("%(.?)", self.pattern) if code != "%"]
        unknown = [code for code in codes if not code or code not in "aAwdbBmyYHIpMSfzZjUWGuV"]
        problem = (
            f"has the unknown code %{unknown[0]}" if unknown
            else "has no code such as %H" if not codes
            else "has a code twice (%m is the month, and %M the minute)" if len(set(codes)) < len(codes)
            else "has %p, which needs the hour as %I" if {"p", "H"} <= set(codes)
            else "has %I but no %p for AM and PM (the hour of 24 is %H)" if "I" in codes and "p" not in codes
            else None
        )  # fmt: skip
        if problem:
            raise InputError(
                f'time_format: {written!r} {problem}. Write a strptime pattern, such as "%d.%m.%Y %H:%M:%S".'
            )
        self._codes = set(codes)
        self.has_year, self.has_zone = bool(self._codes & set("yYG")), bool(self._codes & set("zZ"))
        self.has_date = self.has_year or bool(self._codes & set("dbBmj"))

    def clock_part(self) -> "TimeFormat | None":
        """The pattern's end, from its hour on."""
        found = re.search("%[HI].*", self.pattern)
        return TimeFormat(found[0]) if found and self.has_date else None

    def read(self, columns: list[pd.Series]) -> np.ndarray:
        """NaT where a row does not fit. Times with a zone are in UTC."""
        parts = [
            [cells.iloc[at : at + _BLOCK_ROWS] for cells in columns]
            for at in range(0, len(columns[0]), _BLOCK_ROWS)
        ]
        return np.concatenate(map_in_threads(self._read_block, parts, available_cores()))

    def _read_block(self, columns: list[pd.Series]) -> np.ndarray:
        words = self.pattern.split(" ")
        if len(words) != len(columns):  # only the outer columns can be told their part
            words = [words[0], *[""] * (len(columns) - 2), words[-1]] if len(columns) > 1 else [""]
        texts = [_with_leading_zeros(cells, word) for cells, word in zip(columns, words, strict=True)]
        pattern = self.pattern
        if not self.has_year:
            texts, pattern = [str(LEAP_YEAR), *texts], f"%Y {pattern}"
        if not self.has_date:
            texts, pattern = ["01 01", *texts], f"%m %d {pattern}"
        text = pc.binary_join_element_wise(*texts, " ")
        times = self._quickly(text, pattern)
        # Some programs leave out a fraction that is zero.
        for each in dict.fromkeys([pattern, re.sub("[.,:]%f", "", pattern)]):
            if len(unread := np.flatnonzero(np.isnat(times))):
                rest = text.take(unread).to_pandas().str.replace("[\u00a0\u202f]", " ", regex=True)
                try:
                    found = pd.to_datetime(rest, format=each, errors="coerce", utc=True)
                except ValueError as error:
                    raise InputError(f"time_format: {self.pattern!r} cannot be used. {error}") from None
                times[unread] = plausible(found.dt.tz_localize(None).to_numpy())
        return times

    def _quickly(self, text: pa.Array, pattern: str) -> np.ndarray:
        """Arrow is ten times as fast as pandas, but knows neither fractions nor the lengths of months."""
        whole = re.sub("[.,:]%f$", "", pattern)
        if re.search("%[^YymdbBHIMSp]", whole) or "%d" not in whole or not re.search("%[mbB]", whole):
            return np.full(len(text), np.datetime64("NaT", "ns"))
        fraction = np.zeros(len(text), "m8[ns]")
        if whole != pattern:
            mark = pattern[-3]
            text = pc.if_else(pc.match_substring_regex(text, rf"\{mark}\d{{1,9}}$"), text, None)
            halves = pc.split_pattern(text, mark, max_splits=1, reverse=True)
            text, digits = pc.list_element(halves, 0), pc.utf8_rpad(pc.list_element(halves, 1), 9, "0")
            fraction = digits.cast(pa.int64()).fill_null(0).to_numpy().view("m8[ns]")
        times = pc.strptime(text, whole, "s", error_is_null=True)
        early = np.flatnonzero(pc.less_equal(pc.day(times), 3).fill_null(False))
        found = plausible(times.to_numpy(zero_copy_only=False)) + fraction
        late = pc.match_substring_regex(text.take(early), "29|30|31").to_numpy(zero_copy_only=False)
        found[early[late]] = np.datetime64("NaT")
        return found

    @property
    def example(self) -> str:
        return datetime(2025, 3, 31, 14, 5).strftime(self.pattern.replace("%z", "+0100").replace("%Z", "UTC"))


def _with_leading_zeros(cells: pd.Series, pattern: str) -> pa.Array:
    """A spreadsheet turns the clock 001000 into 1000, or 1000.0."""
    text = pa.array(cells.astype("str"), pa.string())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if not re.fullmatch("(%[YjymdHIMS])+", pattern):
        return text
    if pc.any(pc.ends_with(text, ".0")).as_py():
        text = pc.replace_substring_regex(text, r"\.0$", "")
    return pc.utf8_lpad(text, sum(_WIDTHS[code] for code in pattern[1::2]), "0")

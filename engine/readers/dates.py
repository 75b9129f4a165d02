"""Dates with times of day, as people spell them."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from ordinalq.engine.errors import InputError

_DAY_AND_MONTH = re.compile(r"\d{1,2}([/.-])\d{1,2}\1(\d{4}|\d{2})\b")
_CLOCKS = [
    f"{gap}{clock}{zone}"
    for gap in (" ", ", ")
    for clock in ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S,%f", "%H.%M.%S")
    for zone in ("", "%z", " %z")
]
_ZONED = r"\d:\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
_BLOCK_ROWS, _EXAMPLES = 250_000, 200


def parse_dates(text: pd.Series, path: Path, day_first: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """The times, NaT where unreadable; and which cells state their zone. Those are in UTC."""
    examples = _tidied(text.dropna().head(20))
    short_date = next(filter(None, map(_DAY_AND_MONTH.match, examples)), None)
    if short_date:
        day_first = _day_comes_first(text, path, short_date[0]) if day_first is None else day_first
        year = "%Y" if len(short_date[2]) == 4 else "%y"
        date = short_date[1].join(["%d", "%m", year] if day_first else ["%m", "%d", year])
        formats = [*(date + clock for clock in _CLOCKS), date, "ISO8601"]
    else:
        with warnings.catch_warnings(action="ignore"):
            guesses = dict.fromkeys(filter(None, map(guess_datetime_format, examples)))
        # A guess that puts the day between year and month is never what was meant.
        formats = ["ISO8601", *(guess for guess in guesses if "%Y-%d" not in guess), "%Y-%m-%d %H:%M:%S,%f"]
    blocks = [
        _parse_block(text.iloc[at : at + _BLOCK_ROWS], formats) for at in range(0, len(text), _BLOCK_ROWS)
    ]
    return np.concatenate([times for times, _ in blocks]), np.concatenate([zoned for _, zoned in blocks])


def _tidied(text: pd.Series) -> pd.Series:
    # Some systems put a narrow space before AM and PM.
    return text.str.replace("[ \u00a0\u202f]+", " ", regex=True).str.replace(" (UTC|GMT)$", "Z", regex=True)


def _day_comes_first(text: pd.Series, path: Path, example: str) -> bool:
    pairs = [re.match(r"(\d\d?)[/.-](\d\d?)[/.-]", start) for start in text.str.slice(0, 6).dropna().unique()]
    numbers = {(int(pair[1]), int(pair[2])) for pair in pairs if pair}
    readings = {
        first > 12 for first, second in numbers if min(first, second) <= 12 < max(first, second) <= 31
    }
    if len(readings) == 1 or all(first == second for first, second in numbers):
        return readings != {False}
    problem = "are written both day first and" if readings else "can be read day first or"
    raise InputError(
        f"{path}: dates such as {example!r} {problem} month first. Set day_first = true or false in [log], "
        "or give fit --day-first or --month-first."
    )


def _parse_block(text: pd.Series, formats: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Arrow reads the usual spellings twenty times as fast as pandas, which takes the rest."""
    cells = pa.array(text, pa.large_string())
    if formats[0] == "ISO8601":
        for zone in None, "UTC":
            try:
                times = cells.cast(pa.timestamp("ns", zone)).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                continue
            return times, np.full(len(text), zone is not None)
    parsed, zoned = np.full(len(text), np.datetime64("NaT", "ns")), np.zeros(len(text), bool)
    unread = np.flatnonzero(text.notna())
    while len(unread):
        some = _tidied(text.iloc[unread[:: max(len(unread) // _EXAMPLES, 1)]])
        spelling = next((each for each in formats if not np.isnat(_with_pandas(some, each)).all()), None)
        if spelling is None:
            break
        formats = [each for each in formats if each != spelling]
        if spelling != "ISO8601" and not re.search("%[fzZ]", spelling):
            parsed[unread] = _with_arrow(cells.take(unread), spelling)
            unread = unread[np.isnat(parsed[unread])]
        rest = _tidied(text.iloc[unread])
        parsed[unread], zoned[unread] = _with_pandas(rest, spelling), rest.str.contains(_ZONED)
        unread = unread[np.isnat(parsed[unread])]
    return parsed, zoned


def _plausible(times: np.ndarray) -> np.ndarray:
    inside = (times > np.datetime64("1700")) & (times < np.datetime64("2200"))
    return np.where(inside, times, np.datetime64("NaT")).astype("datetime64[ns]")


def _with_arrow(cells: pa.Array, spelling: str) -> np.ndarray:
    times = pc.strptime(cells, spelling, "s", error_is_null=True)
    # It would take 31 April for 1 May, so the first days of a month are left to pandas.
    rolled = pc.and_(
        pc.less_equal(pc.day(times), 3), pc.match_substring_regex(cells, r"^(\d\d?\D)?(29|30|31)\D")
    )
    return _plausible(pc.if_else(rolled, None, times).to_numpy(zero_copy_only=False))


def _with_pandas(text: pd.Series, spelling: str) -> np.ndarray:
    if spelling == "ISO8601":  # it would take the start of a date, such as 2025-03, for a whole one
        text = text.where(text.str.len() >= 8)
    return _plausible(
        pd.to_datetime(text, format=spelling, errors="coerce", utc=True).dt.tz_localize(None).to_numpy()
    )

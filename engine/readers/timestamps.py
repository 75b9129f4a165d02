"""Timestamps, as people spell them."""

import re
import warnings
from pathlib import Path

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ordinalq.engine.errors import InputError
from ordinalq.engine.readers.tables import to_numbers

_SECONDS = {
    **dict.fromkeys(["nanosecond", "ns"], 1e-9),
    **dict.fromkeys(["microsecond", "us", "μs"], 1e-6),
    **dict.fromkeys(["millisecond", "ms"], 1e-3),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], 86400.0),
    "week": 604800.0,
}
# Unix times of the years 1995 to 2100, in seconds.
_EPOCH_RANGE = (7.8e8, 4.1e9)
# The same years as a spreadsheet's day numbers.
_SERIAL_RANGE = (34_700, 73_000)
_DAY_AND_MONTH = re.compile(r"\d{1,2}([/.-])\d{1,2}\1(\d{4}|\d{2})\b")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%z", "%H:%M:%S %z", "")


def seconds_in(unit: str, key: str) -> float:
    name = unit.strip().casefold()
    if name not in _SECONDS and name.removesuffix("s") not in _SECONDS:
        raise InputError(f"{key}: {unit!r} is not a unit of time. Use second, minute, hour, day or the like.")
    return _SECONDS.get(name) or _SECONDS[name.removesuffix("s")]


def elapsed_times(
    cells: pd.Series, path: Path, time_unit: str, log_unit: str | None, day_first: bool | None
) -> tuple[pd.Series, str]:
    """Time since the earliest cell in `time_unit`, NaN where unreadable; and a note on what was assumed."""
    if cells.dtype.kind not in "mM":
        if to_numbers(cells.dropna().head(1000), path).notna().mean() > 0.5:
            return _from_numbers(to_numbers(cells, path), path, time_unit, log_unit)
        cells = _parse_dates(cells.astype("str"), path, day_first)
    return (cells - cells.min()) / pd.Timedelta(seconds=1) / seconds_in(time_unit, "time_unit"), ""


def _from_numbers(
    numbers: pd.Series, path: Path, time_unit: str, log_unit: str | None
) -> tuple[pd.Series, str]:
    numbers = numbers.where(numbers.abs() < 1e30)
    elapsed, note = numbers - numbers.min(), ""
    if log_unit is None:
        for unit in "second", "millisecond", "microsecond", "nanosecond":
            if _EPOCH_RANGE[0] < numbers.median() * _SECONDS[unit] < _EPOCH_RANGE[1]:
                log_unit, note = unit, f"Its times were read as Unix {unit}s; set log.unit if they are not."
    if log_unit is None and _SERIAL_RANGE[0] < numbers.min() <= numbers.max() < _SERIAL_RANGE[1]:
        raise InputError(
            f"{path}: times such as {numbers.min():g} may be a spreadsheet's dates. If they are, set "
            'unit = "day" in [log]; if not, name their unit there.'
        )
    if log_unit is None:
        return (
            elapsed,
            f"Its times were read in the scenario's unit ({time_unit}); set log.unit if they are not.",
        )
    return elapsed * seconds_in(log_unit, "log.unit") / seconds_in(time_unit, "time_unit"), note


def _parse_dates(text: pd.Series, path: Path, day_first: bool | None) -> pd.Series:
    # Some systems put a narrow space before AM and PM.
    text = text.str.replace("[ \u00a0\u202f]+", " ", regex=True)
    examples = text.dropna().head(20)
    short_date = next(filter(None, map(_DAY_AND_MONTH.match, examples)), None)
    if short_date is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            guesses = dict.fromkeys(filter(None, map(guess_datetime_format, examples)))
        # A guess that puts the day between year and month is never what was meant.
        return _with_formats(text, ["ISO8601", *(guess for guess in guesses if "%Y-%d" not in guess)])

    year = "%Y" if len(short_date[2]) == 4 else "%y"
    readings = {}
    for first in [True, False] if day_first is None else [day_first]:
        date = short_date[1].join(["%d", "%m", year] if first else ["%m", "%d", year])
        readings[first] = _with_formats(
            text, [f"{date}{gap}{c}".strip() for gap in (" ", ", ") for c in _CLOCKS]
        )
    best, other = (
        max(readings.values(), key=pd.Series.count),
        min(reversed(readings.values()), key=pd.Series.count),
    )
    if best.count() == other.count() and not best.equals(other):
        raise InputError(
            f"{path}: dates such as {short_date[0]!r} can be read day first or month first. "
            "Set day_first = true or false in [log]."
        )
    return best


def _with_formats(text: pd.Series, formats: list[str]) -> pd.Series:
    """Each cell by the first format that fits it."""
    parsed = pd.Series(pd.NaT, index=text.index, dtype="datetime64[ns, UTC]")
    for spelling in formats:
        unread = text[parsed.isna() & text.notna()]
        if unread.empty:
            break
        dates = pd.to_datetime(unread, format=spelling, errors="coerce", utc=True)
        dates = dates[dates.dt.year.between(1700, 2200)]
        parsed[dates.index] = dates.dt.as_unit("ns")
    return parsed

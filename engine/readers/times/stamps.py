"""Telling how a log's times are written, and reading them so."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.times.clocks import DAY, are_clocks, read_clocks
from ordinalq.engine.readers.times.dates import (
    examples_of,
    plausible,
    spread_rows,
)
from ordinalq.engine.readers.times.days_and_clocks import from_text, from_two_columns
from ordinalq.engine.readers.times.durations import MISSING
from ordinalq.engine.readers.times.moments import (
    FIRST_DAY,
    SERIAL_RANGE,
    SERIAL_ZERO,
    Stamps,
    lengths,
    zone_of,
)
from ordinalq.engine.readers.times.time_format import TimeFormat
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import SECONDS, seconds_in

_EPOCH_RANGE = 7.8e8, 4.1e9  # Unix times of the years 1995 to 2100, in seconds
_UNIX_ZERO = np.datetime64("1970-01-01", "ns")


def read_stamps(columns: list[pd.Series], path: Path, log: Log, must_fit: bool = True) -> Stamps:
    """Without `must_fit`, columns that `time_format` does not describe are read without it."""
    if log.time_format and log.time_format.strip() == "%s":
        log = log.model_copy(update={"unit": "second"})
    elif log.time_format and (stamps := _by_format(columns, path, log.time_format, must_fit)):
        return stamps
    if len(columns) > 1:
        day, clock = columns[::-1] if are_clocks(columns[0]) else columns
        return from_two_columns(day, clock, path, log.day_first)
    cells = columns[0]
    if cells.dtype.kind == "M":
        zone = cells.dt.tz
        times = plausible((cells.dt.tz_convert(None) if zone else cells).to_numpy())
        if zone is None:
            return Stamps("date", times)
        fixed = zone.utcoffset(None)
        return Stamps("date", times, True, str(zone) if fixed is None else fixed.total_seconds() or "UTC")
    if are_clocks(cells):
        seconds = read_clocks(cells)[0]
        elapsed = cells.dtype.kind == "m" or (seconds > DAY + 1).mean() > 0.01
        seconds = seconds if elapsed else np.where(seconds <= DAY + 1, seconds, np.nan)
        return Stamps("elapsed" if elapsed else "clock", FIRST_DAY + lengths(seconds))
    if log.unit is None and (spelling := _digits_as_date(cells)):
        digits = _digits(cells)
        if spelling.endswith("%f"):
            digits = digits.str.replace(r"^(\d{14})\.?(\d+)$", r"\1.\2", regex=True)
        return Stamps("date", TimeFormat(spelling).read([digits]))
    if log.unit is None and _fit(examples_of(cells), r"[0-6]\d{11}", "%y%m%d%H%M%S"):
        raise InputError(
            f"{path}: times such as {examples_of(cells).iloc[0]} may be dates in digits. If they are, give "
            'their pattern, such as time_format = "%y%m%d%H%M%S" in [log] or --time-format for fit; if not, '
            "their unit."
        )
    # A date and a clock in digits would pass for one number with a gap in it.
    paired = examples_of(cells).str.fullmatch(r"\d{5,} \d{4,}").mean() > 0.5
    if not paired and to_numbers(cells.head(1000).dropna(), path).notna().mean() > 0.5:
        return _from_numbers(to_numbers(cells, path).to_numpy(), path, log.unit)
    return from_text(cells.astype("str"), path, log.day_first)


def _by_format(columns: list[pd.Series], path: Path, written: str, must_fit: bool) -> Stamps | None:
    spelling, few = TimeFormat(written), list(map(spread_rows, columns))
    few = few if few[-1].notna().any() else columns
    filled = (few[-1].notna() & ~few[-1].astype("str").isin(MISSING)).to_numpy()
    few = [cells[filled] for cells in few]
    if not filled.any():
        return None
    # Cells with a type of their own do not keep the spelling in which they were shown.
    typed = any(cells.dtype == object or cells.dtype.kind in "mM" for cells in columns)
    must_fit &= not typed and path.suffix.lower() not in (".xlsx", ".xlsm")
    for each in [spelling] if must_fit or len(columns) > 2 else [spelling, spelling.clock_part()]:
        if each and (unread := np.isnat(each.read(few))).mean() < 0.5:
            kind: Literal["date", "no year", "clock"]
            kind = "date" if each.has_year else "no year" if each.has_date else "clock"
            day_first = (
                bool(re.match("[^Yym]*%d.*%m", each.pattern)) if re.match("%[dm]", each.pattern) else None
            )
            return Stamps(kind, each.read(columns), each.has_zone, zone_of(columns[-1]), day_first)
    if must_fit or len(columns) > 2:
        at = int(unread.argmax())
        shown = " ".join(str(cells.iloc[at]) for cells in few)
        raise InputError(
            f"{path}, row {few[0].index[at]}: {shown[:80]!r} does not fit time_format {written!r}, which "
            f"reads times such as {spelling.example!r}. Mend the pattern, or leave it out."
        )
    return None


def _digits(cells: pd.Series) -> pd.Series:
    return cells.astype("str").str.replace(r"[ T_]|\.0$|(?:^(\d{8})-)", r"\1", regex=True)


def _digits_as_date(cells: pd.Series) -> str | None:
    """The spelling of dates such as 20250313080041, which would pass for numbers."""
    sample = _digits(examples_of(cells))
    for digits, spelling in (8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S"):
        if _fit(sample, rf"(19|20)\d{{{digits - 2}}}", spelling):
            return spelling
    fine = sample.where(sample.str.fullmatch(r"\d{14}(\.\d+|\d{3}|\d{6})?")).str.slice(0, 14)
    return "%Y%m%d%H%M%S.%f" if _fit(fine, r"(19|20)\d+", "%Y%m%d%H%M%S") else None


def _fit(sample: pd.Series, shape: str, spelling: str) -> bool:
    alike = sample.where(sample.str.fullmatch(shape))
    return bool(
        alike.notna().any() and pd.to_datetime(alike, format=spelling, errors="coerce").notna().mean() > 0.9
    )


def _from_numbers(numbers: Floats, path: Path, unit: str | None) -> Stamps:
    numbers = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
    if not len(known := numbers[~np.isnan(numbers)]):
        return Stamps("number", numbers)
    middle, note = np.median(known[:10_000]), ""
    is_serial = SERIAL_RANGE[0] < known.min() <= known.max() < SERIAL_RANGE[1]
    if unit is None:
        for name in "second", "millisecond", "microsecond", "nanosecond":
            if _EPOCH_RANGE[0] < middle * SECONDS[name] < _EPOCH_RANGE[1]:
                unit, note = name, f"Its times were read as Unix {name}s; give their unit if they are not."
    if unit is None and is_serial:
        raise InputError(
            f"{path}: times such as {known.min():g} may be a spreadsheet's dates. If they are, set "
            'unit = "day" in [log], or give fit --unit day; if not, name their unit there.'
        )
    scale = seconds_in(unit, "log.unit") if unit else 0
    if scale == DAY and SERIAL_RANGE[0] < middle < SERIAL_RANGE[1]:
        # A fraction of a day blurs the milliseconds.
        return Stamps("date", SERIAL_ZERO + _steps(numbers * DAY * 100, "10ms", 6e11))
    if _EPOCH_RANGE[0] < middle * scale < _EPOCH_RANGE[1]:  # a float holds no finer Unix time than this
        return Stamps("date", _UNIX_ZERO + _steps(numbers * (scale * 1e6), "us", 7e15), True, note=note)
    return Stamps("number", numbers)


def _steps(counts: Floats, step: str, most: float) -> np.ndarray:
    return np.round(np.where((counts >= 0) & (counts < most), counts, np.nan)).astype(f"m8[{step}]")

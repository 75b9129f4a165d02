"""A column of timestamps as elapsed time: numbers, dates, time zones and clock changes."""

from datetime import UTC
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ordinalq.engine.readers.dates import parse_dates, plausible
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import SECONDS, seconds_in

# Unix times of the years 1995 to 2100, in seconds; and the same years as a spreadsheet's day numbers.
_EPOCH_RANGE, _SERIAL_RANGE = (7.8e8, 4.1e9), (34_700, 73_000)
_HOUR = np.timedelta64(1, "h")
_NAME_THE_ZONE = 'Set timezone = "Europe/Paris" or the like in [log], or give fit --timezone.'


class Timeline(NamedTuple):
    ticks: Floats  # since the earliest cell; NaN where unreadable
    tick: float  # in the scenario's time unit
    origin: float | None  # the Unix time of the earliest cell, if the log has dates
    note: str = ""


def read_times(rows: pd.DataFrame, path: Path, time_unit: str, log: Log) -> Timeline:
    cells = rows[log.time]
    if cells.dtype.kind == "m":
        seconds = (cells - cells.min()).dt.total_seconds().to_numpy()
        return Timeline(seconds, 1 / seconds_in(time_unit, "time_unit"), None)
    if cells.dtype.kind == "M":
        zoned = np.full(len(cells), cells.dt.tz is not None)
        times = plausible((cells.dt.tz_convert(None) if zoned[0] else cells).to_numpy())
    elif log.unit is None and (spelling := _digits_as_date(cells)):
        dates = pd.to_datetime(_digits(cells), format=spelling, errors="coerce")
        times, zoned = plausible(dates.to_numpy()), np.zeros(len(cells), bool)
    elif to_numbers(cells.head(1000).dropna(), path).notna().mean() > 0.5:
        return _from_numbers(to_numbers(cells, path).to_numpy(), path, time_unit, log.unit)
    else:
        times, zoned = parse_dates(cells.astype("str"), path, log.day_first)
    local, note = ~zoned & ~np.isnat(times), ""
    if local.any() and log.timezone:
        times = times.copy()
        # Each queue of a log of counts has its own row for each pass.
        groups = pd.factorize(rows[log.queue])[0] if log.count else np.zeros(len(rows), np.int8)
        times[local], note = _to_utc(times[local], groups[local], log.timezone)
    elif local.any() and (zoned & ~np.isnat(times)).any():
        raise InputError(
            f"{path}, row {cells.index[local][0]}: this time has no zone, but others do. {_NAME_THE_ZONE}"
        )
    elif local.any() and (back := _clock_set_back(times[local])) is not None:
        raise InputError(
            f"{path}, row {cells.index[local][back]}: the clock seems to be set back here. {_NAME_THE_ZONE}"
        )
    if np.isnat(times).all():
        return Timeline(np.full(len(times), np.nan), 1, None)
    first = np.nanmin(times)
    start = pd.Timestamp(first).floor("us").to_pydatetime()
    # Times with no zone are those of this machine.
    origin = (start if local.any() and not log.timezone else start.replace(tzinfo=UTC)).timestamp()
    elapsed = (times - first) / np.timedelta64(1, "s")
    return Timeline(elapsed, 1 / seconds_in(time_unit, "time_unit"), origin, note)


def _digits(cells: pd.Series) -> pd.Series:
    return cells.astype("str").str.replace(r"[ T_]|\.0$", "", regex=True)


def _digits_as_date(cells: pd.Series) -> str | None:
    """The spelling of dates such as 20250313080041, which would pass for numbers."""
    sample = _digits(cells.iloc[:: max(len(cells) // 200, 1)].dropna())
    for digits, spelling in (8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S"):
        alike = sample.where(sample.str.fullmatch(rf"(19|20)\d{{{digits - 2}}}"))
        if (
            alike.notna().any()
            and pd.to_datetime(alike, format=spelling, errors="coerce").notna().mean() > 0.9
        ):
            return spelling
    return None


def _from_numbers(numbers: Floats, path: Path, time_unit: str, unit: str | None) -> Timeline:
    numbers = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
    if np.isnan(numbers).all():
        return Timeline(numbers, 1, None)
    first, middle, note = float(np.nanmin(numbers)), np.nanmedian(numbers[:10_000]), ""
    is_serial = _SERIAL_RANGE[0] < first <= np.nanmax(numbers) < _SERIAL_RANGE[1]
    if unit is None:
        for name in "second", "millisecond", "microsecond", "nanosecond":
            if _EPOCH_RANGE[0] < middle * SECONDS[name] < _EPOCH_RANGE[1]:
                unit, note = name, f"Its times were read as Unix {name}s; give their unit if they are not."
    if unit is None and is_serial:
        raise InputError(
            f"{path}: times such as {first:g} may be a spreadsheet's dates. If they are, set "
            'unit = "day" in [log], or give fit --unit day; if not, name their unit there.'
        )
    if unit is None:
        caution = f"Its times were read in {time_unit}s; give their unit if not."
        return Timeline(numbers - first, 1, None, caution)
    scale = seconds_in(unit, "log.unit")
    seconds, is_unix = (numbers - first) * scale, _EPOCH_RANGE[0] < middle * scale < _EPOCH_RANGE[1]
    if is_serial and scale == SECONDS["day"]:  # a fraction of a day blurs the milliseconds
        seconds = seconds.round(2)
    elif is_unix:  # and a float holds no finer Unix time than this
        seconds = seconds.round(6)
    return Timeline(seconds, 1 / seconds_in(time_unit, "time_unit"), first * scale if is_unix else None, note)


def _to_utc(times: np.ndarray, groups: np.ndarray, zone_name: str) -> tuple[np.ndarray, str]:
    """In the hour that comes twice, the rows' order tells the first pass from the second."""
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"timezone: {zone_name!r} is not known. Write it as Europe/Paris or UTC.") from None
    local = pd.DatetimeIndex(times).tz_localize(zone, "NaT", "shift_forward")
    utc = local.tz_convert(None).to_numpy(copy=True)
    twice, note = np.flatnonzero(np.isnat(utc)), ""
    rising = times[0] <= times[-1]
    for (day, _), places in pd.Series(twice).groupby([times[twice].astype("datetime64[D]"), groups[twice]]):
        rows = places.to_numpy()
        steps = np.sign(np.diff(times[rows]).astype(np.int64)) * (1 if rising else -1)
        if (steps < 0).sum() == 1:
            second_pass = (np.arange(len(rows)) > steps.argmin()) == rising
        elif (steps >= 0).all() and times[rows].max() == times.max() and (steps > 0).any():
            second_pass = np.zeros(len(rows), bool)  # the log ends before the clock goes back
        else:
            second_pass = np.argsort(np.argsort(times[rows], kind="stable")) % 2 == 1
            note = (
                f"The order of the rows in the repeated hour of {day:%Y-%m-%d} is unknown: they take turns."
            )
        utc[rows] = pd.DatetimeIndex(times[rows]).tz_localize(zone, ~second_pass).tz_convert(None).to_numpy()
    return utc, note


def _clock_set_back(times: np.ndarray) -> int | None:
    """Where a log in order steps back by most of an hour, on a Sunday night, and stays back."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < -_HOUR / 60)
    for at in back.tolist() if len(back) <= 10 < len(times) / 4 else []:
        moment = pd.Timestamp(times[at + 1])
        stays = at + 2 < len(times) and times[at + 2] < times[at]
        if stays and -_HOUR <= steps[at] < -_HOUR / 2 and moment.weekday() == 6 and moment.hour < 4:
            return at + 1
    return None

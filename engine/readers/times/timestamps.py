"""A log's times as elapsed time: missing dates, time zones and clock changes."""

from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ordinalq.engine.readers.arrivals import Calendar
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.times.clocks import DAY, are_clocks, read_clocks, turns_in_order
from ordinalq.engine.readers.times.dates import LEAP_YEAR, examples_of
from ordinalq.engine.readers.times.moments import FIRST_DAY, Stamps, lengths, zone_changes, zones_in
from ordinalq.engine.readers.times.stamps import read_stamps
from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import seconds_in

_SECOND, _HOUR, _DAY = (np.timedelta64(1, unit) for unit in ("s", "h", "D"))
_YEAR, _LEAP_DAY = 366 * DAY, 59  # days after New Year
_NAME_THE_ZONE = 'Set timezone = "Europe/Paris" or the like in [log], or give fit --timezone.'


@dataclass(frozen=True)
class Timeline:
    ticks: Floats  # since the earliest cell; NaN where unreadable
    tick: float  # in the scenario's time unit
    kind: str  # as of `Stamps`
    zero: np.datetime64 | float  # the earliest cell
    zone: str | float | None = None  # if `zero` is in UTC: the log's own zone, or its seconds ahead
    day_first: bool | None = None
    note: str = ""
    zone_varies: bool = False  # the cells state several, and `zone` is only the first
    offsets: tuple[tuple[float, float], ...] = ()  # then: from which tick on each holds

    @property
    def origin(self) -> float | None:
        """The Unix time of `zero`, if the log has whole dates. Times with no zone are this machine's."""
        if self.kind != "date":
            return None
        zero = pd.Timestamp(self.zero).floor("us").to_pydatetime()
        return float((zero if self.zone is None else zero.replace(tzinfo=UTC)).timestamp())

    def calendar(self, start: float) -> Calendar | None:
        if self.kind in ("number", "elapsed"):
            return None
        shown = pd.Timestamp(self.on_the_wall(np.array([start]))[0]).value / 10**9
        zone, ahead = (self.zone, 0.0) if isinstance(self.zone, str) else (None, self.zone or 0.0)
        shifts = tuple((tick - start, offset - ahead) for tick, offset in self.offsets)
        return Calendar(float(shown), None if shifts else zone, self.kind == "date", shifts)

    def on_the_wall(self, ticks: Floats) -> np.ndarray:
        """What the clock showed where the log was written."""
        times = self.zero + lengths(ticks)
        if isinstance(self.zone, str):
            return pd.DatetimeIndex(times, tz=UTC).tz_convert(self.zone).tz_localize(None).to_numpy()
        return times + lengths(np.array(self.zone)) if self.zone else times


def read_times(rows: pd.DataFrame, path: Path, time_unit: str, log: Log) -> Timeline:
    """The arrivals' times."""
    columns = [column_of(rows, title) for title in log.arrival_titles]
    # Each queue of a log of counts has its own row for each interval.
    queues = column_of(rows, log.queue) if log.count and log.queue else None
    stamps = read_stamps(columns, path, log)
    if pd.isna(stamps.values).all():
        return Timeline(np.full(len(stamps.values), np.nan), 1, "number", 0.0)
    if stamps.kind == "number":
        first = float(np.nanmin(stamps.values))
        if log.unit is None:
            note = f"Its times were read in {time_unit}s; give their unit if not."
            return Timeline(stamps.values - first, 1, "number", first, note=note)
        ticks = (stamps.values - first) * seconds_in(log.unit, "log.unit")
        return Timeline(ticks, 1 / seconds_in(time_unit, "time_unit"), "number", first)
    times, note, zone = stamps.values, "", None
    if stamps.kind == "clock":
        times, note = _over_days(times, columns[0], path)
    elif stamps.kind == "no year":
        times, note = _over_years(times)
    elif stamps.kind == "date":
        times, note = _in_one_zone(stamps, columns[0].index, path, log, queues)
        zone = (
            _zone(log.timezone).key
            if log.timezone
            else stamps.zone
            if np.any(stamps.zoned & ~np.isnat(times))
            else None
        )
    varies = zone is not None and not log.timezone and len(set(zones_in(columns[-1]))) > 1
    zero, tick = np.nanmin(times), 1 / seconds_in(time_unit, "time_unit")
    ticks = (times - zero) / _SECOND
    offsets = zone_changes(columns[-1], ticks) if varies else ()
    return Timeline(
        ticks, tick, stamps.kind, zero, zone, stamps.day_first, note or stamps.note, varies, offsets
    )


def column_of(rows: pd.DataFrame, title: str) -> pd.Series:
    """Two keys may spell one column's name differently."""
    return rows[title if title in rows else next(each for each in rows if fold(each) == fold(title))]


def read_later_times(columns: list[pd.Series], after: Floats, line: Timeline, path: Path, log: Log) -> Floats:
    """Starts or ends, as ticks of `line`. What they lack of a date is that of `after`, or the next."""
    cells = columns[-1]
    if cells.isna().all():
        return np.full(len(cells), np.nan)
    if line.kind == "number":
        if len(columns) > 1 or cells.dtype.kind in "mM":
            raise _unlike(cells, path, log)
        scale = seconds_in(log.unit, "log.unit") if log.unit else 1
        return (to_numbers(cells, path).to_numpy() - line.zero) * scale
    log = log.model_copy(update={"day_first": line.day_first}) if log.day_first is None else log
    stamps = _later_stamps(columns, path, log)
    times, zoned = stamps.values, stamps.zoned
    if pd.isna(times).all():
        return np.full(len(cells), np.nan)
    if stamps.kind in ("clock", "elapsed"):
        if line.zone_varies:
            raise InputError(
                f"{path}: column {cells.name!r} holds times of day alone, and the arrivals' zone changes. "
                f"{_NAME_THE_ZONE}"
            )
        if line.kind != "elapsed":
            times, zoned = _next_showing(times, line.on_the_wall(after)), False
    elif stamps.kind == "no year" and line.kind in ("date", "no year"):
        near = line.on_the_wall(after)
        years = np.where(np.isnat(near), FIRST_DAY, near).astype("M8[Y]").astype(np.int64) + 1970
        off = np.nan_to_num((near - _in_years(times, years)) / _SECOND)
        times, zoned = (
            _in_years(times, years + np.round(off / _YEAR).astype(np.int64)),
            zoned and line.kind == "date",
        )
    elif stamps.kind != line.kind:
        raise _unlike(cells, path, log)
    ticks, local = (times - line.zero) / _SECOND, ~np.isnat(times) & np.logical_not(zoned)
    if line.zone is None:
        if (foreign := ~np.isnat(times) & zoned).any():
            raise InputError(
                f"{path}, row {cells.index[foreign][0]}: the time in column {cells.name!r} has a zone, but "
                f"the arrivals have none. {_NAME_THE_ZONE}"
            )
    elif local.any() and stamps.kind == "date" and not log.timezone:
        raise InputError(
            f"{path}, row {cells.index[local][0]}: the time in column {cells.name!r} has no zone, but the "
            f"arrivals have one. {_NAME_THE_ZONE}"
        )
    elif not local.any():
        return ticks
    elif isinstance(line.zone, str):
        ticks[local] = _first_pass_after(times[local], after[local], line)
    else:
        ticks[local] -= line.zone
    return ticks


def _later_stamps(columns: list[pd.Series], path: Path, log: Log) -> Stamps:
    cells = columns[0]
    short = examples_of(cells).str.fullmatch(r"\d{1,6}(\.0)?|\d\d?(\.\d\d){1,2}|0\.\d+").mean() > 0.5
    if len(columns) == 1 and short and not are_clocks(cells) and not log.unit:
        stamps = read_stamps(columns, path, log, False) if log.time_format else None
        if stamps is None or stamps.kind == "number":  # beside dates, small numbers can only be clocks
            return Stamps("clock", FIRST_DAY + lengths(read_clocks(cells)[0]))
        return stamps
    return read_stamps(columns, path, log, False)


def _unlike(cells: pd.Series, path: Path, log: Log) -> InputError:
    return InputError(
        f"{path}: column {cells.name!r} holds times such as {str(cells.dropna().iloc[0])[:60]!r}, which "
        f"cannot be set against those of {log.arrival_titles[0]!r}. Write both in one way. If they are "
        "lengths of time, name the column as service."
    )


def _next_showing(clocks: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The moments when the clock next shows these times of day."""
    times = after.astype("M8[D]") + (clocks - FIRST_DAY)
    wait = (times - after) / _SECOND
    # A time just before the other is a slip, unless lengths of most of a day are usual.
    longest = max(DAY / 2, min(2 * np.max(wait, where=wait >= 0, initial=0), DAY))
    return times + _DAY * ((wait < -1e-6) & (wait + DAY <= longest))


def _first_pass_after(times: np.ndarray, after: Floats, line: Timeline) -> Floats:
    """Local times as ticks. In the hour that comes twice, the first pass that is not before `after`."""

    def ticks(some: np.ndarray, first_pass: bool) -> Floats:
        local = pd.DatetimeIndex(some).tz_localize(line.zone, np.full(len(some), first_pass), "shift_forward")
        return (local.tz_convert(None).to_numpy() - line.zero) / _SECOND

    found = ticks(times, True)
    early = found < after
    found[early] = ticks(times[early], False)
    return found


def _over_days(clocks: np.ndarray, cells: pd.Series, path: Path) -> tuple[np.ndarray, str]:
    turns = turns_in_order((clocks - FIRST_DAY) / _SECOND, DAY)
    if turns is None:
        raise InputError(
            f"{path}: column {cells.name!r} holds times of day with no date, and their order does not show "
            f'which day each is of. Name the date\'s column too, as in time = ["date", "{cells.name}"], '
            "or give fit --time twice. If all are of one day, sort them."
        )
    days = f"{turns.max() + 1:,} days in a row" if turns.any() else "one day"
    return clocks + turns * _DAY, f"Its times have no date, and were taken to be of {days}."


def _over_years(times: np.ndarray) -> tuple[np.ndarray, str]:
    seconds = (times - FIRST_DAY) / _SECOND
    if (turns := turns_in_order(seconds, _YEAR)) is None:
        # Rows in no order: the log starts after its longest gap, if that is long.
        days = np.unique(seconds[~np.isnan(seconds)] // DAY)
        gaps = np.diff(days, prepend=days[-1] - 366)
        turns = (seconds < DAY * days[gaps.argmax() if gaps.max() > 30 else 0]).astype(np.int64)
    with_leap_day = turns[seconds // DAY == _LEAP_DAY]
    first = LEAP_YEAR - with_leap_day[0] if len(with_leap_day) else LEAP_YEAR + 1
    passing = "to pass New Year" if turns.any() else "to be of one year"
    return _in_years(times, first + turns), f"Its dates have no year, and were taken {passing}."


def _in_years(times: np.ndarray, years: Integers) -> np.ndarray:
    """Moves times of `LEAP_YEAR` to the same dates in other years."""
    months = times.astype("M8[M]")
    return (months + ((years - LEAP_YEAR) * 12).astype("m8[M]")).astype("M8[ns]") + (times - months)


def _in_one_zone(
    stamps: Stamps, rows: pd.Index, path: Path, log: Log, queues: pd.Series | None
) -> tuple[np.ndarray, str]:
    times, note = stamps.values, ""
    local = np.logical_not(stamps.zoned) & ~np.isnat(times)
    if local.any() and log.timezone:
        times = times.copy()
        groups = np.zeros(len(times), np.int8) if queues is None else pd.factorize(queues)[0]
        times[local], note = _to_utc(times[local], groups[local], log.timezone)
    elif local.any() and (stamps.zoned & ~np.isnat(times)).any():
        raise InputError(
            f"{path}, row {rows[local][0]}: this time has no zone, but others do. {_NAME_THE_ZONE}"
        )
    elif local.any() and (back := _clock_set_back(times if local.all() else times[local])) is not None:
        raise InputError(
            f"{path}, row {rows[local][back]}: the clock seems to be set back here. {_NAME_THE_ZONE}"
        )
    return times, note


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"timezone: {name!r} is not known. Write it as Europe/Paris or UTC.") from None


def _to_utc(times: np.ndarray, groups: np.ndarray, zone_name: str) -> tuple[np.ndarray, str]:
    """In the hour that comes twice, the rows' order tells the first pass from the second."""
    zone = _zone(zone_name)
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

"""What the cells of a log's time columns say, before zones and missing dates are settled."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.clocks import DAY, ZONE, are_clocks, read_clocks, seconds_ahead
from ordinalq.engine.readers.dates import LEAP_YEAR, examples_of, parse_dates, plausible, shown_day_first
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.time_format import TimeFormat
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.parallel import available_cores, map_in_threads
from ordinalq.engine.support.units import SECONDS, seconds_in

FIRST_DAY = np.datetime64(f"{LEAP_YEAR}-01-01", "ns")
# Unix times of the years 1995 to 2100, in seconds; and the same years as a spreadsheet's day numbers.
_EPOCH_RANGE, _SERIAL_RANGE = (7.8e8, 4.1e9), (34_700, 73_000)
_UNIX_ZERO, _SERIAL_ZERO = np.datetime64("1970-01-01", "ns"), np.datetime64("1899-12-30", "ns")
_MONTHS = [
    name.lower()
    for name in "January February March April May June July August September October November December".split()
]
_MONTH = rf"(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY_OF_MONTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = "|".join(
    [
        r"\d{4}[-/._]\d\d?[-/._]\d\d?|(?:19|20)\d{6}|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",
        rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",
        rf"{_MONTH}[-/ ]+{_DAY_OF_MONTH}(?:,?[-/ ]\d{{4}})?",
        rf"{_DAY_OF_MONTH}[-/ ]?{_MONTH}(?:,?[-/ ]?\d{{4}}|[-/ ]?\d\d)?",
        r"\d\d?[-/.]\d\d?\.?",
    ]
)
_DATE_AND_CLOCK = (
    rf"(?i)^\[?{_WEEKDAY}(?P<date>{_DATE})(?:,? +(?:at |- )?|[-_:T,@])"
    rf"(?P<clock>(?:\d\d?[-:.h_]\d\d?(?:[-:.,m_]\d+){{0,2}}s?|\d\d?\s?[ap]m)(?:[\s\x{{202f}}\xa0]?[ap]\.? ?m\.?)?(?: ?(?:{ZONE}))?)"
    r"(?: (?P<year>\d{4}))?\]?$"
)
# These are read whole, which is quicker.
_USUAL = (
    r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?( ?(Z|[-+]\d\d(:?\d\d)?))?"
    r"|\d+[-/.]\d\d?[-/.]\d+ \d\d?:\d\d(:\d\d)?( [AP]M)?"
)
_BLOCK_ROWS = 250_000


class Stamps(NamedTuple):
    """Plain numbers are floats. All else are moments, which count from `FIRST_DAY` if they lack a year."""

    kind: Literal["date", "no year", "clock", "elapsed", "number"]
    values: np.ndarray
    zoned: Flags | bool = False  # which state their zone, and so are in UTC
    zone: str | float = "UTC"  # that zone, or its seconds ahead of UTC
    day_first: bool | None = None
    note: str = ""


def read_stamps(columns: list[pd.Series], path: Path, log: Log, must_fit: bool = True) -> Stamps:
    """Without `must_fit`, columns that `time_format` does not describe are read without it."""
    if log.time_format and log.time_format.strip() == "%s":
        log = log.model_copy(update={"unit": "second"})
    elif log.time_format and (stamps := _by_format(columns, path, log.time_format, must_fit)):
        return stamps
    if len(columns) > 1:
        day, clock = columns[::-1] if are_clocks(columns[0]) else columns
        return _from_two_columns(day, clock, path, log.day_first)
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
        return Stamps("date", TimeFormat(spelling).read([_digits(cells)]))
    # A date and a clock in digits would pass for one number with a gap in it.
    paired = examples_of(cells).str.fullmatch(r"\d{5,} \d{4,}").mean() > 0.5
    if not paired and to_numbers(cells.head(1000).dropna(), path).notna().mean() > 0.5:
        return _from_numbers(to_numbers(cells, path).to_numpy(), path, log.unit)
    return _from_text(cells.astype("str"), path, log.day_first)


def lengths(seconds: Floats) -> np.ndarray:
    return np.round(np.where(np.abs(seconds) < 6e9, seconds, np.nan) * 1e9).astype("m8[ns]")


def _by_format(columns: list[pd.Series], path: Path, written: str, must_fit: bool) -> Stamps | None:
    spelling, filled = TimeFormat(written), columns[-1].notna().to_numpy()
    rows = np.flatnonzero(filled)[:: max(len(filled) // 200, 1)]
    few = [cells.iloc[rows] for cells in columns]
    if not len(rows):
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
            return Stamps(kind, each.read(columns), each.has_zone, _zone_of(columns[-1]), day_first)
    if must_fit or len(columns) > 2:
        at = int(unread.argmax())
        shown = " ".join(str(cells.iloc[at]) for cells in few)
        raise InputError(
            f"{path}, row {few[0].index[at]}: {shown[:80]!r} does not fit time_format {written!r}, which "
            f"reads times such as {spelling.example!r}. Mend the pattern, or leave it out."
        )
    return None


def zones_in(cells: pd.Series) -> list[float]:
    """The seconds ahead of UTC that some cells from all over the column state."""
    if cells.dtype.kind in "iufmM":
        return []
    ending = rf"(?i)\d[:.]\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?({ZONE})(?: \d{{4}})?\]?$"
    return list(map(seconds_ahead, examples_of(cells).str.extract(ending)[0].dropna()))


def _zone_of(cells: pd.Series) -> str | float:
    return next(iter(zones_in(cells)), 0) or "UTC"


def _from_text(text: pd.Series, path: Path, day_first: bool | None) -> Stamps:
    examples = examples_of(text)
    splits = pc.match_substring_regex(pa.array(examples), _DATE_AND_CLOCK).to_numpy(zero_copy_only=False)
    if (splits & ~examples.str.fullmatch(_USUAL)).sum() <= len(examples) / 2:
        times, zoned, day_first = parse_dates(text, path, day_first)
        return Stamps("date", times, zoned, _zone_of(text), day_first)
    parts = [text.iloc[at : at + _BLOCK_ROWS] for at in range(0, len(text), _BLOCK_ROWS)]
    days, clocks = (
        pd.concat(each) for each in zip(*map_in_threads(_split, parts, available_cores()), strict=True)
    )
    stamps = _joined(_read_days(days, path, day_first), clocks)
    rest = days.isna().to_numpy() & text.notna().to_numpy()
    if rest.any() and stamps.kind == "date":  # such as midnight, which some programs write as a date alone
        zoned = np.broadcast_to(stamps.zoned, len(text)).copy()
        settled = True if stamps.day_first is None else stamps.day_first
        stamps.values[rest], zoned[rest], _ = parse_dates(text[rest], path, settled)
        stamps = stamps._replace(zoned=zoned)
    return stamps


def _split(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    parts = pc.extract_regex(pa.array(text, pa.string()), _DATE_AND_CLOCK)
    date, clock, year = (pc.struct_field(parts, name) for name in ("date", "clock", "year"))
    return pc.binary_join_element_wise(date, year, " ").to_pandas(), clock.to_pandas()


def _from_two_columns(day: pd.Series, clock: pd.Series, path: Path, day_first: bool | None) -> Stamps:
    stamps = _joined(_read_days(day, path, day_first), clock)
    filled = np.flatnonzero(day.notna().to_numpy() & clock.notna().to_numpy())
    if len(filled) and np.isnat(stamps.values).all():
        date, time = (str(cells.iloc[filled[0]]).removesuffix(".0") for cells in (day, clock))
        widest = examples_of(clock).str.removesuffix(".0").str.len().max()
        digits = "%H%M%S" if widest > 4 else "%H%M" if widest > 2 else "%H"
        date_part = "%Y-%m-%d" if not date.isdigit() else "%y%m%d" if len(date) <= 6 else "%Y%m%d"
        pattern = f"{date_part} {digits if time.isdigit() else '%H:%M:%S'}"
        raise InputError(
            f"{path}, row {day.index[filled[0]]}: {date[:40]!r} and {time[:40]!r} in columns {day.name!r} and "
            f"{clock.name!r} are not plainly a date and a time of day. Give their pattern, such as "
            f'time_format = "{pattern}" in [log], or --time-format "{pattern}" for fit.'
        )
    return stamps


def _joined(days: Stamps, clock: pd.Series) -> Stamps:
    seconds, ahead = read_clocks(clock)
    seconds = np.where((seconds >= 0) & (seconds < 2 * DAY), seconds, np.nan)  # timetables run past 24:00
    if ahead is None or days.kind == "no year":
        return days._replace(values=days.values + lengths(seconds))
    zoned = ~np.isnan(ahead)
    times = days.values + lengths(seconds - np.nan_to_num(ahead))
    return days._replace(values=times, zoned=zoned, zone=float(ahead[zoned.argmax()]) or "UTC")


def _read_days(cells: pd.Series, path: Path, day_first: bool | None) -> Stamps:
    """The midnights that begin the dates. A log has few, so each is read once."""
    if cells.dtype.kind == "M":
        return Stamps("date", plausible(cells.dt.tz_localize(None).dt.normalize().to_numpy()))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    text = pd.Series(distinct).astype("str").str.strip(" []")
    text = text.str.replace(rf"(?i)^{_WEEKDAY}|[ T]\d\d?:\d\d.*$|^$", "", regex=True)
    again, distinct = pd.factorize(text, use_na_sentinel=False)
    codes, text = again[codes], pd.Series(distinct)
    rows = np.bincount(codes, minlength=len(text))

    def mostly(flags: pd.Series) -> bool:
        return bool(rows[flags.to_numpy(bool)].sum() > rows[text.notna().to_numpy()].sum() / 2)

    serial = pd.to_numeric(text.where(text.str.fullmatch(r"\d{5}(\.0)?")))
    if mostly(serial.between(*_SERIAL_RANGE)) and not re.fullmatch(
        r"\d(0\d|1[012])[0-3]\d", "".join(text[serial.notna()].head(1))
    ):
        return Stamps("date", (_SERIAL_ZERO + lengths(serial.to_numpy(float) * DAY))[codes])
    no_year = mostly(
        text.str.fullmatch(rf"(?i)\d\d?[-/.]\d\d?\.?|{_MONTH}\W*{_DAY_OF_MONTH}|{_DAY_OF_MONTH}\W*{_MONTH}")
    )
    if no_year and day_first is None and mostly(~text.str.contains("[A-Za-z]")):
        day_first = shown_day_first(text, path)
    spelt = pd.Series([_plain_date(each, no_year) for each in text], dtype="str")
    days, _, day_first = parse_dates(spelt, path, day_first)
    return Stamps("no year" if no_year else "date", days[codes], day_first=day_first)


def _plain_date(text: object, no_year: bool) -> str | None:
    """With the month as a number, and with a year."""
    if not isinstance(text, str):
        return None
    if compact := re.fullmatch(r"((?:19|20)\d\d)_?(\d\d)_?(\d\d)(?:\.0)?", text):
        return "-".join(compact.groups())
    numbers, name = re.findall(r"\d+", text), re.search(f"(?i){_MONTH}", text)
    if name is None:
        short = re.fullmatch(r"(\d\d?([-/.])\d\d?)\.?", text)
        return (short and f"{short[1]}{short[2]}{LEAP_YEAR}") if no_year else None if text.isdigit() else text
    if len(numbers) != 2 - no_year:
        return None
    month = [each[:3] for each in _MONTHS].index(name[0][:3].lower()) + 1
    day, year = numbers[::-1] if len(numbers[0]) == 4 else [*numbers, str(LEAP_YEAR)][:2]
    year = year if len(year) != 2 else ("19" if year >= "69" else "20") + year
    return f"{year}-{month:02}-{day:0>2}"


def _digits(cells: pd.Series) -> pd.Series:
    return cells.astype("str").str.replace(r"[ T_]|\.0$|(?:^(\d{8})-)", r"\1", regex=True)


def _digits_as_date(cells: pd.Series) -> str | None:
    """The spelling of dates such as 20250313080041, which would pass for numbers."""
    sample = _digits(examples_of(cells))
    for digits, spelling in (8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S"):
        alike = sample.where(sample.str.fullmatch(rf"(19|20)\d{{{digits - 2}}}"))
        if (
            alike.notna().any()
            and pd.to_datetime(alike, format=spelling, errors="coerce").notna().mean() > 0.9
        ):
            return spelling
    return None


def _from_numbers(numbers: Floats, path: Path, unit: str | None) -> Stamps:
    numbers = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
    if not len(known := numbers[~np.isnan(numbers)]):
        return Stamps("number", numbers)
    middle, note = np.median(known[:10_000]), ""
    is_serial = _SERIAL_RANGE[0] < known.min() <= known.max() < _SERIAL_RANGE[1]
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
    if scale == DAY and _SERIAL_RANGE[0] < middle < _SERIAL_RANGE[1]:
        # A fraction of a day blurs the milliseconds.
        return Stamps("date", _SERIAL_ZERO + _steps(numbers * DAY * 100, "10ms", 6e11))
    if _EPOCH_RANGE[0] < middle * scale < _EPOCH_RANGE[1]:  # a float holds no finer Unix time than this
        return Stamps("date", _UNIX_ZERO + _steps(numbers * (scale * 1e6), "us", 7e15), True, note=note)
    return Stamps("number", numbers)


def _steps(counts: Floats, step: str, most: float) -> np.ndarray:
    return np.round(np.where((counts >= 0) & (counts < most), counts, np.nan)).astype(f"m8[{step}]")

"""A date and a time of day that are read apart: from two columns, or from one unusual spelling."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.times.clocks import DAY, ZONE, read_clocks
from ordinalq.engine.readers.times.dates import (
    LEAP_YEAR,
    examples_of,
    parse_dates,
    plausible,
    shown_day_first,
)
from ordinalq.engine.readers.times.moments import SERIAL_RANGE, SERIAL_ZERO, Stamps, lengths, zone_of
from ordinalq.engine.readers.times.months import in_english
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.parallel import available_cores, map_in_threads

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY_OF_MONTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = "|".join(
    [
        r"\d{4}[-/._]\d\d?[-/._]\d\d?|(?:19|20)\d{6}|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",
        rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",
        rf"{_MONTH}[-/ ]+{_DAY_OF_MONTH}(?:,?[-/ ]\d{{4}})?",
        rf"{_DAY_OF_MONTH}[-/ ]?{_MONTH}(?:,?[-/ ]?\d{{4}}|[-/]?\d\d)?",
        rf"{_DAY_OF_MONTH} {_MONTH} \d\d",  # after the one above, or the hour would pass for the year
        r"\d\d?[-/.]\d\d?\.?",
    ]
)
_DATE_AND_CLOCK = (
    rf"(?i)^\[?{_WEEKDAY}(?P<date>{_DATE})(?:,? +(?:at |[-@] )?|[-_:T,@])"
    rf"(?P<clock>(?:\d\d?[-:.h_]\d\d?(?:[-:.,m_]\d+){{0,2}}s?|\d\d?\s?[ap]m)"
    rf"(?:[\s\x{{202f}}\xa0]?[ap]\.? ?m\.?)?(?: ?(?:{ZONE}))?)"
    r"(?: utc| \([a-z ]+\)|\[[\w/]+\]| uhr)?(?: (?P<year>\d{4}))?\]?$"
)
# These are read whole, which is quicker.
_USUAL = (
    r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?( ?(Z|[-+]\d\d(:?\d\d)?))?"
    r"|\d+[-/.]\d\d?[-/.]\d+ \d\d?:\d\d(:\d\d)?( [AP]M)?"
)
_BLOCK_ROWS = 250_000


def from_text(text: pd.Series, path: Path, day_first: bool | None) -> Stamps:
    text = in_english(text)
    examples = examples_of(text)
    splits = pc.match_substring_regex(_plainly_spaced(examples), _DATE_AND_CLOCK).to_numpy(
        zero_copy_only=False
    )
    if (splits & ~examples.str.fullmatch(_USUAL)).sum() <= len(examples) / 2:
        times, zoned, day_first = parse_dates(text, path, day_first)
        return Stamps("date", times, zoned, zone_of(text), day_first)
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


def _plainly_spaced(text: pd.Series) -> pa.Array:
    return pc.replace_substring(pa.array(text, pa.string()), "\u00a0", " ")


def _split(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    parts = pc.extract_regex(_plainly_spaced(text), _DATE_AND_CLOCK)
    date, clock, year = (pc.struct_field(parts, name) for name in ("date", "clock", "year"))
    return pc.binary_join_element_wise(date, year, " ").to_pandas(), clock.to_pandas()


def from_two_columns(day: pd.Series, clock: pd.Series, path: Path, day_first: bool | None) -> Stamps:
    stamps = _joined(_read_days(day, path, day_first), clock)
    filled = np.flatnonzero(day.notna().to_numpy() & clock.notna().to_numpy())
    if len(filled) and np.isnat(stamps.values).all():
        date, time = (str(cells.iloc[filled[0]]).removesuffix(".0") for cells in (day, clock))
        widest = examples_of(clock).str.removesuffix(".0").str.len().max()
        digits = "%H%M%S" if widest > 4 else "%H%M" if widest > 2 else "%H"
        date_part = "%Y-%m-%d" if not date.isdigit() else "%y%m%d" if len(date) <= 6 else "%Y%m%d"
        pattern = f"{date_part} {digits if time.isdigit() else '%H:%M:%S'}"
        raise InputError(
            f"{path}, row {day.index[filled[0]]}: {date[:40]!r} and {time[:40]!r} in columns {day.name!r} "
            f"and {clock.name!r} are not plainly a date and a time of day. Give their pattern, such as "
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
    text = in_english(pd.Series(distinct).astype("str").str.strip(" []"))
    text = text.str.replace(rf"(?i)^{_WEEKDAY}|[ T]\d\d?:\d\d.*$|^$", "", regex=True)
    again, distinct = pd.factorize(text, use_na_sentinel=False)
    codes, text = again[codes], pd.Series(distinct)
    rows = np.bincount(codes, minlength=len(text))

    def mostly(flags: pd.Series) -> bool:
        return bool(rows[flags.to_numpy(bool)].sum() > rows[text.notna().to_numpy()].sum() / 2)

    serial = pd.to_numeric(text.where(text.str.fullmatch(r"\d{5}(\.0)?")), errors="coerce")
    if mostly(serial.between(*SERIAL_RANGE)) and not re.fullmatch(
        r"\d(0\d|1[012])[0-3]\d", "".join(text[serial.notna()].head(1))
    ):
        return Stamps("date", (SERIAL_ZERO + lengths(serial.to_numpy(float) * DAY))[codes])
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
    month = _MONTHS.index(name[0][:3].lower()) + 1
    day, year = numbers[::-1] if len(numbers[0]) == 4 else [*numbers, str(LEAP_YEAR)][:2]
    year = year if len(year) != 2 else ("19" if year >= "69" else "20") + year
    return f"{year}-{month:02}-{day:0>2}"

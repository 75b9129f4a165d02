"""Which columns of a log's first rows tell the time, alone or together."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordinalq.engine.logs.columns import digit_times, title_words
from ordinalq.engine.logs.columns.first_rows import MOST, as_text, numbers_in, rises
from ordinalq.engine.logs.columns.title_words import words_of
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.times.clocks import DAY, turns_in_order
from ordinalq.engine.readers.times.durations import unit_in_title
from ordinalq.engine.readers.times.moments import SERIAL_RANGE
from ordinalq.engine.readers.times.months import in_english
from ordinalq.engine.readers.times.stamps import read_stamps
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import seconds_in

TIME_KEYS = ("time_format", "unit", "day_first", "timezone")
_CLOCK = r"(?i)([01]?\d|2[0-3])[:h][0-5]\d(:[0-5]\d([.,:]\d+)?)?\s?([ap]\.?m\.?)?\s?(z|[-+]\d\d:?\d\d)?"
# Databases and workbooks keep a time of day as a moment of their own first day.
_FIRST_DAY = r"(?:1899-12-3[01]|19(?:00|04|70)-01-01)[ T]"
_DOTTED_CLOCK = r"([01]?\d|2[0-3])[.h][0-5]\d(\.[0-5]\d)?"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = (
    rf"(?i)\d[-/.] ?\d\d?[-/.] ?\d|(?:{_MONTH})[a-z]*\W+\d|\d\W?(?:{_MONTH})|\d{{6}}\D\d\d|\d\d\W\d\d \d\d?:"
)
_PARTS = {
    "%Y": "year yr yyyy jahr annee ano",
    "%m": "month mon monat mois mes",
    "%d": "day date dayofmonth tag jour dia",
    "%H": "hour hr stunde heure hora",
    "%M": "minute min minuto",
    "%S": "second sec sekunde seconde segundo",
}
_NO_YEAR = rf"(?i)\d\d?[-/.]\d\d?\.?|(?:{_MONTH})[a-z]*\W+\d\d?|\d\d?\W*(?:{_MONTH})[a-z]*"


class Stamp(NamedTuple):
    """One moment in each row."""

    titles: tuple[str, ...]
    keys: dict[str, Any]  # what `Log` needs to read them
    seconds: pd.Series  # NaN where unreadable
    dated: bool = True
    zoned: bool = False
    refusal: str = ""  # why the reader may not accept them as they stand
    zone: str | float = "UTC"  # of the clock on the wall, or its seconds ahead
    has_half: bool = False  # the last column holds AM and PM

    @property
    def name(self) -> str:
        """The titles as one. A date that several clocks share says nothing of this one."""
        titles = self.titles[:-1] if self.has_half else self.titles
        return titles[-1] if len(titles) > 1 and not self.whole_days else " ".join(titles)

    @property
    def wall(self) -> pd.Series:
        """The seconds as the clock showed them where the log was written."""
        if not isinstance(self.zone, str):
            return self.seconds + self.zone
        if self.zone == "UTC":
            return self.seconds
        local = pd.to_datetime(self.seconds, unit="s", utc=True).dt.tz_convert(self.zone).dt.tz_localize(None)
        return (local - pd.Timestamp(0)).dt.total_seconds()

    @property
    def whole_days(self) -> bool:
        steps = (self.seconds.dropna() - self.seconds.min() + 3600) % DAY
        return self.dated and bool(steps.isin([0, 3600, 7200]).all() and (steps == 3600).mean() > 0.2)


def read_stamp(
    rows: pd.DataFrame, titles: tuple[str, ...], stated: Mapping[str, Any], path: Path, **guessed: str | None
) -> Stamp | None:
    """These columns as the log's reader takes them, if it can. The stated keys win."""
    keys = {key: value for key in TIME_KEYS if (value := stated.get(key)) is not None}
    must_fit, refusal = "time_format" not in keys, ""
    keys = {key: value for key, value in guessed.items() if value} | keys
    for order in {}, {"day_first": True}:
        log = Log.model_validate({"file": path.name, "time": titles, **order, **keys})
        try:
            found = read_stamps([rows[title] for title in titles], path, log, must_fit)
        except InputError as error:
            refusal = str(error)
            continue
        if found.kind == "number":
            seconds = found.values * seconds_in(log.unit or "second", "unit")
        else:
            seconds = (found.values - np.datetime64("1970")) / np.timedelta64(1, "s")
        if found.kind == "clock" and (turns := turns_in_order(seconds % DAY, DAY)) is not None:
            seconds = seconds + DAY * turns
        if np.isfinite(seconds).sum() <= rows[titles[-1]].count() / 2:
            return None
        dated, zoned = found.kind in ("date", "no year"), bool(np.any(found.zoned))
        return Stamp(titles, keys, pd.Series(seconds, rows.index), dated, zoned, refusal, found.zone)
    return None


def find_stamps(rows: pd.DataFrame, given: Mapping[str, Any], path: Path) -> list[Stamp]:
    """Each way to tell the time: the finest kind that the columns offer."""
    stated = {key: given[key] for key in TIME_KEYS if key in given}
    alone = [stamp for title in rows if (stamp := _dated(rows, title, stated, path))]
    # Large numbers with no telling title may be Unix times, but are a last resort.
    unsure = [
        each for each in alone if not _is_named(each.name) and not each.keys and _is_bare(rows[each.name])
    ]
    sure = [each for each in alone if not any(each is other for other in unsure)]
    days = [stamp for stamp in sure if stamp.whole_days]
    moments = [stamp for stamp in sure if not stamp.whole_days]
    day_titles = [stamp.name for stamp in days]
    rest = [title for title in rows if title not in {stamp.name for stamp in alone}]
    day_titles += [title for title in rest if title in title_words.DAY and _lacks_year(rows[title])]
    rest = [title for title in rest if title not in day_titles]
    clocks = [title for title in rest if is_clock(rows, title, day_titles)]
    if day_titles:
        moments += _days_with_clocks(rows, day_titles, clocks, stated, path)
    elif moments:  # a start or an end may be a bare clock, of the date of an earlier moment
        later = [title for title in clocks if title in title_words.START or title in title_words.END]
        moments += list(_days_with_clocks(rows, [each.name for each in moments], later, stated, path))
    rest = [title for title in rest if not any(digit_times.wraps(rows, title, day) for day in day_titles)]
    return (
        moments
        or list(_from_parts(rows, clocks, stated, path))
        or list(_plain_numbers(rows, rest, stated, path))
        or unsure
        or days
        or [stamp for clock in clocks if (stamp := read_stamp(rows, (clock,), stated, path))]
    )


def looks_like_dates(cells: pd.Series) -> bool:
    return bool(in_english(as_text(cells.dropna().head(200))).str.contains(_DATE).mean() > 0.25)


def is_clock(rows: pd.DataFrame, title: str, days: list[str]) -> bool:
    """Whether the column holds times of day, as opposed to lengths of time."""
    text = as_text(rows[title])
    if text.empty or title in title_words.DURATION or title in title_words.AMOUNT:
        return False
    if _is_of_no_day(text):
        text = text.str.replace(f"^{_FIRST_DAY}", "", regex=True)
    text = text.str.replace(r"(?i)(\d\D\d\d) ?(?:uhr|h|hrs?)$", r"\1", regex=True)
    has_role = _has_role(title)
    is_length = not has_role and (title in title_words.WORK or title in title_words.NO_SERVICE)
    is_named = has_role or title in title_words.CLOCK or title in title_words.TIME
    if text.str.fullmatch(_CLOCK).mean() > MOST:
        parts = text.head(2000).str.extract(r"^(\d+)\D(\d+)").astype(float)
        in_order = rises(parts[0] * 60 + parts[1]) and text.nunique() > 5
        is_bare_name = is_named and len(words_of(title)) == 1
        return in_order or (not is_length and bool(has_role or is_bare_name or parts[0].median() >= 6))
    if not days or is_length:
        return False
    if is_named and not unit_in_title(title) and text.str.fullmatch(_DOTTED_CLOCK).all():
        return True
    return digit_times.clock_format(rows, title, days[0]) is not None


def day_and_clock(
    rows: pd.DataFrame, day: str, clock: str, stated: Mapping[str, Any], path: Path
) -> Stamp | None:
    return read_stamp(
        rows, (day, clock), stated, path, time_format=digit_times.joined_format(rows, day, clock)
    )


def _has_role(title: str) -> bool:
    return any(title in role for role in (title_words.ARRIVAL, title_words.START, title_words.END))


def _is_named(title: str) -> bool:
    return title in title_words.TIME or title in title_words.DAY or _has_role(title)


def _is_bare(cells: pd.Series) -> bool:
    return numbers_in(cells.head(200)) is not None


def _is_of_no_day(text: pd.Series) -> bool:
    return bool(text.str.match(_FIRST_DAY).mean() > 0.99)


def _lacks_year(cells: pd.Series) -> bool:
    return bool(as_text(cells).str.fullmatch(_NO_YEAR).mean() > MOST)


def _dated(rows: pd.DataFrame, title: str, stated: Mapping[str, Any], path: Path) -> Stamp | None:
    cells, text = rows[title], as_text(rows[title])
    if _is_of_no_day(text) and any(
        other in title_words.DAY or looks_like_dates(rows[other])
        for other in rows
        if not _is_of_no_day(as_text(rows[other]))
    ):
        return None
    if cells.dtype.kind == "M":
        return read_stamp(rows, (title,), stated, path)
    if text.empty or cells.dtype.kind in "mb":
        return None
    is_other = title in title_words.IDENTIFIER or title in title_words.AMOUNT
    if is_other and title not in title_words.TIME and title not in title_words.DAY:
        return None
    if spelling := digit_times.stamp_format(text):
        return read_stamp(rows, (title,), stated, path, time_format=spelling)
    if digit_times.is_day(rows, title):
        # A stated pattern is that of the date with its clock.
        return read_stamp(rows, (title,), {}, path, time_format=digit_times.day_formats(text)[0])
    if (numbers := numbers_in(cells)) is not None:
        is_day_number = title in title_words.DAY and numbers.between(*SERIAL_RANGE).all()
        if is_day_number and "unit" not in stated:
            return read_stamp(rows, (title,), stated, path, unit="day")
        spread = numbers.quantile(0.9) - numbers.quantile(0.1)
        # Ten years are a fifth of a Unix time, in any unit.
        if (
            numbers.median() < 1e7
            or spread > numbers.median() / 5
            or not (_is_named(title) or rises(numbers))
        ):
            return None
    elif "time_format" not in stated and not looks_like_dates(cells):
        return None
    stamp = read_stamp(rows, (title,), stated, path)
    return stamp if stamp and stamp.dated else None


def _days_with_clocks(
    rows: pd.DataFrame, days: list[str], clocks: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    """Each clock takes the date whose title is most like its own, and else the nearest before it."""
    order, roles = list(rows), (title_words.ARRIVAL, title_words.START, title_words.END, title_words.NO_EVENT)
    for clock in clocks:
        fitness = {
            day: (
                sum(day in role and clock in role for role in roles),
                day not in title_words.NO_EVENT,
                len(set(words_of(day)) & set(words_of(clock))),
                -abs(order.index(clock) - 0.75 - order.index(day)),
            )
            for day in days
        }
        if stamp := day_and_clock(rows, max(days, key=fitness.__getitem__), clock, stated, path):
            yield stamp


def _from_parts(
    rows: pd.DataFrame, clocks: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    """Columns such as Month, Day and Time."""
    found = {}
    for code, names in _PARTS.items():
        titles = [each for each in rows if "".join(words_of(each)) in names.split() and each not in clocks]
        if titles and len(text := as_text(rows[titles[0]])):
            if code == "%m" and text.str.isalpha().all():
                code = "%b" if (text.str.len() == 3).all() else "%B"
            found["%y" if code == "%Y" and (text.str.len() == 2).all() else code] = titles[0]
    if "%d" not in found or not found.keys() & {"%m", "%b", "%B"}:
        return
    date = {code: title for code, title in found.items() if code not in ("%H", "%M", "%S")}
    ways = [
        {**date, digit_times.spelt_clock_format(as_text(rows[clock]).iloc[0]): clock} for clock in clocks
    ] or [found]
    for way in ways:
        if stamp := read_stamp(rows, tuple(way.values()), stated, path, time_format=" ".join(way)):
            yield stamp


def _plain_numbers(
    rows: pd.DataFrame, titles: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    """Time since some start, or a spreadsheet's day numbers."""
    for title in titles:
        numbers = numbers_in(rows[title])
        if numbers is None or numbers.nunique() < 2:
            continue
        if any(title in each for each in (title_words.IDENTIFIER, title_words.AMOUNT, title_words.DURATION)):
            continue
        has_role = _has_role(title) and title not in title_words.COUNT
        is_named = title in title_words.TIME or title in title_words.DAY or unit_in_title(title)
        is_stamp = bool(re.search("(?i)stamp", title))
        if not (has_role or is_stamp or (is_named and rises(numbers))):
            continue
        is_serial = numbers.between(*SERIAL_RANGE).all() and (numbers % 1 > 0).any()
        unit = unit_in_title(title) or ("day" if is_serial else None)
        spelling = None if "unit" in stated else digit_times.clock_format(rows, title, None)
        unit = None if spelling else unit or "second"
        if stamp := read_stamp(rows, (title,), stated, path, time_format=spelling, unit=unit):
            yield stamp

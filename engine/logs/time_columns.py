"""Which columns of a log's first rows tell the time, alone or together."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordinalq.engine.logs import digit_times, title_words
from ordinalq.engine.logs.first_rows import MOST, as_text, numbers_in, rises
from ordinalq.engine.logs.title_words import words_of
from ordinalq.engine.readers.clocks import DAY, turns_in_order
from ordinalq.engine.readers.durations import unit_in_title
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.stamps import read_stamps
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import seconds_in

TIME_KEYS = ("time_format", "unit", "day_first", "timezone")
_CLOCK = r"(?i)([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d([.,:]\d+)?)?\s?([ap]\.?m\.?)?\s?(z|[-+]\d\d:?\d\d)?"
_DOTTED_CLOCK = r"([01]?\d|2[0-3])[.h][0-5]\d(\.[0-5]\d)?"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = rf"(?i)\d[-/.] ?\d\d?[-/.] ?\d|(?:{_MONTH})[a-z]*\W+\d|\d\W?(?:{_MONTH})|\d{{6}}\D\d\d|\d\d\W\d\d \d\d?:|^\d\d[-/]\d\d$"
_PARTS = {
    "%Y": "year yr yyyy jahr annee ano",
    "%m": "month mon monat mois mes",
    "%d": "day date dayofmonth tag jour dia",
    "%H": "hour hr stunde heure hora",
    "%M": "minute min minuto",
    "%S": "second sec sekunde seconde segundo",
}
_TEN_YEARS = 3650 * DAY


class Stamp(NamedTuple):
    """One moment in each row."""

    titles: tuple[str, ...]
    keys: dict[str, Any]  # what `Log` needs to read them
    seconds: pd.Series  # NaN where unreadable
    dated: bool = True
    refusal: str = ""  # why the reader may not accept them as they stand

    @property
    def name(self) -> str:
        """The titles as one. A date that several clocks share says nothing of this one."""
        return self.titles[-1] if len(self.titles) > 1 and not self.whole_days else " ".join(self.titles)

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
        return Stamp(titles, keys, pd.Series(seconds, rows.index), found.kind in ("date", "no year"), refusal)
    return None


def find_stamps(rows: pd.DataFrame, given: Mapping[str, Any], path: Path) -> list[Stamp]:
    """Each way to tell the time: the finest kind that the columns offer."""
    stated = {key: given[key] for key in TIME_KEYS if key in given}
    alone = [stamp for title in rows if (stamp := _dated(rows, title, stated, path))]
    days = [stamp for stamp in alone if stamp.whole_days]
    moments = [stamp for stamp in alone if not stamp.whole_days]
    taken = {stamp.titles[0] for stamp in alone}
    day_titles = [stamp.titles[0] for stamp in days]
    day_titles += [title for title in rows if title not in taken and digit_times.is_day(rows, title)]
    clocks = [
        title for title in rows if title not in {*taken, *day_titles} and is_clock(rows, title, day_titles)
    ]
    moments += _days_with_clocks(rows, day_titles, clocks, stated, path)
    return (
        moments
        or list(_from_parts(rows, clocks, stated, path))
        or list(_plain_numbers(rows, [title for title in rows if title not in day_titles], stated, path))
        or days
        or list(_clocks_alone(rows, clocks, stated, path))
    )


def is_clock(rows: pd.DataFrame, title: str, days: list[str]) -> bool:
    """Whether the column holds times of day, as opposed to lengths of time."""
    text = as_text(rows[title])
    if text.empty or title in title_words.DURATION or title in title_words.AMOUNT:
        return False
    roles = title_words.ARRIVAL, title_words.START, title_words.END
    has_role = any(title in role for role in roles)
    if not has_role and (title in title_words.WORK or title in title_words.NO_SERVICE):
        return False
    is_named = has_role or title in title_words.CLOCK or title in title_words.TIME
    if text.str.fullmatch(_CLOCK).mean() > MOST:
        parts = text.str.extract(r"^(\d+):(\d+)").astype(float)
        bare_title = len(words_of(title)) == 1 and is_named
        in_order = rises(parts[0] * 60 + parts[1]) and text.nunique() > 2
        return bool(has_role or bare_title or in_order or parts[0].median() >= 6)
    if not days:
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


def _dated(rows: pd.DataFrame, title: str, stated: Mapping[str, Any], path: Path) -> Stamp | None:
    cells = rows[title]
    if cells.dtype.kind == "M":
        return read_stamp(rows, (title,), stated, path)
    text = as_text(cells)
    if text.empty or cells.dtype.kind in "mb":
        return None
    is_named = any(title in each for each in (title_words.TIME, title_words.DAY, title_words.ARRIVAL))
    if not is_named and (title in title_words.IDENTIFIER or title in title_words.AMOUNT):
        return None
    if spelling := digit_times.stamp_format(text):
        return read_stamp(rows, (title,), stated, path, time_format=spelling)
    if (numbers := numbers_in(cells)) is not None:
        is_named = is_named or title in title_words.START or title in title_words.END
        if numbers.median() < 1e7 or not (is_named or rises(numbers)):
            return None
    elif "time_format" not in stated and text.head(200).str.contains(_DATE).mean() <= 0.25:
        return None
    stamp = read_stamp(rows, (title,), stated, path)
    if stamp is None or not stamp.dated:
        return None
    spread = stamp.seconds.quantile(0.9) - stamp.seconds.quantile(0.1)
    return stamp if numbers is None or is_named or spread < _TEN_YEARS else None


def _days_with_clocks(
    rows: pd.DataFrame, days: list[str], clocks: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    """Each clock takes the date whose title is most like its own, and else the nearest before it."""
    order, roles = list(rows), (title_words.ARRIVAL, title_words.START, title_words.END, title_words.NO_EVENT)
    for clock in clocks if days else []:
        fitness = {
            day: (
                sum((day in role) == (clock in role) for role in roles),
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
    ways = [{**date, _clock_spelling(rows[clock]): clock} for clock in clocks] or [found]
    for way in ways:
        if stamp := read_stamp(rows, tuple(way.values()), stated, path, time_format=" ".join(way)):
            yield stamp


def _clock_spelling(cells: pd.Series) -> str:
    return digit_times.spelt_clock_format(as_text(cells).iloc[0])


def _clocks_alone(
    rows: pd.DataFrame, clocks: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    for clock in clocks:
        if stamp := read_stamp(rows, (clock,), stated, path):
            yield stamp


def _plain_numbers(
    rows: pd.DataFrame, titles: list[str], stated: Mapping[str, Any], path: Path
) -> Iterator[Stamp]:
    """Time since some start, or a spreadsheet's day numbers."""
    roles = title_words.ARRIVAL, title_words.START, title_words.END
    for title in titles:
        numbers = numbers_in(rows[title])
        if numbers is None or numbers.nunique() < 2:
            continue
        if any(title in each for each in (title_words.IDENTIFIER, title_words.AMOUNT, title_words.DURATION)):
            continue
        has_role = any(title in role for role in roles) and title not in title_words.COUNT
        is_named = title in title_words.TIME or title in title_words.DAY or unit_in_title(title)
        is_stamp = bool(re.search("(?i)stamp", title))
        if not (has_role or is_stamp or (is_named and rises(numbers))):
            continue
        is_serial = 34_700 < numbers.min() <= numbers.max() < 73_000 and (numbers % 1 > 0).any()
        unit = unit_in_title(title) or ("day" if is_serial else None)
        spelling = None if "unit" in stated else digit_times.clock_format(rows, title, None)
        unit = None if spelling else unit or "second"
        if stamp := read_stamp(rows, (title,), stated, path, time_format=spelling, unit=unit):
            yield stamp

"""Dates and clocks in bare digits, such as 250505 and 230000, which would pass for numbers."""

import re

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ordinalq.engine.logs.columns import title_words
from ordinalq.engine.logs.columns.first_rows import as_text, rises
from ordinalq.engine.readers.times.durations import unit_in_title

_DAYS = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%Y%m%d", "%d%m%Y", "%m%d%Y")}
_NEARLY_ALL = 0.98
# Plain numbers pass for minutes or seconds 6 times in 10, so this many do by chance 3 times in a million.
_BEYOND_CHANCE = 25


def day_formats(text: pd.Series) -> list[str]:
    """The spellings that make dates of these digits, those that give the shortest log first."""
    if text.empty or text.str.fullmatch(r"\d{5,8}").mean() < _NEARLY_ALL:
        return []
    width = 8 if text.str.len().median() > 6 else 6
    spans = {}
    for spelling in _DAYS[width]:
        dates = _parsed(text.str.zfill(width), spelling)
        if dates.notna().mean() >= _NEARLY_ALL:
            spans[spelling] = dates.max() - dates.min()
    return sorted(spans, key=spans.__getitem__)


def is_day(rows: pd.DataFrame, title: str) -> bool:
    """Few numbers are dates by chance, but a title or a clock beside them must still bear it out."""
    text = as_text(rows[title])
    if title in title_words.IDENTIFIER or not day_formats(text):
        return False
    if title in title_words.DAY:
        # Five digits are more often a spreadsheet's day numbers.
        return not text.str.fullmatch(r"[3-6]\d{4}").all()
    if text.nunique() > len(text) / 3 or (text.str.len() < 6).any():
        return False
    return any(
        wraps(rows, other, title) and clock_format(rows, other, title) for other in rows if other != title
    )


def clock_format(rows: pd.DataFrame, title: str, day: str | None) -> str | None:
    """The spelling of a column of digit clocks; None if they may well be plain numbers."""
    text = as_text(rows[title])
    if text.nunique() < 2 or text.str.fullmatch(r"\d{1,6}").mean() < _NEARLY_ALL:
        return None
    if title in title_words.IDENTIFIER or unit_in_title(title) not in (None, "hour"):
        return None
    text = text[text.str.fullmatch(r"\d{1,6}")]
    numbers, has_seconds = text.astype(int), text.str.len().max() > 4
    if day is not None and numbers.max() < 24:
        return "%H" if title in title_words.HOUR else None
    clocks = numbers if has_seconds else numbers * 100
    hours, minutes, seconds = clocks // 10_000, clocks // 100 % 100, clocks % 100
    if not ((hours < 24) & (minutes < 60) & (seconds < 60)).all():
        return None
    spelling = "%H%M%S" if has_seconds else "%H%M"
    is_varied = hours.nunique() > 1 and minutes.nunique() + seconds.nunique() > _BEYOND_CHANCE
    if day is None or title in title_words.AMOUNT:
        return spelling if is_varied and has_seconds and minutes.nunique() > _BEYOND_CHANCE / 2 else None
    roles = title_words.CLOCK, title_words.ARRIVAL, title_words.START, title_words.END
    is_named = any(title in role for role in roles)
    is_full = bool((text.str.len() == (6 if has_seconds else 4)).all())
    is_padded = is_full and text.str.startswith("0").any()
    # Smaller numbers may as well count the seconds or the minutes since midnight.
    is_late = numbers.max() > (86_400 if has_seconds else 1440)
    if (is_late or is_padded) and hours.nunique() > 1 and wraps(rows, title, day):
        return spelling if is_named or is_padded or has_seconds else None
    beside_digits = is_full and bool(day_formats(as_text(rows[day])))
    return spelling if is_varied or (is_named and (is_padded or beside_digits)) else None


def stamp_format(text: pd.Series) -> str | None:
    """The spelling of a date with its clock in one cell, such as 250505230000 or 250505 2300."""
    first = re.fullmatch(r"(\d{6}|\d{8})([ T_-])(\d{4}|\d{6})|\d{10}|\d{12}|\d{14}", text.iloc[0])
    if first is None or (text.str.len() == len(first[0])).mean() < _NEARLY_ALL:
        return None
    if first[1]:
        clock = "%H%M%S" if len(first[3]) == 6 else "%H%M"
        spellings = [day + first[2] + clock for day in day_formats(text.str.slice(0, len(first[1])))]
    elif len(first[0]) == 10:
        # As Unix times, smaller numbers lie before 2030; and a few may be dates by chance.
        is_safe = first[0] >= "19" and text.str.slice(-4).nunique() >= 8
        spellings = ["%Y%m%d%H", "%y%m%d%H%M"] if is_safe else []
    elif len(first[0]) == 12:
        spellings = ["%Y%m%d%H%M", *["%y%m%d%H%M%S"] * (text.str.slice(-6).nunique() >= 8)]
    else:
        spellings = [f"{day}%H%M%S" for day in day_formats(text.str.slice(0, 8))]
    return next((each for each in spellings if _parsed(text, each).notna().mean() >= _NEARLY_ALL), None)


def joined_format(rows: pd.DataFrame, day: str, clock: str) -> str | None:
    """The pattern for two columns, if either is in bare digits."""
    days, clocks = as_text(rows[day]), as_text(rows[clock])
    if days.empty or clocks.empty:
        return None
    date, time = next(iter(day_formats(days)), None), clock_format(rows, clock, day)
    if date is None and time is None:
        return None
    date = date or _spelt_day_format(days)
    return date and f"{date} {time or spelt_clock_format(clocks.iloc[0])}"


def spelt_clock_format(example: str) -> str:
    marks = re.findall(r"(?<=\d)[:.,h](?=\d)", example)
    half = re.search(r"(?i)( ?)[ap]m$", example)
    fields = "".join(mark + code for mark, code in zip(marks, ("%M", "%S", "%f"), strict=False))
    return f"%I{fields}{half[1]}%p" if half else f"%H{fields}"


def day_spellings(example: str) -> list[str]:
    if found := re.fullmatch(r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})", example):
        year = "%Y" if len(found[2]) == 4 else "%y"
        return [found[1].join([*order, year]) for order in (("%d", "%m"), ("%m", "%d"))]
    return list(filter(None, [guess_datetime_format(example)]))


def _spelt_day_format(text: pd.Series) -> str | None:
    """None where day and month may be either way round."""
    spellings = day_spellings(text.iloc[0])
    if len(spellings) > 1:
        spellings = [each for each in spellings if _parsed(text, each).notna().all()]
    return spellings[0] if len(spellings) == 1 else None


def wraps(rows: pd.DataFrame, clock: str, day: str) -> bool:
    """Whether the numbers run one way within each day, and start afresh with the next."""
    both = rows[[day, clock]].dropna().head(2000)
    numbers = pd.to_numeric(as_text(both[clock]), errors="coerce")
    steps, is_new_day = numbers.diff().iloc[1:], (both[day] != both[day].shift()).iloc[1:]
    if not is_new_day.any() or not rises(steps[~is_new_day].cumsum()):
        return False
    return bool((steps[is_new_day] * steps[~is_new_day].sum() < 0).mean() > 0.5)


def _parsed(text: pd.Series, spelling: str) -> pd.Series:
    dates = pd.to_datetime(text, format=spelling, errors="coerce")
    # The parser would take 23006 for 23:00:06 or 2:30:06, so the digits must come back as they were.
    is_exact = dates.dt.strftime(spelling) == text if text.str.isdigit().all() else True
    return dates.where(is_exact & dates.dt.year.between(1969, 2099))

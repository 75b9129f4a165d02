"""Lengths of time in a column: numbers, clocks, ISO 8601, or numbers with their units."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.times.clocks import plain_clocks
from ordinalq.engine.readers.times.dates import examples_of
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import SECONDS, seconds_in

MISSING = ["NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "NaT", "None", "-", "\\N"]
_WORDS = {
    "week": "weeks|week|wks|wk|w",
    "day": "days|day|d",
    "hour": "hours|hour|hrs|hr|h",
    "minute": "minutes|minute|mins|min|m",
    "second": "seconds|second|secs|sec|s",
    "millisecond": "milliseconds|millisecond|millis|msecs|msec|ms",
    "microsecond": "microseconds|microsecond|micros|usecs|usec|us|µs|μs",
    "nanosecond": "nanoseconds|nanosecond|nanos|nsecs|nsec|ns",
}
# In titles alone. The singulars, such as Heure and Tag, more often head a part of a date.
_FOREIGN_WORDS = {
    "week": "wochen|semaines|semanas",
    "day": "tagen?|jours|d[ií]as",
    "hour": "stunden|heures|horas",
    "minute": "minuten|minutos|mn",
    "second": "sekunden|sek|secondes|segundos|segs?",
    "millisecond": "millisekunden|msek|millisecondes|milisegundos",
    "microsecond": "mikrosekunden|microsecondes|microsegundos",
    "nanosecond": "nanosekunden|nanosecondes|nanosegundos",
}
_BRACKETED_WORDS = {
    "day": "tag|jour|j|d[ií]a",
    "hour": "std|stunde|heure|hora",
    "minute": "minuto",
    "second": "sekunde|seconde|segundo",
}
# A title such as "Talk (mm:ss)" or "Dauer (Std.Min)". The first group is there if it starts with hours.
_TWO_PARTS = (
    r"(?i)(?<![a-z:.])(?:(h+|hrs?|hours?|std){0}(?:mm|mins?|minutes?)"
    r"|(?:m+|mins?|minutes?){0}(?:ss|se[ckg]s?|seconds?))(?![a-z:]|\.[a-z])"
)
_NUMBER = r"\d+(?:[.,]\d*)?|[.,]\d+"
_SIXTY = r"[0-5]?\d(?:[.,]\d+)?"
# A group's name is its unit. Of a clock with two parts, `large` and `small` are yet to be settled.
_SPELLINGS = [
    rf"\+?(?:(?P<day>\d+)(?:[-.: ]| ?d(?:ays?)?,? ?\+?))?"
    rf"(?P<hour>\d+):(?P<minute>[0-5]?\d):(?P<second>{_SIXTY})",
    r"(?P<hour>\d+):(?P<minute>[0-5]\d):(?P<second>[0-5]\d):(?P<millisecond>\d{3})",
    rf"(?P<minute>\d+):(?P<second>{_SIXTY}) ?(?:{_WORDS['minute']})",
    rf"(?P<hour>\d+):(?P<minute>[0-5]\d) ?(?:{_WORDS['hour']})",
    rf"(?P<large>\d+):(?P<small>{_SIXTY})",
    r"(?P<day>\d+)(?:-| ?d(?:ays?)?,? ?)(?P<hour>\d\d?):(?P<minute>[0-5]\d)",
    # A workbook shows a length of over a day as a date, just after its own first day.
    rf"1900-01-(?P<day>\d\d)[ t](?P<hour>\d\d):(?P<minute>\d\d):(?P<second>{_SIXTY})",
    rf"1899-12-3[01][ t](?P<hour>\d\d):(?P<minute>\d\d):(?P<second>{_SIXTY})",
    rf"p(?:0+y)?(?:0+m)?(?:(?P<week>{_NUMBER})w)?(?:(?P<day>{_NUMBER})d)?"
    rf"(?:t(?:(?P<hour>{_NUMBER})h)?(?:(?P<minute>{_NUMBER})m)?(?:(?P<second>{_NUMBER})s)?)?",
    "".join(rf"(?:(?P<{unit}>{_NUMBER}) ?(?:{words})\.?,? ?(?:and )?)?" for unit, words in _WORDS.items()),
]
_BLOCK_ROWS = 250_000


class Durations(NamedTuple):
    values: Floats  # in the scenario's time unit; NaN where a cell is empty or cannot be read
    note: str = ""


def unit_in_title(title: str) -> str | None:
    """The unit that a header such as "duration_ms", "Service time (s)" or "TalkSecs" names."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", title).lower()
    words = re.findall(r"[^\W\d_]+", re.sub(r"(milli|micro|nano)[ _-](?=sec)", r"\1", spaced))
    bracketed = re.findall(r"[(\[]\s*(?:[ie]n )?(\w+)\.?\s*[)\]]", spaced)
    # Elsewhere, "std" is a standard deviation.
    bracketed += re.findall(r"(?:dauer|zeit|\bin)[ _](std)\b", spaced)
    if {"per", "pro", "par", "por"} & set(words[:-1]) or re.search(r"(?<!\w)(hh?|mm?):(mm|ss)", spaced):
        return None
    if _larger_part(title, ":"):
        return None
    if larger := _larger_part(title, "[.,]"):
        return larger
    found = []
    for at, word in enumerate(words):
        known = [
            *_WORDS.items(),
            *_FOREIGN_WORDS.items(),
            *(_BRACKETED_WORDS.items() if word in bracketed else ()),
        ]
        unit = next((unit for unit, spellings in known if re.fullmatch(spellings, word)), None)
        # A short word may mean something else, as in "min_price", unless it comes last.
        if unit and (
            word in bracketed or at == len(words) - 1 or (len(word) > 3 and word.endswith(("s", "en")))
        ):
            is_plural_mark = word == "s" and re.search(r"(minute|hour|day|week)\(s\)", spaced)
            found.append(is_plural_mark[1] if is_plural_mark else unit)
    # Capitals or small letters alone hide where a word starts, as in TALKSECS.
    ending = re.search(
        r"((?:milli|micro|nano)?second|minute|hour)s$|(?<![mun])(sec)s$|(?<!ad)(min)s$", spaced
    )
    if not found and ending:
        return ending[1] or ("second" if ending[2] else "minute")
    return found[0] if len(set(found)) == 1 else None


def _larger_part(title: str, mark: str) -> str | None:
    found = re.search(_TWO_PARTS.format(mark), title)
    return found and ("hour" if found[1] else "minute")


def _from_sixtieths(numbers: Floats, cells: pd.Series, path: Path) -> Floats:
    """Under a title such as "min.sec", 1.30 is one and a half."""
    parts = (numbers % 1 * 100).round(6)
    if (wrong := parts >= 60).any():
        raise InputError(
            f"{path}, row {cells.index[wrong.argmax()]}: the title {cells.name!r} says that the digits after "
            f"the point count to 60, but it holds {str(cells.iloc[wrong.argmax()])!r}. Mend the cell, or "
            "give the column a title with one unit."
        )
    return np.asarray(numbers // 1 + parts / 60)


def are_durations(cells: pd.Series) -> bool:
    """Whether most filled cells are spelt as lengths of time. Plain numbers are not; times of day are."""
    if cells.dtype.kind in "iufbmM":
        return cells.dtype.kind == "m"
    examples = _examples(cells)
    return bool(len(examples) and (~np.isnan(_spelt(examples)[0])).mean() > 0.5)


def needs_unit(cells: pd.Series) -> bool:
    """Whether the cells are clocks such as 03:30, which may be hours or minutes."""
    return cells.dtype.kind not in "iufbmM" and _in_doubt(_examples(cells), *_spelt(_examples(cells)))


def read_durations(cells: pd.Series, path: Path, unit: str | None, time_unit: str) -> Durations:
    """`unit` is that of plain numbers, if the user states it."""
    title, named = str(cells.name), unit_in_title(str(cells.name))
    stated = seconds_in(unit, "service_unit") if unit else None
    if cells.dtype.kind == "m":
        values, note = cells.dt.total_seconds().to_numpy() / seconds_in(time_unit, "time_unit"), ""
    elif cells.dtype.kind in "Mb":
        values, note = np.full(len(cells), np.nan), ""
    else:
        if cells.dtype.kind not in "iuf" and (missing := cells.isin(MISSING)).any():
            cells = cells.mask(missing)
        plain, seconds = _numbers_and_seconds(cells, path, stated)
        note = ""
        if named and _larger_part(title, "[.,]") and stated in (None, SECONDS[named]):
            plain = _from_sixtieths(plain, cells, path)
        # A scenario may count in a unit of its own, such as shifts.
        known = time_unit.strip().casefold().removesuffix("s") in SECONDS or time_unit in SECONDS
        if stated is None and named and known and not np.isnan(plain).all():
            stated = SECONDS[named]
            note = (
                f"The services were read in {named}s, as the column {title!r} says; give service_unit if not."
            )
        values = plain if stated is None else plain * (stated / seconds_in(time_unit, "time_unit"))
        if seconds is not None:
            if stated is None and np.nansum(plain):
                note = f"Plain numbers in {title!r} were read in {time_unit}s; give service_unit if not."
            values = np.where(np.isnan(seconds), values, seconds / seconds_in(time_unit, "time_unit"))
    values = np.where((values >= 0) & (values <= 1e30), values, np.nan)
    filled = cells.notna().to_numpy()
    if (lost := filled & np.isnan(values)).sum() > filled.sum() / 2:
        at = int(lost.argmax())
        raise InputError(
            f"{path}, row {cells.index[at]}: {lost.sum():,} of the {filled.sum():,} filled cells of column "
            f"{title!r} are not lengths of time of zero or more, such as {str(cells.iloc[at])[:60]!r}. Write "
            "them as 2.5, 00:02:30 or 2m30s. If they are the moments when service ended, name the column as "
            "end."
        )
    return Durations(values, note)


def _numbers_and_seconds(cells: pd.Series, path: Path, stated: float | None) -> tuple[Floats, Floats | None]:
    """The cells that are plain numbers; and those that spell their own unit, if any does."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan), None
    text = cells.astype("str")
    if are_durations(text):
        seconds = _seconds(text, path, stated)
        rest = np.isnan(seconds) & text.notna().to_numpy()
        plain = np.full(len(text), np.nan)
        plain[rest] = to_numbers(text[rest], path)
        return plain, seconds
    plain = to_numbers(text, path).to_numpy()
    if not (rest := np.isnan(plain) & text.notna().to_numpy()).any():
        return plain, None
    seconds = np.full(len(text), np.nan)
    # Among plain numbers, a stray clock whose unit is in doubt is merely unreadable.
    few, short = _spelt(text[rest])
    seconds[rest] = np.where(short, np.nan, few)
    return plain, None if np.isnan(seconds).all() else seconds


def _seconds(text: pd.Series, path: Path, stated: float | None) -> Floats:
    seconds, short = np.empty(len(text)), np.empty(len(text), bool)
    for at in range(0, len(text), _BLOCK_ROWS):
        block = slice(at, at + _BLOCK_ROWS)
        if (quick := plain_clocks(pa.array(text.iloc[block], pa.large_string()))) is not None:
            seconds[block], short[block] = quick, False
            continue
        codes, distinct = pd.factorize(text.iloc[block], use_na_sentinel=False)
        seconds[block], short[block] = (each[codes] for each in _spelt(pd.Series(distinct)))
    if stated != SECONDS["hour"] and not _in_doubt(text, seconds, short):
        return seconds
    # A header such as "Talk (mm:ss)" settles it. One that says "minutes" may still stand over h:mm.
    if stated is None and (larger := _larger_part(str(text.name), ":")):
        stated = SECONDS[larger]
    if stated not in (SECONDS["hour"], SECONDS["minute"], SECONDS["second"]):
        at = int(short.argmax())
        raise InputError(
            f"{path}, row {text.index[at]}: {text.iloc[at]!r} in column {text.name!r} may be hours and "
            'minutes, or minutes and seconds. Set service_unit = "hour" or "minute" in [log], or give fit '
            "--service-unit hour or --service-unit minute."
        )
    return np.where(short, seconds * 60, seconds) if stated == SECONDS["hour"] else seconds


def _in_doubt(text: pd.Series, seconds: Floats, short: np.ndarray) -> bool:
    """Beside clocks of three parts, or with a fraction, a clock of two is minutes and seconds."""
    if not short.any():
        return False
    has_three = text[~short & ~np.isnan(seconds)].str.contains(r":\d+:").any()
    return not (has_three or text[short].str.contains(r"[.,]").any())


def _examples(cells: pd.Series) -> pd.Series:
    text = examples_of(cells)
    return text[~text.isin(MISSING)]


def _spelt(text: pd.Series) -> tuple[Floats, np.ndarray]:
    """The seconds; and which cells are clocks of two parts, which count as minutes and seconds here."""
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(text, pa.large_string())))
    cells = pc.replace_substring_regex(cells, "[\\s\u00a0\u202f]+", " ")
    seconds, short = np.full(len(text), np.nan), np.zeros(len(text), bool)
    unread = np.flatnonzero(pc.match_substring_regex(cells, r"\d").fill_null(False))
    for spelling in _SPELLINGS:
        parts = pc.extract_regex(cells.take(unread), f"^(?:{spelling})$")
        fits = parts.is_valid().to_numpy(zero_copy_only=False)
        parts, rows, unread = parts.filter(fits), unread[fits], unread[~fits]
        seconds[rows], short[rows] = 0, "large" in spelling
        for field in parts.type:
            digits = pc.replace_substring(pc.utf8_lpad(pc.struct_field(parts, field.name), 1, "0"), ",", ".")
            unit = {"large": "minute", "small": "second"}.get(field.name, field.name)
            seconds[rows] += digits.cast(pa.float64()).to_numpy() * SECONDS[unit]
    return seconds, short

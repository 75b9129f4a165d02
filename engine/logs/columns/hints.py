"""A quick second look at a log, for signs that its keys describe another system than the user's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.logs.columns import digit_times, title_words
from ordinalq.engine.logs.columns.first_rows import as_text, kept, numbers_in, title_in, without_missing
from ordinalq.engine.logs.columns.half_days import half_column, unread_half, with_half
from ordinalq.engine.logs.columns.options import as_keys_or_options
from ordinalq.engine.logs.columns.repeated_jobs import find_stages, find_steps
from ordinalq.engine.logs.columns.row_patterns import (
    HEAVY_OVERLAP,
    find_lifecycle,
    find_servers,
    is_running_total,
    overlap,
    running_total_note,
)
from ordinalq.engine.logs.columns.time_columns import Stamp, day_and_clock, find_stamps, is_clock, read_stamp
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.tables import peek
from ordinalq.engine.support.errors import InputError

_ROWS_SEEN = 2000


def second_look(log: Log, folder: Path) -> list[str]:
    """Notes on the first rows, and none for a healthy log. It refuses digit times that would be misread."""
    path = folder / log.file
    if not path.is_file():  # a pipe can be read only once
        return []
    try:
        rows = peek(path, log.encoding, log.sheet, _ROWS_SEEN, log.arrival_titles)
        is_whole, queue = len(rows) < _ROWS_SEEN, title_in(rows, log.queue) if log.queue else None
        columns = {
            key: tuple(title_in(rows, name) for name in log.titles(key)) for key in ("time", "start", "end")
        }
        rows = without_missing(kept(rows, log.where, path))
        filtered = [title_in(rows, name) for name in log.where or {}]
    except (InputError, OSError):
        return []
    if len(rows) < 2:
        return []
    keys = log.model_dump()
    stamps = {key: read_stamp(rows, titles, keys, path) for key, titles in columns.items() if titles}
    if not (log.unit or log.time_format):
        for key, stamp in stamps.items():
            _refuse_misread_digits(rows, key, columns[key], stamp, path)
    key = "time" if log.time else "start"
    if (arrival := stamps[key]) is None:
        return []
    others = rows.drop(columns=filtered)
    return [
        *_whole_days(rows, key, arrival, log, path),
        *_without_dates(rows, key, arrival, path),
        *_without_half(rows, key, arrival, path),
        *_counted_twice(others, arrival, log, queue),
        *_steps_counted(rows, log, queue, is_whole),
        *_running_totals(rows, arrival, log, queue),
        *_several_servers(others, stamps.get("start") or arrival, stamps.get("end"), log),
    ]


def _refuse_misread_digits(
    rows: pd.DataFrame, key: str, titles: tuple[str, ...], read: Stamp | None, path: Path
) -> None:
    meant = _digits_meant(rows, titles, path)
    if meant is None or "time_format" not in meant.keys:
        return
    # A date that is read rightly but lacks its clock gets a note instead.
    is_part = len(titles) < len(meant.titles)
    if read and read.dated and (is_part or np.allclose(read.seconds, meant.seconds, 0, 1, equal_nan=True)):
        return
    example = " ".join(as_text(rows[title]).iloc[0] for title in titles)
    remedy = as_keys_or_options({key: meant.titles if len(meant.titles) > 1 else titles[0], **meant.keys})
    raise InputError(
        f"{path}: times such as {example!r} in {' and '.join(map(repr, titles))} seem to be a date or a time "
        f"of day in bare digits, which would be misread as a plain number. If so, {remedy}. If they are "
        "plain numbers, set unit in [log], or give fit --unit."
    )


def _digits_meant(rows: pd.DataFrame, titles: tuple[str, ...], path: Path) -> Stamp | None:
    """The reading of these columns as digit times, with the other half of the moment if a column has it."""
    if len(titles) == 2:
        return day_and_clock(rows, titles[0], titles[1], {}, path) or day_and_clock(
            rows, titles[1], titles[0], {}, path
        )
    title, text = titles[0], as_text(rows[titles[0]])
    if text.empty or text.str.fullmatch(r"\d+([ T_-]\d+)?").mean() < 0.9:
        return None
    if spelling := digit_times.stamp_format(text):
        return read_stamp(rows, titles, {}, path, time_format=spelling)
    if text.str.len().median() > 8:
        return None
    return next((stamp for stamp in find_stamps(rows, {}, path) if title in stamp.titles), None)


def _whole_days(rows: pd.DataFrame, key: str, arrival: Stamp, log: Log, path: Path) -> Iterator[str]:
    if len(arrival.titles) > 1 or not arrival.whole_days:
        return
    day = arrival.titles[0]
    others = [title for title in rows if title != day and fold(title) != fold(log.service or "")]
    clocks = [title for title in others if is_clock(rows, title, [day])]
    if clock := min(clocks, key=lambda title: title in title_words.END, default=None):
        keys = {key: (day, clock), "time_format": digit_times.joined_format(rows, day, clock)}
        yield (
            f"The times of column {day!r} are whole days, so the hours of the day are lost. Column {clock!r} "
            f"seems to hold the time of day. To use both, {as_keys_or_options(keys)}."
        )


def _without_dates(rows: pd.DataFrame, key: str, arrival: Stamp, path: Path) -> Iterator[str]:
    """Bare clocks do not show the days on which nothing came, and numbers do not show the days at all."""
    if arrival.dated or len(arrival.titles) > 1:
        return
    clock = arrival.name
    for day in rows:
        if day == clock or day not in title_words.DAY or rows[day].nunique() < 2:
            continue
        is_read_as_clock = "time_format" in arrival.keys or numbers_in(rows[clock]) is None
        both = day_and_clock(rows, day, clock, {}, path) if is_read_as_clock else None
        if both is not None and np.ptp((both.seconds - arrival.seconds).dropna()) > 1:
            yield (
                f"Column {clock!r} holds only the time of day, and column {day!r} shows that the days are "
                "not those that its order suggests. To use both, "
                f"{as_keys_or_options({key: both.titles, **both.keys})}."
            )
            return
        if not (is_read_as_clock or "unit" in arrival.keys) and digit_times.wraps(rows, clock, day):
            yield (
                f"The numbers of column {clock!r} start afresh with each day of column {day!r}, so all days "
                "are laid over one another. Write them as times of day, such as 14:05:00, and name both "
                "columns."
            )
            return


def _without_half(rows: pd.DataFrame, key: str, arrival: Stamp, path: Path) -> Iterator[str]:
    if "%p" in arrival.keys.get("time_format", "") or (half := half_column(rows, arrival)) is None:
        return
    if whole := with_half(rows, arrival, path):
        keys = {key: whole.titles, "time_format": whole.keys["time_format"]}
        yield f"{unread_half(half)} To use it, {as_keys_or_options(keys)}."
    else:
        yield f"{unread_half(half)} Write the times with 24 hours."


def _steps_counted(rows: pd.DataFrame, log: Log, queue: str | None, is_whole: bool) -> Iterator[str]:
    if (steps := find_steps(rows, queue, is_whole)) is None:
        return
    keys = {"where": {**(log.where or {}), **steps.where}}
    yield (
        f"{steps.finding}, so jobs may count twice or more. To count each job once, "
        f"{as_keys_or_options(keys)}."
        if steps.where
        else steps.warning
    )


def _running_totals(rows: pd.DataFrame, arrival: Stamp, log: Log, queue: str | None) -> Iterator[str]:
    titles = [title for title in rows if fold(title) == fold(log.count or "")]
    if log.may_be_a_table_of_counts:
        titles = [
            title for title in rows if title not in arrival.titles and title not in title_words.IDENTIFIER
        ]
        titles = [title for title in titles if log.rows == "counts" or title in title_words.RUNNING]
    queues = rows[queue] if queue else None
    yield from [
        running_total_note(each) for each in titles if is_running_total(rows[each], arrival.seconds, queues)
    ][:1]


def _counted_twice(rows: pd.DataFrame, arrival: Stamp, log: Log, queue: str | None) -> Iterator[str]:
    if log.count or log.rows == "counts":
        return
    found = find_lifecycle(rows, arrival.seconds)
    if (found := found or find_stages(rows, arrival.seconds, queue if queue in rows else None)) is None:
        return
    stages = " and ".join(map(repr, [found.first, *found.later]))
    where = {**(log.where or {}), found.title: found.first}
    yield (
        f"Column {found.title!r} holds {stages}, so each job seems to have several rows, and every one "
        f"counts as an arrival. To count each job once, {as_keys_or_options({'where': where})}."
    )


def _several_servers(rows: pd.DataFrame, start: Stamp, end: Stamp | None, log: Log) -> Iterator[str]:
    # From arrival to end, one server's jobs overlap too, while they wait.
    if end is None or not (log.start or start.name in title_words.START):
        return
    share = overlap(start.seconds, end.seconds)
    if share < HEAVY_OVERLAP or (found := find_servers(rows, start.seconds, end.seconds)) is None:
        return
    where = {**(log.where or {}), found.title: found.busiest}
    yield (
        f"Many services overlap, and column {found.title!r} seems to name several servers. The model has "
        "one. To keep one, "
        f"{as_keys_or_options({'where': where})}."
    )

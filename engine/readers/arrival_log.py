"""Reading a log: one row an arrival, or counts for each interval."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.readers import extent
from ordinalq.engine.readers.arrivals import Arrivals, Calendar, Work
from ordinalq.engine.readers.counts import counts_by_queue, read_counts
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.log_rows import LogRows, read_rows
from ordinalq.engine.readers.queue_names import MAX_NAMES, NO_QUEUE, OTHER_QUEUE, queue_codes
from ordinalq.engine.readers.services import Services, read_services
from ordinalq.engine.readers.times.timestamps import Timeline, read_times
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError, some

__all__ = ["MAX_NAMES", "ONE_STREAM", "read_log"]

ONE_STREAM = "all"
_MOST_UNREADABLE, _LONG_SILENCE = 0.1, 0.15
_LONG_STEP = 7200  # seconds
_EXACT_BATCHES = (
    "Its rows come at fixed times of day, which are taken as exact. If they were rounded, set batches = "
    "false in [log], or give fit --rounded."
)
_STARTS_STAND_IN = (
    "It has no arrival times, so the starts of service stand in for them. Those who waited arrived earlier, "
    "and probably less evenly. If a column holds the arrivals, name it as time."
)


def read_log(log: Log, folder: Path, time_unit: str, names: Sequence[str] | None) -> Arrivals:
    """The arrivals of the named queues, or else of all in the log; with notes on the rows left out."""
    path = folder / log.file
    rows = read_rows(log, path, names)
    line = read_times(rows.cells, path, time_unit, log)
    faults = {
        "with no readable time": ~_readable(list(map(rows.column, log.arrival_titles)), line.ticks, path)
    }
    later = [*(log.titles("start") if log.time else ()), *log.titles("end"), log.service or ""]
    rows.keep([*later, log.queue or "", log.count or "", *rows.others])
    names, codes, strangers, counts, reading = _queues(rows, line, log, names, path)
    rows.keep(later)
    faults["with no queue"] = codes == NO_QUEUE
    if counts:
        faults["with no count"] = np.isnan(next(iter(counts.values()))) & (codes >= 0)
    sound = ~np.any(list(faults.values()), axis=0)
    far = np.zeros(len(codes), bool)
    far[sound] = extent.far_from_the_rest(line.ticks[sound])
    faults[f"far from all others in time (row {some([str(row) for row in rows.cells.index[far][:6]])})"] = far
    sound &= ~far
    start, span, resolution, silence = extent.measure(line.ticks[sound], codes[sound], bool(counts), path)
    faults[f"of other queues ({some(strangers)})"] = codes == OTHER_QUEUE
    left_out, used = Counter(rows.left_out), np.ones(len(codes), bool)
    for reason, faulty in faults.items():
        left_out[reason] += int((used & faulty).sum())
        used &= ~faulty
    served = read_services(rows.column, line, used, path, log, time_unit) if log.service or log.end else None
    rows.keep([])
    work = _work(served, line, start, codes, sound, bool(log.time and log.start)) if served else None
    codes[~used] = NO_QUEUE

    times, services = {}, {}
    order = np.argsort(codes, kind="stable")
    by_queue = np.split(order, np.searchsorted(codes[order], range(len(names))))[1:]
    for name, own in zip(names, by_queue, strict=True):
        if counts and not log.count:  # every row has a count for each queue that has a column
            own = np.flatnonzero(used & (name in counts))
        ticks = line.ticks[own] - start
        if counts and len(own):
            ticks = ticks.repeat(counts[log.count or name][own].astype(int))
        times[name] = np.sort(ticks) * line.tick
        if served:
            services[name] = np.sort(served.lengths[own][~np.isnan(served.lengths[own])])

    left_out = +left_out
    total = int(used.sum()) + left_out.total()
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items()) or "none"
    notes = [f"{path.name}: used {used.sum():,} of {total:,} rows; left out {reasons}.", *rows.notes]
    notes += [line.note, reading, _STARTS_STAND_IN * (not log.time), *(served.notes if served else ())]
    if silence > _LONG_SILENCE:
        notes.append(
            f"One silence is {silence:.0%} of its span, and counts as time with no arrivals. If that is a "
            "clock change, give the timezone."
        )
    # The last interval of counts may be only partly written.
    backs = (1, 2) if counts else ()
    rows_in = [(np.round((span + start - line.ticks[used]) / resolution) == back).sum() for back in backs]
    growing = bool(rows_in) and (rows.may_grow or rows_in[0] < rows_in[1])
    calendar = line.calendar(start)
    if log.batches is None and not counts and _is_off_the_grid(calendar, resolution):
        notes.append(_EXACT_BATCHES)
    is_exact = log.batches or _EXACT_BATCHES in notes
    return Arrivals(
        times,
        span * line.tick,
        0.0 if is_exact else resolution * line.tick,
        None if line.origin is None else line.origin + start,
        services,
        tuple(filter(None, notes)),
        path.stat().st_mtime,
        resolution * line.tick * growing,
        calendar,
        work,
        total,
        dict(left_out),
    )


def _is_off_the_grid(calendar: Calendar | None, step: float) -> bool:
    """Rounding to a step of hours or days gives times that count from midnight. Fixed runs need not."""
    return calendar is not None and step >= _LONG_STEP and calendar.start % math.gcd(int(step), 86_400) >= 1


def _readable(columns: list[pd.Series], ticks: Floats, path: Path) -> Flags:
    """Many unreadable times would lower the rates, so they are refused."""
    readable = ~np.isnan(ticks)
    lost = ~readable & np.any([cells.notna().to_numpy() for cells in columns], axis=0)
    if readable.sum() <= len(ticks) / 2 or lost.sum() > max(3, _MOST_UNREADABLE * len(ticks)):
        at = int((lost if lost.any() else ~readable).argmax())
        titles = " and ".join(repr(cells.name) for cells in columns)
        shown = " ".join(str(cells.iloc[at]) for cells in columns if pd.notna(cells.iloc[at]))
        raise InputError(
            f"{path}, row {columns[0].index[at]}: {(~readable).sum():,} cells of column {titles} cannot "
            f"be read as times, such as {shown[:80]!r}. Write them as 2025-03-31 14:05:00, or give their "
            "pattern as time_format in [log] or as --time-format for fit."
        )
    return readable


def _queues(
    rows: LogRows, line: Timeline, log: Log, names: Sequence[str] | None, path: Path
) -> tuple[Sequence[str], np.ndarray, list[str], dict[str, Floats], str]:
    """As `queue_codes` gives them; then any counts, by their column or their queue, and a note."""
    counts: dict[str, Floats] = {}
    note = ""
    if log.queue:
        names, codes, strangers = queue_codes(rows.column(log.queue), names, path)
    else:
        codes, strangers = np.zeros(len(line.ticks), np.int16), []
        if log.may_be_a_table_of_counts:
            counts, note = counts_by_queue(
                rows.cells[rows.others], line.ticks, log, names, path, rows.has_words
            )
        if counts:
            names, places, _ = queue_codes(pd.Series(list(counts), name="header"), names, path)
            return (
                names,
                codes,
                [],
                {names[at]: each for at, each in zip(places, counts.values(), strict=True)},
                note,
            )
        names = names or [ONE_STREAM]
        own = [at for at, name in enumerate(names) if fold(name) in (ONE_STREAM, fold(log.count or ""))]
        if len(names) > 1 and not own:
            raise InputError(
                f"{path}: no column has a queue's name, and the scenario has {len(names):,} queues. Name the "
                "column of queues as queue in [log]."
            )
        codes[:] = own[0] if own else 0
    if log.count:
        counts = {log.count: read_counts(rows.column(log.count).where(codes >= 0), path)}
    return names, codes, strangers, counts, note


def _work(
    served: Services, line: Timeline, start: float, codes: np.ndarray, sound: Flags, has_arrivals: bool
) -> Work | None:
    if served.starts is None or served.ends is None:
        return None
    whole = sound & ~np.isnan(served.lengths) & ~np.isnan(served.starts)

    def on_the_clock(ticks: Floats) -> Floats:
        own = ticks[whole]
        own -= start
        own *= line.tick
        return own

    queues = np.maximum(codes[whole], -1).astype(np.int64)
    arrivals = on_the_clock(line.ticks) if has_arrivals else None
    return Work(queues, on_the_clock(served.starts), on_the_clock(served.ends), arrivals)

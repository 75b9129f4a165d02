"""Reading a log: one row an arrival, or counts for each interval."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ordinalq.engine.readers import extent
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.tables import MAX_ROWS, read_columns, to_durations
from ordinalq.engine.readers.timestamps import read_times
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError, some
from ordinalq.engine.support.units import seconds_in

MAX_NAMES = 1000
_MOST_UNREADABLE, _LONG_SILENCE, _ALL_SILENCE = 0.1, 0.15, 0.95
_MISSING = ["NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "None", "-", "\\N"]
_NO_QUEUE, _OTHER_QUEUE = -1, -2


def read_log(log: Log, folder: Path, time_unit: str, names: Sequence[str] | None) -> Arrivals:
    """The arrivals of the named queues, or else of all in the log; with notes on the rows left out."""
    path = folder / log.file
    titles = [title for title in (log.time, log.queue, log.count, log.service) if title]
    if len(set(map(fold, titles))) < len(titles):
        raise InputError("log: time, queue, count and service must name different columns.")
    rows, open_end = read_columns(path, titles, log.queue is None, log.encoding, log.sheet)
    unfinished = open_end and len(rows) > 1 and _looks_cut(rows, log)
    rows = rows.iloc[:-1] if unfinished else rows
    if log.queue is None:
        rows, log = _one_row_a_queue(rows, log, names, path)
    line = read_times(rows, path, time_unit, log)
    readable = _readable(rows[log.time], line.ticks, path)
    names, codes, strangers = _queue_codes(rows[log.queue], names, path)
    counts = _counts(rows[log.count].where(codes >= 0), path) if log.count else None
    faults = {"with no readable time": ~readable, "with no queue": codes == _NO_QUEUE}
    if counts is not None:
        faults["with no count"] = np.isnan(counts) & (codes >= 0)
    sound = ~np.any(list(faults.values()), axis=0)
    far = np.zeros(len(rows), bool)
    far[sound] = extent.far_from_the_rest(line.ticks[sound])
    faults[f"far from all others in time (row {some([str(row) for row in rows.index[far][:6]])})"] = far
    sound &= ~far
    start, span, resolution, silence = _extent(line.ticks[sound], codes[sound], counts is not None, path)
    faults[f"of other queues ({some(strangers)})"] = codes == _OTHER_QUEUE
    left_out, used = Counter[str](), np.ones(len(rows), bool)
    for reason, faulty in faults.items():
        left_out[reason], used = int((used & faulty).sum()), used & ~faulty
    codes[~used] = _NO_QUEUE

    durations = _durations(rows[log.service].where(used), path, log, time_unit) if log.service else None
    ticks, times, services = line.ticks - start, {}, {}
    del rows
    order = np.argsort(codes, kind="stable")
    by_queue = np.split(order, np.searchsorted(codes[order], range(len(names))))[1:]
    for name, own in zip(names, by_queue, strict=True):
        own_ticks = ticks[own] if counts is None else ticks[own].repeat(counts[own].astype(int))
        times[name] = np.sort(own_ticks) * line.tick
        if durations is not None:
            services[name] = np.sort(durations[own][~np.isnan(durations[own])])

    reasons = ", ".join(f"{count:,} {reason}" for reason, count in (+left_out).items()) or "none"
    notes = [f"{path.name}: used {used.sum():,} of {len(used):,} rows; left out {reasons}.", line.note]
    notes += ["Its last line looks half written, and is left for next time."] * unfinished
    if silence > _LONG_SILENCE:
        notes.append(
            f"One silence is {silence:.0%} of its span, and counts as time with no arrivals. If that is a "
            "clock change, give the timezone."
        )
    # The last interval of counts may be only partly written.
    backs = () if counts is None else (1, 2)
    rows_in = [(np.round((span - ticks[used]) / resolution) == back).sum() for back in backs]
    growing = bool(rows_in) and ((open_end and not unfinished) or rows_in[0] < rows_in[1])
    return Arrivals(
        times,
        span * line.tick,
        resolution * line.tick,
        None if line.origin is None else line.origin + start,
        services,
        (" ".join(filter(None, notes)),),
        path.stat().st_mtime,
        resolution * line.tick * growing,
    )


def _readable(cells: pd.Series, ticks: Floats, path: Path) -> Flags:
    """Many unreadable times would lower the rates, so they are refused."""
    readable = ~np.isnan(ticks)
    lost = ~readable & cells.notna().to_numpy()
    if readable.sum() <= len(cells) / 2 or lost.sum() > max(3, _MOST_UNREADABLE * len(cells)):
        first = cells[lost if lost.any() else ~readable].head(1)
        raise InputError(
            f"{path}, row {first.index[0]}: {(~readable).sum():,} cells of column {cells.name!r} cannot be "
            "read "
            f"as times, such as {first.iloc[0]!r}. Write them as 2025-03-31 14:05:00."
        )
    return readable


def _looks_cut(rows: pd.DataFrame, log: Log) -> bool:
    """Whether a last line with no line end falls short of those before it."""
    last, before = rows.iloc[-1], rows.iloc[-1001:-1]
    if (last.isna() & before.notna().all()).any() or pd.isna(last[log.time]):
        return True
    # The digits of a fraction may differ in number, and those of a day or an hour; nothing else may.
    shapes = rows[log.time].dropna().tail(50).str.replace(r"(^\d+|:\d\d)[.,]\d*", r"\1", regex=True)
    shapes = shapes.str.replace(r"(^|[/ .])\d([/.:])", r"\g<1>00\2", regex=True).str.len()
    if len(shapes) > 1 and shapes.iloc[-1] < shapes.iloc[:-1].min():
        return True
    if log.queue is None or pd.isna(last[log.queue]):
        return log.queue is not None
    name, seen = fold(last[log.queue]), set(map(fold, before[log.queue].dropna().unique()))
    return name not in seen and any(other.startswith(name) for other in seen)


def _one_row_a_queue(
    rows: pd.DataFrame, log: Log, names: Sequence[str] | None, path: Path
) -> tuple[pd.DataFrame, Log]:
    """From a table of counts with a column for each queue."""
    if log.count or log.service:
        raise InputError("log: count and service need the column of queue names. Add queue.")
    wanted = set(map(fold, names or rows.columns)) - {"total", "sum", fold(log.time)}
    columns = [title for title in rows.columns if fold(title) in wanted]
    try:
        counts = {title: _counts(rows[title], path) for title in columns}
    except InputError as error:
        raise InputError(f"{error} If each row is one arrival, name the column of queues.") from None
    filled = pd.DataFrame(counts).notna().any(axis=1).to_numpy()
    counts = {title: np.where(filled, np.nan_to_num(each), np.nan) for title, each in counts.items()}
    if not counts:
        raise InputError(
            f"{path}: no column has a queue's name. If each row is one arrival, name the column of queues."
        )
    parts = [
        pd.DataFrame({"time": rows[log.time], "queue": title, "count": each})
        for title, each in counts.items()
    ]
    long = pd.concat(parts).sort_index(kind="stable")
    return long, log.model_copy(update={"time": "time", "queue": "queue", "count": "count"})


def _extent(ticks: Floats, codes: np.ndarray, counted: bool, path: Path) -> tuple[float, float, float, float]:
    """The first tick, the span, the step of the clock, and the longest silence's share of the span."""
    if len(ticks) == 0 or np.ptp(ticks) == 0:
        raise InputError(
            f"{path}: all usable rows have the same time, which gives no rate. Use a longer log."
        )
    start = float(ticks.min())
    ordered = np.sort(ticks) - start
    if (silence := extent.longest_silence(ordered)) > _ALL_SILENCE:
        raise InputError(
            f"{path}: one silence is {silence:.0%} of the log's span. Check the earliest and the latest "
            "times, "
            "and that all are in one unit."
        )
    step = extent.interval_length(ticks, codes) if counted else extent.clock_step(ordered)
    # The last step counts in full where times stand for whole steps.
    whole_steps = counted or np.count_nonzero(np.diff(ordered)) < len(ordered) / 2
    return start, float(ordered[-1]) + step * whole_steps, step, silence


def _queue_codes(
    cells: pd.Series, names: Sequence[str] | None, path: Path
) -> tuple[Sequence[str], np.ndarray, list[str]]:
    """The names, each row's position among them, and the names that the scenario lacks."""
    numbers, values = pd.factorize(cells)
    if names is None and len(values) > 20 * MAX_NAMES:
        raise InputError(
            f"{path}: column {cells.name!r} holds {len(values):,} names, past the limit of {MAX_NAMES:,}."
        )
    labels = list(map(_as_label, values))
    declared = set(map(fold, names or ()))
    # Integers come back as floats when one is missing, and databases write NULL.
    labels = [
        each if fold(each) in declared else re.sub(r"^(\d+)\.0+$|^(?:NULL|\\N)$", r"\1", each)
        for each in labels
    ]
    keys = list(map(fold, labels))
    if names is None:
        commonest_last = np.argsort(np.bincount(numbers + 1)[1:], kind="stable")
        names = [name for key, name in sorted({keys[at]: labels[at] for at in commonest_last}.items()) if key]
    if len(names) > MAX_NAMES:
        raise InputError(
            f"{path}: column {cells.name!r} holds {len(names):,} names, past the limit of {MAX_NAMES:,}."
        )
    places = {fold(name): at for at, name in enumerate(names)} | {"": _NO_QUEUE}
    lookup = np.array([*(places.get(key, _OTHER_QUEUE) for key in keys), _NO_QUEUE], np.int16)
    if lookup.max() < 0:
        raise InputError(
            f"{path}: no row of column {cells.name!r} names a queue of the scenario. It holds: "
            f"{some(labels) or 'nothing'}."
        )
    unknown = sorted(label for label, key in zip(labels, keys, strict=True) if key not in places)
    return names, lookup[numbers], unknown


def _as_label(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _spread_over(cells: pd.Series, path: Path) -> Floats:
    """The numbers, with NaN where there is none."""
    numbers, cells = np.full(len(cells), np.nan), cells.mask(cells.isin(_MISSING))
    if cells.notna().any():
        numbers[cells.notna()] = to_durations(cells, path)
    return numbers


def _counts(cells: pd.Series, path: Path) -> Floats:
    if cells.dtype.kind not in "iuf":  # a count has no decimals, so these marks group its digits
        text = cells.astype("str")
        grouped = text.str.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+")
        whole = (text.str.endswith(".000") | text.isna()).all()
        cells = text if whole else text.mask(grouped, text.str.replace("[.,]", "", regex=True))
    counts = _spread_over(cells, path)
    if (broken := counts % 1 > 0).any():
        raise InputError(
            f"{path}, row {cells.index[broken][0]}: {cells[broken].iloc[0]!r} is not a whole count."
        )
    if np.nansum(counts) > MAX_ROWS:
        raise InputError(f"{path}: the counts add up to more than the limit of {MAX_ROWS:,} arrivals.")
    return counts


def _durations(cells: pd.Series, path: Path, log: Log, time_unit: str) -> Floats:
    if (
        cells.dtype.kind not in "iufm"
        and cells.dropna().head(100).astype("str").str.fullmatch(r"\d+:\d\d:\d\d(\.\d+)?").any()
    ):
        cells = pd.to_timedelta(cells.astype("str"), errors="coerce")
    if cells.dtype.kind == "m":
        cells, log = cells.dt.total_seconds(), log.model_copy(update={"service_unit": "second"})
    scale = 1.0
    if log.service_unit:
        scale = seconds_in(log.service_unit, "service_unit") / seconds_in(time_unit, "time_unit")
    return _spread_over(cells, path) * scale

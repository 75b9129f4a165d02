"""Reading a log: one row an arrival, or counts for each interval."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.arrays import Floats, Integers
from ordinalq.engine.arrivals import Arrivals
from ordinalq.engine.errors import InputError, some
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.tables import MAX_ROWS, read_columns, to_durations
from ordinalq.engine.readers.timestamps import read_times
from ordinalq.engine.schema import Log
from ordinalq.engine.units import seconds_in

MAX_NAMES = 1000
_STEPS = (86400, 3600, 900, 300, 60, 10, 1, 0.1, 0.01, 0.001)
_NO_QUEUE, _OTHER_QUEUE = -1, -2


def read_log(log: Log, folder: Path, time_unit: str, names: Sequence[str] | None) -> Arrivals:
    """The arrivals of the named queues, or else of all in the log; with notes on the rows left out."""
    path, titles = (
        folder / log.file,
        [title for title in (log.time, log.queue, log.count, log.service) if title],
    )
    if len(set(map(fold, titles))) < len(titles):
        raise InputError("log: time, queue, count and service must name different columns.")
    rows, open_end = read_columns(path, titles, log.queue is None, log.encoding, log.sheet)
    unfinished = open_end and len(rows) > 1 and _looks_cut(rows, log)
    rows = rows.iloc[:-1] if unfinished else rows
    if log.queue is None:
        rows, log = _one_row_a_queue(rows, log, names, path)
    line = read_times(rows[log.time], path, time_unit, log)
    readable = ~np.isnan(line.ticks)
    if readable.sum() <= len(rows) / 2:
        first = rows[log.time][~readable].head(1)
        raise InputError(
            f"{path}, row {first.index[0]}: most of column {log.time!r} cannot be read as times, such as "
            f"{first.iloc[0]!r}. Write them as 2025-03-31 14:05:00."
        )
    span, resolution = _extent(line.ticks[readable], log, path)
    names, codes, strangers = _queue_codes(rows[log.queue], names, path)
    left_out = Counter(
        {
            "with no readable time": int((~readable).sum()),
            "with no queue": int((readable & (codes == _NO_QUEUE)).sum()),
            f"of other queues ({some(strangers)})": int((readable & (codes == _OTHER_QUEUE)).sum()),
        }
    )
    codes[~readable] = _NO_QUEUE
    counts = _counts(rows[log.count].where(codes >= 0), path) if log.count else None
    durations = _durations(rows[log.service].where(codes >= 0), path, log, time_unit) if log.service else None
    total, times, services = len(rows), {}, {}
    del rows
    order = np.argsort(codes, kind="stable")
    for name, own in zip(
        names, np.split(order, np.searchsorted(codes[order], range(len(names))))[1:], strict=True
    ):
        times[name] = (
            np.sort(line.ticks[own] if counts is None else line.ticks[own].repeat(counts[own])) * line.tick
        )
        if durations is not None:
            services[name] = np.sort(durations[own][~np.isnan(durations[own])])

    reasons = ", ".join(f"{count:,} {reason}" for reason, count in (+left_out).items()) or "none"
    notes = [
        f"{path.name}: used {total - left_out.total():,} of {total:,} rows; left out {reasons}.",
        line.note,
    ]
    notes += ["Its last line looks half written, and is left for next time."] * unfinished
    summary = " ".join(filter(None, notes))
    return Arrivals(
        times,
        span * line.tick,
        resolution * line.tick,
        line.origin,
        services,
        (summary,),
        path.stat().st_mtime,
    )


def _looks_cut(rows: pd.DataFrame, log: Log) -> bool:
    """Whether a last line with no line end falls short of those before it."""
    last, before = rows.iloc[-1], rows.iloc[-1001:-1]
    if (last.isna() & before.notna().all()).any() or pd.isna(last[log.time]):
        return True
    time, times = last[log.time], before[log.time].dropna()
    # The digits after a decimal point may differ in number, but not those before it.
    if len(time.split(".")[0]) < times.tail(50).str.split(".").str[0].str.len().min():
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


def _extent(ticks: Floats, log: Log, path: Path) -> tuple[float, float]:
    """The time that the log covers, and the step of its clock."""
    span = float(ticks.max())
    if span == 0:
        raise InputError(f"{path}: all rows have the same time, which gives no rate. Use a longer log.")
    if log.count:  # the last interval counts in full
        step = float(np.quantile(np.diff(np.unique(ticks)), 0.1, method="lower"))
        return span + step, step
    sample = ticks[:: max(len(ticks) // 10_000, 1)]
    fits = (
        step
        for step in _STEPS
        if step <= span and np.abs(sample - step * np.round(sample / step)).max() < 1e-5
    )
    return span, next(fits, 0.0)


def _queue_codes(
    cells: pd.Series, names: Sequence[str] | None, path: Path
) -> tuple[Sequence[str], np.ndarray, list[str]]:
    """The names, each row's position among them, and the names that the scenario lacks."""
    numbers, values = pd.factorize(cells)
    if names is None and len(values) > 20 * MAX_NAMES:
        raise InputError(
            f"{path}: column {cells.name!r} holds {len(values):,} names, past the limit of {MAX_NAMES:,}."
        )
    # Parquet's integers come back as floats when one is missing.
    labels = [
        str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
        for value in values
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
    return (
        names,
        lookup[numbers],
        sorted(label for label, key in zip(labels, keys, strict=True) if key not in places),
    )


def _spread_over(cells: pd.Series, path: Path) -> Floats:
    """The numbers, with NaN at empty cells."""
    numbers = np.full(len(cells), np.nan)
    if cells.notna().any():
        numbers[cells.notna()] = to_durations(cells, path)
    return numbers


def _counts(cells: pd.Series, path: Path) -> Integers:
    counts = np.nan_to_num(_spread_over(cells, path))
    if (broken := counts % 1 != 0).any():
        raise InputError(
            f"{path}, row {cells.index[broken][0]}: {cells[broken].iloc[0]!r} is not a whole count."
        )
    if counts.sum() > MAX_ROWS:
        raise InputError(f"{path}: the counts add up to more than the limit of {MAX_ROWS:,} arrivals.")
    return counts.astype(np.int64)


def _durations(cells: pd.Series, path: Path, log: Log, time_unit: str) -> Floats:
    if cells.dtype.kind == "m":
        return np.asarray(cells.dt.total_seconds() / seconds_in(time_unit, "time_unit"))
    scale = (
        seconds_in(log.service_unit, "service_unit") / seconds_in(time_unit, "time_unit")
        if log.service_unit
        else 1
    )
    return _spread_over(cells, path) * scale

"""The service of each row of a log, from a column of lengths or from its start and end."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.times.durations import MISSING, read_durations
from ordinalq.engine.readers.times.timestamps import Timeline, read_later_times
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError

Column = Callable[[str], pd.Series]


class Services(NamedTuple):
    lengths: Floats  # in the scenario's time unit; NaN where a row has none
    starts: Floats | None  # as ticks, if the log tells them
    ends: Floats | None
    notes: list[str]


def read_services(
    column: Column, line: Timeline, used: Flags, path: Path, log: Log, time_unit: str
) -> Services:
    """Only the `used` rows are judged and counted."""
    starts, notes, sources = None, [], []
    if log.start and log.time:
        sources = list(map(column, _own_titles(log, "start")))
        starts = read_later_times(sources, line.ticks, line, path, log)
        _check_readable(sources[-1], starts, used, path)
        # Some systems write the year 1970, or zero, for a service that never started.
        starts[starts < -np.nanmax(line.ticks) - 86400] = np.nan
        if early := np.count_nonzero(used & (starts < line.ticks)):
            notes.append(f"In {early:,} of {used.sum():,} rows, the service starts before the arrival.")
    elif log.start or log.end:
        starts = line.ticks
    if log.service:
        cells = column(log.service)
        lengths, note = read_durations(
            cells if used.all() else cells.where(used), path, log.service_unit, time_unit
        )
        if starts is not None and not used.all():  # the server was busy with the other queues too
            lengths = np.where(used, lengths, _quietly(cells.mask(used), path, log, time_unit))
        ends = None if starts is None else starts + lengths / line.tick
        return Services(lengths, starts, ends, [note, *notes, _shortfall(lengths, used, [cells])])
    assert starts is not None
    own = list(map(column, _own_titles(log, "end")))
    sources += own
    after = np.where(np.isnan(starts), line.ticks, starts) if np.isnan(starts).any() else starts
    ends = read_later_times(own, after, line, path, log)
    _check_readable(sources[-1], ends, used, path)
    lengths = ends - starts
    if line.kind != "number":  # the difference of two large floats is blurred
        lengths.round(7, out=lengths)
    lengths *= line.tick
    backward = used & (lengths < 0)
    if backward.sum() > np.count_nonzero(used & ~np.isnan(lengths)) / 2:
        raise InputError(
            f"{path}, row {sources[-1].index[backward.argmax()]}: in {backward.sum():,} of "
            f"{used.sum():,} rows, column {sources[-1].name!r} is before the start. Check that start and end "
            "are not swapped. If it holds lengths of time, name it as service."
        )
    lengths[~((lengths >= 0) & (lengths < 1e30))] = np.nan
    if not log.start:
        notes.append("Each service is the end less the time. If that includes waiting, name the start too.")
    return Services(lengths, starts, ends, [*notes, _shortfall(lengths, used, sources, backward)])


def _own_titles(log: Log, key: str) -> Sequence[str]:
    """A date that is shared with an earlier time is that one's: the clock may have passed midnight since."""
    titles = log.titles(key)
    earlier = {fold(title) for title in log.titles("time") + (log.titles("start") if key == "end" else ())}
    own = [title for title in titles if fold(title) not in earlier]
    return own if len(own) == 1 else titles


def _quietly(cells: pd.Series, path: Path, log: Log, time_unit: str) -> Floats:
    try:
        return read_durations(cells, path, log.service_unit, time_unit).values
    except InputError:
        return np.full(len(cells), np.nan)


def _empty(cells: pd.Series) -> Flags:
    return (cells.isna() if cells.dtype.kind in "iufmM" else cells.isna() | cells.isin(MISSING)).to_numpy()


def _check_readable(cells: pd.Series, ticks: Floats, used: Flags, path: Path) -> None:
    without = used & np.isnan(ticks)
    unread = np.flatnonzero(without)
    lost = unread[~_empty(cells[without])]
    if len(lost) > used.sum() - len(unread):
        raise InputError(
            f"{path}, row {cells.index[lost[0]]}: {len(lost):,} cells of column {cells.name!r} cannot be "
            f"read as times, such as {str(cells.iloc[lost[0]])[:60]!r}. Write them as the arrivals' times "
            "are written. If they are lengths of time, name the column as service."
        )


def _shortfall(lengths: Floats, used: Flags, sources: list[pd.Series], backward: Flags | None = None) -> str:
    """How many rows give a service, and why the others do not."""
    if not len(without := np.flatnonzero(lacking := used & np.isnan(lengths))):
        return ""
    empty = np.any([_empty(cells[lacking]) for cells in sources], axis=0)
    negative = np.zeros(len(without), bool) if backward is None else backward[without]
    reasons = [f"{empty.sum():,} with an empty cell"] if empty.any() else []
    if negative.any():
        row = sources[-1].index[without[negative][0]]
        reasons.append(f"{negative.sum():,} with the end before the start (such as row {row})")
    if len(lost := without[~empty & ~negative]):
        shown = " to ".join(repr(str(cells.iloc[lost[0]])[:40]) for cells in sources)
        reasons.append(
            f"{len(lost):,} that cannot be read (such as {shown} in row {sources[-1].index[lost[0]]})"
        )
    return (
        f"The services rest on {used.sum() - len(without):,} of {used.sum():,} rows. The others count as "
        f"arrivals only: {', '.join(reasons)}."
    )

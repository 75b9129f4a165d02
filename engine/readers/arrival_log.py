"""Each queue's arrival rate and variability, from a log with one row an arrival."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError
from ordinalq.engine.readers.tables import fold, read_columns
from ordinalq.engine.readers.timestamps import elapsed_times
from ordinalq.engine.schema import Log

_GAPS_FOR_A_SPREAD = 10


@dataclass(frozen=True)
class Arrivals:
    name: str
    count: int
    rate: float
    scv: float


def fit_arrivals(
    log: Log, folder: Path, time_unit: str, names: Sequence[str] | None
) -> tuple[list[Arrivals], list[str]]:
    """The arrivals of the named queues, or else of all in the log; and notes on the rows left out."""
    path = folder / log.file
    if log.time == log.queue:
        raise InputError("log: time and queue must name different columns.")
    rows = read_columns(path, [log.time, log.queue])
    times, assumed = elapsed_times(rows[log.time], path, time_unit, log.unit, log.day_first)
    if times.count() <= len(rows) / 2:
        first = rows[log.time][times.isna()].head(1)
        raise InputError(
            f"{path}, row {first.index[0]}: most of column {log.time!r} cannot be read as times, such as "
            f"{first.iloc[0]!r}. Write them as 2025-03-31 14:05:00."
        )
    span = float(times.max())
    if span == 0:
        raise InputError(f"{path}: all arrivals have the same time, which gives no rate. Use a longer log.")

    labels = _as_labels(rows[log.queue])
    spellings = sorted(filter(fold, labels.dropna().unique()))
    keys = labels.map({spelling: fold(spelling) for spelling in spellings})
    if names is None:
        names = [name for _, name in sorted({fold(name): name for name in reversed(spellings)}.items())]
    usable = times.notna() & keys.isin(list(map(fold, names)))
    if not usable.any():
        raise InputError(
            f"{path}: no row of column {log.queue!r} names a queue of the scenario. "
            f"It holds: {_some(spellings) or 'nothing'}."
        )
    by_queue = {key: group.to_numpy() for key, group in times[usable].groupby(keys[usable])}
    arrivals = [_fit(name, by_queue.get(fold(name), np.empty(0)), span) for name in names]

    strangers = labels[times.notna() & keys.notna() & ~usable]
    left_out = Counter(
        {
            "with no readable time": int(times.isna().sum()),
            "with no queue": int((times.notna() & keys.isna()).sum()),
            f"of other queues ({_some(sorted(strangers.unique()))})": len(strangers),
        }
    )
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in (+left_out).items())
    summary = (
        f"{path.name}: used {usable.sum():,} of {len(rows):,} rows; left out {reasons or 'none'}. {assumed}"
    )
    return arrivals, [summary.strip(), *_cautions(arrivals)]


def _as_labels(cells: pd.Series) -> pd.Series:
    # Parquet's integers come back as floats when one is missing.
    if cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all():
        cells = cells.astype("Int64")
    return cells.astype("str").where(cells.notna())


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")


def _fit(name: str, times: Floats, span: float) -> Arrivals:
    gaps = np.diff(np.sort(times))
    known = len(gaps) >= _GAPS_FOR_A_SPREAD and gaps.any()
    scv = float(gaps.var(ddof=1) / gaps.mean() ** 2) if known else 1.0
    return Arrivals(name, len(times), len(times) / span, scv)


def _cautions(arrivals: Sequence[Arrivals]) -> list[str]:
    absent = [queue.name for queue in arrivals if queue.count == 0]
    scarce = [queue.name for queue in arrivals if 0 < queue.count <= _GAPS_FOR_A_SPREAD]
    notes = [
        "The intervals take the log's rates as exact and steady, and its gaps as independent. "
        "They do not allow for rush hours."
    ]
    if absent:
        notes.append(
            f"The log has no arrivals for {_some(absent)}, so their rate is zero. Check the spelling."
        )
    if scarce:
        notes.append(
            f"The log has too few arrivals of {_some(scarce)} to show their spread: taken as Poisson."
        )
    return notes

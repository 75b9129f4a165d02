"""Counts for each interval, and whether a log with no column of queues holds such counts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.tables import MAX_ROWS, to_durations
from ordinalq.engine.readers.times.dates import examples_of
from ordinalq.engine.readers.times.durations import MISSING
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, some

_TOTALS = {"total", "sum"}
_AS_ARRIVALS = 'If each row is one arrival, set rows = "arrivals" in [log], or give fit --rows arrivals.'
_AS_COUNTS = 'set rows = "counts" or name the column as count in [log], or give fit --rows counts or --count'


def may_be_counts(cells: pd.Series) -> bool:
    """Whether the column is empty, or nearly all whole numbers. A few others are slips, to be refused."""
    text = examples_of(cells)
    text = text[~text.isin(MISSING)]
    whole = text.str.fullmatch(r"\+?\d+([.,]0*)?|\d([.,]\d+)?[eE]\+?\d+|[1-9]\d{0,2}([.,' \xa0]\d{3})+")
    return bool((~whole).sum() <= max(0.1 * len(text), len(text) > 4))


def counts_by_queue(
    others: pd.DataFrame, ticks: Floats, log: Log, names: Sequence[str] | None, path: Path, has_words: bool
) -> tuple[dict[str, Floats], str]:
    """The columns that count a queue's arrivals, or none if each row is one arrival; and a note on that."""
    wanted, note = set(map(fold, names or ())), ""
    titles = [title for title in others if fold(title) in wanted - _TOTALS]
    if not titles:
        fitting = [title for title in others if may_be_counts(others[title])]
        titles = [title for title in fitting if fold(title) not in _TOTALS] or fitting
        filled = [title for title in titles if others[title].notna().any()]
        if log.rows == "counts":
            if not filled:
                raise InputError(
                    f"{path}: no column holds whole numbers that could be counts. {_AS_ARRIVALS}"
                )
            if names and len(names) == len(filled) == 1:
                return {names[0]: read_counts(others[filled[0]], path)}, ""
            if names:
                raise InputError(
                    f"{path}: no column has a queue's name. Those with counts are {some(filled)}. Name the "
                    "queues so, or name one column as count."
                )
        elif not filled:
            return {}, ""
        elif not (even := _evenly_spaced(ticks)) or has_words or names or len(fitting) < len(others.columns):
            why = "" if even else ", since the times are not evenly spaced"
            return {}, (
                f"Each row was read as one arrival{why}. If the rows are counts for each interval (in "
                f"{some(filled)}), {_AS_COUNTS}."
            )
        else:
            note = (
                f"The rows are evenly spaced, so they were read as counts for each interval (in "
                f"{some(titles)}). {_AS_ARRIVALS} That gives {(~np.isnan(ticks)).sum():,} arrivals."
            )
    try:
        counts = {title: read_counts(others[title], path) for title in titles}
    except InputError as error:
        raise InputError(f"{error} {_AS_ARRIVALS}") from None
    empty = np.all([np.isnan(each) for each in counts.values()], axis=0)
    return {title: np.where(empty, np.nan, np.nan_to_num(each)) for title, each in counts.items()}, note


def _evenly_spaced(ticks: Floats) -> bool:
    """Nights or empty intervals may be missing, an hour may come twice, and months differ in length."""
    steps = np.diff(np.sort(ticks[~np.isnan(ticks)]))
    if not len(steps) or (steps == 0).sum() > max(0.1 * len(steps), 1) or not steps.any():
        return False
    usual = np.quantile(steps[steps > 0], 0.25, method="lower")
    alike = np.abs(steps - usual) <= 0.11 * usual
    # Arrivals whose rounded times are so often next to each other would often tie as well.
    sparse = alike.sum() >= 10 and steps.all() and not (steps % steps.min()).any() and steps.min() == usual
    return bool(alike.mean() >= 0.5 or sparse)


def read_counts(cells: pd.Series, path: Path) -> Floats:
    if cells.dtype.kind not in "iuf":  # a count has no decimals, so these marks group its digits
        text = cells.astype("str")
        grouped = text.str.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+")
        whole = (text.str.endswith(".000") | text.isna()).all()
        cells = text if whole else text.mask(grouped, text.str.replace("[.,]", "", regex=True))
    counts = _spread_over(cells, path)
    if (broken := counts % 1 > 0).any():
        raise InputError(
            f"{path}, row {cells.index[broken][0]}: {str(cells[broken].iloc[0])!r} is not a whole count."
        )
    if np.nansum(counts) > MAX_ROWS:
        raise InputError(f"{path}: the counts add up to more than the limit of {MAX_ROWS:,} arrivals.")
    return counts


def _spread_over(cells: pd.Series, path: Path) -> Floats:
    """The numbers, with NaN where there is none."""
    numbers, cells = np.full(len(cells), np.nan), cells.mask(cells.isin(MISSING))
    if cells.notna().any():
        numbers[cells.notna()] = to_durations(cells, path)
    return numbers

"""What the cells of a log's time columns say, before zones and missing dates are settled."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ordinalq.engine.readers.times.clocks import ZONE, seconds_ahead
from ordinalq.engine.readers.times.dates import (
    LEAP_YEAR,
    examples_of,
)
from ordinalq.engine.support.arrays import Flags, Floats

FIRST_DAY = np.datetime64(f"{LEAP_YEAR}-01-01", "ns")
# The years 1995 to 2100 as a spreadsheet's day numbers, and the day from which those count.
SERIAL_RANGE, SERIAL_ZERO = (34_700, 73_000), np.datetime64("1899-12-30", "ns")
_ENDING = rf"(?i)\d[:.]\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?({ZONE})(?:$|[ \[\]])"
_SAMPLED, _MOST_CHANGES = 20_000, 20


class Stamps(NamedTuple):
    """Plain numbers are floats. All else are moments, which count from `FIRST_DAY` if they lack a year."""

    kind: Literal["date", "no year", "clock", "elapsed", "number"]
    values: np.ndarray
    zoned: Flags | bool = False  # which state their zone, and so are in UTC
    zone: str | float = "UTC"  # that zone, or its seconds ahead of UTC
    day_first: bool | None = None
    note: str = ""


def lengths(seconds: Floats) -> np.ndarray:
    return np.round(np.where(np.abs(seconds) < 6e9, seconds, np.nan) * 1e9).astype("m8[ns]")


def zones_in(cells: pd.Series) -> list[float]:
    """The seconds ahead of UTC that some cells from all over the column state."""
    if cells.dtype.kind in "iufmM":
        return []
    return list(map(seconds_ahead, examples_of(cells).str.extract(_ENDING)[0].dropna()))


def zone_changes(cells: pd.Series, ticks: Floats) -> tuple[tuple[float, float], ...]:
    """About when each offset from UTC begins. Nothing if they alternate, as those of several sites do."""
    rows = slice(None, None, len(cells) // _SAMPLED + 1)
    stated = pd.Series(cells.iloc[rows].astype("str").str.extract(_ENDING)[0].to_numpy(), ticks[rows])
    ahead = stated[stated.index.notna()].dropna().sort_index().map(seconds_ahead)
    changes = ahead[ahead.diff() != 0]
    return tuple(zip(changes.index, changes, strict=True)) if len(changes) <= _MOST_CHANGES else ()


def zone_of(cells: pd.Series) -> str | float:
    return next(iter(zones_in(cells)), 0) or "UTC"

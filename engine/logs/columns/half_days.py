"""Clocks of twelve hours whose AM or PM stands in a column of its own."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.logs.columns import digit_times
from ordinalq.engine.logs.columns.first_rows import as_text
from ordinalq.engine.logs.columns.time_columns import Stamp, read_stamp
from ordinalq.engine.readers.times.clocks import DAY

_HALF = DAY / 2


def half_column(rows: pd.DataFrame, stamp: Stamp) -> str | None:
    """The column of AM and PM that is nearest to the clock, if it changes the times."""
    hours = stamp.wall.dropna() % DAY // 3600
    if stamp.whole_days or "unit" in stamp.keys or hours.max() > 12:
        return None
    order = list(rows)
    halves = [
        title
        for title in order
        if title not in stamp.titles and as_text(rows[title]).str.fullmatch(r"(?i)[ap]\.? ?m\.?").mean() > 0.9
    ]
    clock = order.index(stamp.titles[-1])
    half = min(halves, key=lambda title: abs(order.index(title) - clock - 0.75), default=None)
    return half if half and _shifts(rows[half], stamp).any() else None


def with_half(rows: pd.DataFrame, stamp: Stamp, path: Path) -> Stamp | None:
    """The stamp with its column of AM and PM, if it has one, and a pattern reads them together."""
    if (half := half_column(rows, stamp)) is None:
        return None
    meant = stamp.seconds + _shifts(rows[half], stamp)
    for spelling in _spellings(rows, stamp):
        keys = {**stamp.keys, "time_format": f"{spelling.replace('%H', '%I')} %p"}
        if found := read_stamp(rows, (*stamp.titles, half), keys, path):
            off = found.seconds - meant
            if np.mean((off if stamp.dated else off % DAY) == 0) > 0.9:
                return found._replace(refusal=stamp.refusal, has_half=True)
    return None


def unread_half(half: str) -> str:
    return (
        f"Column {half!r} holds AM and PM, which the times lack, so each afternoon is laid over its morning."
    )


def _shifts(halves: pd.Series, stamp: Stamp) -> pd.Series:
    letters = halves.astype("str").str.slice(0, 1).str.lower()
    is_twelve = stamp.wall % DAY >= _HALF
    return (
        _HALF * ((letters == "p").astype(int) - is_twelve) * (letters.isin(["a", "p"]) & stamp.wall.notna())
    )


def _spellings(rows: pd.DataFrame, stamp: Stamp) -> Iterator[str]:
    if "time_format" in stamp.keys:
        yield stamp.keys["time_format"]
        return
    text = rows[list(stamp.titles)].dropna().astype("str").head(1).agg(" ".join, axis=1)
    found = re.fullmatch(r"(.*?)([ T]?)(\d\d?:[\d:.,]+)", "".join(text))
    if found:
        clock = found[2] + digit_times.spelt_clock_format(found[3])
        yield from (day + clock for day in (digit_times.day_spellings(found[1]) if found[1] else [""]))

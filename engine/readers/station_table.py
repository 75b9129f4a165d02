"""Stations from a spreadsheet, with a row for each."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ordinalq.engine.readers.headers import REMARKS, fold
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.tables import read_columns, without_grouping_points
from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.support.errors import InputError, suggest

_TEXT_KEYS = {"name", "dist", "file", "column", "next", "fixed", "from", "to"}
_UNLIMITED = {"inf", "none", "unlimited", "unbounded", "∞"}


def read_stations(
    path: Path, keys: Collection[str], time_keys: Collection[str], most: int
) -> list[dict[str, Any]]:
    """A column is a key, or a time and one of its keys: "wait cost", "arrival.rate"."""
    known = {key: [key] for key in keys if key not in time_keys}
    known |= {
        f"{time}_{key}": [time, key] for time in time_keys for key in Time.model_fields if key != "values"
    }
    if len(time_keys) == 1:  # then "mean" can be of only one time
        known = {place[-1]: place for place in known.values()} | known
    cells = read_columns(path, [], others=True, most_rows=most).cells
    numeric = [
        title for title in cells.columns if not re.search("name|file|column|next|^from$|^to$", fold(title))
    ]
    cells = without_grouping_points(cells, numeric)
    stations: list[dict[str, Any]] = [{} for _ in range(len(cells))]
    seen: dict[str, str] = {}
    for title in cells.columns:
        spelling = re.sub(r"[ .-]+", "_", fold(title))
        if spelling in REMARKS:
            continue
        if spelling not in known:
            raise InputError(f"{path}: unknown column {title!r}. {suggest(spelling, known)}")
        if (first := seen.setdefault(".".join(known[spelling]), title)) != title:
            raise InputError(f"{path}: columns {first!r} and {title!r} mean the same. Remove one.")
        *time, key = known[spelling]
        values = cells[title].astype("str") if key in _TEXT_KEYS else to_numbers(cells[title], path)
        for station, (row, cell), value in zip(stations, cells[title].items(), values, strict=True):
            if cell is None or cell != cell:
                continue
            if value != value and fold(str(cell)) not in _UNLIMITED:
                raise InputError(f"{path}, row {row}: {cell!r} in column {title!r} is not a number.")
            holder = station.setdefault(time[0], {}) if time else station
            holder[key] = value if value == value else math.inf
    return stations

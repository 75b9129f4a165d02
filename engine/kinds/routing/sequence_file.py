"""A sequence of servers from a spreadsheet."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ordinalq.engine.kinds.routing.keys import MAX_PERIOD
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.tables import read_columns
from ordinalq.engine.support.errors import InputError


def read_sequence(path: Path, names: Sequence[str]) -> list[float]:
    """The column `server` holds numbers from 0, or names. A column `job` gives the order, if there is one."""
    cells = read_columns(path, ["server"], others=True, most_rows=MAX_PERIOD).cells
    servers = to_numbers(cells["server"], path)
    if servers.isna().any():
        places = {fold(name): number for number, name in enumerate(names)}
        named = cells["server"].fillna("").map(lambda cell: places.get(fold(str(cell)))).astype(float)
        servers = named if named.count() >= servers.count() else servers
    wrong = cells["server"][~servers.isin(range(len(names)))]
    if len(wrong):
        raise InputError(
            f"{path}, row {wrong.index[0]}: {wrong.iloc[0]!r} is not a server. Give all by name, or all by "
            f"number from 0 to {len(names) - 1}."
        )
    for title in cells.columns:
        if fold(title) == "job":
            order = to_numbers(cells[title], path)
            if not np.isfinite(order).all() or order.duplicated().any():
                raise InputError(f"{path}: column {title!r} must give each row a number of its own.")
            servers = servers[order.sort_values().index]
    return list(servers)

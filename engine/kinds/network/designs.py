"""A design as users give and get it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.kinds.network.keys import MAX_CAPACITY, MAX_STATIONS
from ordinalq.engine.kinds.network.layout import Layout
from ordinalq.engine.readers.design_file import names_a_file, read_json
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, some

_NAMED_IN_WORDS = 6


@dataclass(frozen=True)
class NetworkDesign(Design):
    capacities: list[int]
    rates: list[float]

    def __str__(self) -> str:
        return ",".join(map(str, self.capacities)) + "@" + ",".join(f"{rate:.12g}" for rate in self.rates)

    def in_words(self) -> str:
        if len(self.rates) > _NAMED_IN_WORDS:
            return f"a total capacity of {sum(self.capacities):,} and a total rate of {sum(self.rates):.5g}"
        columns = self.by_station()
        return f"capacities {', '.join(columns['capacity'])} and rates {', '.join(columns['rate'])}"

    def by_station(self) -> dict[str, list[str]]:
        return {"capacity": list(map(str, self.capacities)), "rate": [f"{rate:.6g}" for rate in self.rates]}

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        return [
            ["name", "capacity", "rate"],
            *map(list, zip(names, self.capacities, self.rates, strict=True)),
        ]


def describe(design: Floats, layout: Layout) -> NetworkDesign:
    return NetworkDesign(layout.capacities(design).astype(int).tolist(), layout.rates(design).tolist())


def parse(design: Any, layout: Layout, own: Floats, names: Sequence[str]) -> Floats:
    """What `design` leaves out is the scenario's own."""
    size, design = len(names), _read(Path(design), names) if names_a_file(design) else design
    if design is None or (isinstance(design, str) and design.strip().lower() == "current"):
        return own
    if isinstance(design, NetworkDesign):
        design = vars(design)
    if isinstance(design, Mapping) and {"capacities", "rates"} & set(design):
        parts = [_numbers(design.get(key)) for key in ("capacities", "rates")]
    else:
        parts = list(map(_numbers, design.split("@", 1) if isinstance(design, str) else [design]))
        if len(parts) == 1:
            parts = np.split(parts[0], 2) if len(parts[0]) == 2 * size else [parts[0], np.empty(0)]
    for name, part in zip(("capacities", "rates"), parts, strict=True):
        if len(part) != size and (len(part) or not any(map(len, parts))):
            raise InputError(f"design: {len(part)} {name} for {size} stations. Give one each.")
    capacities = parts[0] if len(parts[0]) else layout.capacities(own)
    rates = parts[1] if len(parts[1]) else layout.rates(own)
    if not ((capacities >= 1) & (capacities <= MAX_CAPACITY) & (capacities == capacities.round())).all():
        raise InputError(
            f"design: a capacity counts the job in service, and is a whole number from 1 to {MAX_CAPACITY:,}."
        )
    if not ((rates >= 1e-30) & (rates <= 1e30)).all():
        raise InputError("design: a rate must be a finite number above zero.")
    return layout.rows(capacities, rates)


def _read(path: Path, names: Sequence[str]) -> Any:
    """A table's rows may come in any order."""
    if path.suffix.lower() == ".json":
        return read_json(path, '{"capacities": [4, 2, 3]}')
    from ordinalq.engine.readers.tables import read_filled, to_durations  # pandas is slow to import

    cells = read_filled(path, ["name"], ["capacity", "rate"], MAX_STATIONS)
    given, wanted = (
        [name.strip().lstrip("'") for name in each] for each in (cells["name"].astype(str), names)
    )
    if sorted(given) != sorted(wanted):
        raise InputError(f"{path}: column 'name' must name each station once: {some(names)}.")
    cells = cells.iloc[list(map(given.index, wanted))]
    return {"capacities": to_durations(cells["capacity"], path), "rates": to_durations(cells["rate"], path)}


def _numbers(given: Any) -> Floats:
    cells = re.findall(r"[^\s,\[\]]+", given) if isinstance(given, str) else [] if given is None else given
    try:
        if isinstance(cells, Iterable) and not isinstance(cells, Mapping):
            return np.array(list(cells), float).ravel()
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"design: {str(given)[:60]!r} should be capacities, such as 4,2,3, or capacities and rates, such as "
        "4,2,3@6,7,6."
    )

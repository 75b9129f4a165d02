"""A scenario's list of stations: from tables or a spreadsheet, with defaults and samples filled in."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.schema import Checked, Table, check

MAX_VALUES = 1_000_000


@dataclass(frozen=True)
class StationList(Generic[Checked]):
    key: str
    noun: str
    model: type[Checked]
    defaults: type[Table]
    time_keys: tuple[str, ...]
    most: int

    def from_spreadsheet(self, data: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
        """`data`, with the stations read from their file if it names one."""
        if not isinstance(data.get(self.key), str):
            return data
        from ordinalq.engine.readers.station_table import read_stations  # pandas is slow to import

        rows = read_stations(folder / data[self.key], self.model.known_keys(), self.time_keys, self.most)
        return {**data, self.key: [self._over_defaults(row, data.get("defaults")) for row in rows]}

    def _over_defaults(self, row: dict[str, Any], defaults: Any) -> dict[str, Any]:
        """A row that names no family keeps the default's, and its spread too unless it gives one."""
        for key in self.time_keys:
            usual = defaults.get(key) if isinstance(defaults, Mapping) else None
            has_no_family = key in row and set(row[key]) <= {"mean", "rate", "sd", "scv", "shape"}
            if has_no_family and isinstance(usual, Mapping):
                states_a_spread = not set(row[key]) <= {"mean", "rate"}
                kept = {"dist"} & set(usual) if states_a_spread else set(usual) - {"mean", "rate"}
                row[key] |= {name: usual[name] for name in kept}
        return row

    def check_count(self, count: int, may_be_none: bool = False) -> None:
        if count == 0 and not may_be_none:
            raise InputError(f"{self.key}: there are none. Add a [[{self.key}]] table for each.")
        if count > self.most:
            raise InputError(f"{self.key}: {count:,} are past the limit of {self.most:,}.")

    def complete(
        self, own: Sequence[Mapping[str, Any]], defaults: Mapping[str, Any], folder: Path
    ) -> list[Checked]:
        defaults = with_samples(defaults, self.time_keys, folder, "defaults")
        check(self.defaults, defaults, "defaults")
        stations, named = [], "name" in self.model.model_fields
        for number, keys in enumerate(own, start=1):
            place = f"{self.noun} {number}" + (f" ({keys['name']})" if "name" in keys else "")
            name = {"name": f"{self.noun} {number}"} if named else {}
            keys = {**name, **defaults, **with_samples(keys, self.time_keys, folder, place)}
            stations.append(check(self.model, keys, place))
        return stations

    def resolve(self, data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        """The keys of a scenario that stands alone."""
        keys = dict(self.from_spreadsheet(data, folder))
        own, defaults = keys.get(self.key, []), keys.pop("defaults", {})
        if not isinstance(own, list | tuple) or not all(isinstance(each, Mapping) for each in own):
            raise InputError(f"{self.key}: give a [[{self.key}]] table for each, or the name of a file.")
        if not isinstance(defaults, Mapping):
            raise InputError("defaults: should be a table.")
        if own or self.key in keys:  # else the key may be misspelt, which the scenario's own check tells
            self.check_count(len(own))
            keys[self.key] = self.complete(own, defaults, folder)
        if not isinstance(keys.get("own_keys"), list | tuple) or len(keys["own_keys"]) != len(own):
            keys["own_keys"] = [sorted(each) for each in own]
        return keys


def check_names(names: Sequence[str], key: str) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{key}: {count} are called {name!r}. Give each its own name.")


def with_samples(
    keys: Mapping[str, Any], time_keys: Sequence[str], folder: Path, place: str = ""
) -> dict[str, Any]:
    """`keys`, with the values of each empirical time read from its file."""
    resolved = dict(keys)
    for key in time_keys:
        time, where = keys.get(key), ", ".join(filter(None, [place, key]))
        if isinstance(time, Mapping) and "file" in time and str(time.get("dist")).lower() == "empirical":
            from ordinalq.engine.readers.tables import read_columns, to_durations  # pandas is slow to import

            if not isinstance(time.get("column"), str):
                raise InputError(f'{where}: name the column that holds the times, as column = "...".')
            try:
                path = folder / str(time["file"])
                cells = read_columns(path, [time["column"]], most_rows=MAX_VALUES).cells
                values = list(to_durations(cells[time["column"]], path))
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            resolved[key] = {**time, "file": None, "column": None, "values": values}
    return resolved

"""A design as users give and get it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.kinds.custom.keys import MAX_VARIABLES, Range, Value, Variable, checked_values, plain
from ordinalq.engine.readers.design_file import names_a_file, read_json
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import InputError

_NAMED_IN_WORDS = 8
_WORDS = re.compile(r"\w[\w-]*( [\w-]+)*")
_TOKEN = r'\s*("(?:[^"\\]|\\.)*"\s*|[^\s",=][^,=]*)'
_SETTING = re.compile(f"{_TOKEN}={_TOKEN}(?:,|$)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class CustomDesign(Design):
    values: dict[str, Value]

    def __str__(self) -> str:
        return ",".join(f"{spelled(name)}={spelled(value)}" for name, value in self.values.items())

    def in_words(self) -> str:
        if len(self.values) > _NAMED_IN_WORDS:
            return f"the {len(self.values)} values in the table"
        return listed([f"{name} = {spelled(value)}" for name, value in self.values.items()])

    def as_rows(self, names: Any) -> list[list[Any]]:
        return [
            ["name", "value"],
            *([_as_cell(name), _as_cell(value)] for name, value in self.values.items()),
        ]


def spelled(value: Value) -> str:
    """As JSON, but with no quotes around words that cannot be taken for anything else."""
    is_bare = isinstance(value, str) and _WORDS.fullmatch(value) and _meaning(value) == value
    return value if is_bare else json.dumps(value, ensure_ascii=False)


def _as_cell(value: Value) -> Value:
    if not isinstance(value, str):
        return spelled(value) if isinstance(value, bool) else value
    is_clear = value and value == value.strip() and value.isprintable() and value[0] not in "\"'"
    return value if is_clear and _meaning(value) == value else spelled(value)


def _meaning(token: str) -> Value:
    if _NUMBER.fullmatch(token) and len(token) < 1000:
        return int(token) if token.lstrip("+-").isdecimal() else float(token)
    return {"true": True, "false": False}.get(token.lower(), token)


def _unquoted(token: str) -> str:
    try:
        return str(json.loads(token)) if token.startswith('"') else token
    except ValueError:
        return token


def _value(token: str, variable: Variable | None) -> Value:
    """Quotes make it text. Without them, it is text only if it can be no other value of the variable."""
    if token.startswith('"'):
        return _unquoted(token)
    meaning = _meaning(token)
    return token if isinstance(variable, tuple) and meaning not in variable and token in variable else meaning


def as_row(variables: Mapping[str, Variable], values: Mapping[str, Value]) -> Floats:
    numbers = [
        values[name] if isinstance(variable, Range) else variable.index(values[name])
        for name, variable in variables.items()
    ]
    return np.array(numbers, float) + 0.0  # no negative zero


def parse(design: Any, variables: Mapping[str, Variable], current: Mapping[str, Value] | None) -> Floats:
    place = "design"
    if names_a_file(design) and not (isinstance(design, str) and "=" in design and not Path(design).exists()):
        place, design = f"design {design}", _read(Path(design), variables)
    if design is None or (isinstance(design, str) and design.strip().lower() == "current"):
        if current is None:
            raise InputError(f"design: the scenario has no current one. Give {_example(variables)}.")
        design = current
    elif isinstance(design, str):
        design = _from_tokens(_tokens(design.strip(), variables), variables, place)
    elif isinstance(design, CustomDesign):
        design = design.values
    elif isinstance(design, Mapping):
        design = design["values"] if isinstance(design.get("values"), Mapping) else design
    elif isinstance(row := plain(design), list | tuple) and len(row) == len(variables):
        design = dict(zip(variables, row, strict=True))
    else:
        raise InputError(f"{place}: {str(design)[:60]!r} should be {_example(variables)}, or a dict of them.")
    return as_row(variables, checked_values(variables, design, place))


def _example(variables: Mapping[str, Variable]) -> str:
    first = {name: each.low if isinstance(each, Range) else each[0] for name, each in variables.items()}
    text = str(CustomDesign(dict(list(first.items())[:3])))
    return f"a value for each variable, such as {text}{',...' * (len(first) > 3)}"


def _tokens(text: str, variables: Mapping[str, Variable]) -> list[tuple[str, str]]:
    pairs, at = list[tuple[str, str]](), 0
    while at < len(text) or not pairs:
        if not (setting := _SETTING.match(text, at)):
            raise InputError(f"design: {text[at : at + 60]!r} should be {_example(variables)}.")
        pairs.append((setting[1].strip(), setting[2].strip()))
        at = setting.end()
    return pairs


def _from_tokens(
    pairs: list[tuple[str, str]], variables: Mapping[str, Variable], place: str
) -> dict[str, Value]:
    values = {}
    for token, value in pairs:
        if (name := _unquoted(token)) in values:
            raise InputError(f"{place}: {name!r} has two values. Remove one.")
        values[name] = _value(value, variables.get(name))
    return values


def _read(path: Path, variables: Mapping[str, Variable]) -> Any:
    if path.suffix.lower() == ".json":
        return read_json(path, '{"values": {"stock": 12, "supplier": "north"}}')
    from ordinalq.engine.readers.numbers import to_numbers  # pandas is slow to import
    from ordinalq.engine.readers.tables import read_columns, without_grouping_points

    cells = read_columns(path, ["name", "value"], most_rows=MAX_VARIABLES, labels=list(variables)).cells
    if (empty := cells.isna().any(axis=1)).any():
        raise InputError(f"{path}, row {empty.idxmax()}: a cell is empty. Give a name and its value.")
    # An export puts an apostrophe before what a spreadsheet would take for a formula.
    cells = cells.map(lambda cell: re.sub(r"^'(?=[=+@-])", "", str(cell).strip()))
    numeric = cells[[isinstance(variables.get(_unquoted(name)), Range) for name in cells["name"]]]
    if not all(map(_NUMBER.fullmatch, numeric["value"])):  # such as decimal commas
        numbers = to_numbers(without_grouping_points(numeric, ["value"])["value"], path).dropna()
        cells.loc[numbers.index, "value"] = list(map(repr, numbers.tolist()))
    return _from_tokens(list(zip(cells["name"], cells["value"], strict=True)), variables, f"design {path}")

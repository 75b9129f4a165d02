"""A polling design from a spreadsheet, as `--export` writes it and as people then edit it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ordinalq.engine.kinds.polling.keys import MAX_VISITS, NO_NUMBER
from ordinalq.engine.readers.headers import REMARKS, fold, position_of
from ordinalq.engine.readers.numbers import POINT_GROUPED, to_numbers
from ordinalq.engine.readers.tables import read_columns, without_grouping_points
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.formats import RESULT_FORMAT_VERSION, check_version

_COLUMNS = {
    "limits": ("limit",),
    "wheel": ("visit", "limit"),
    "priority": ("rank", "call_at", "start_at", "home"),
}
_ANY_RULE = ("name", "format_version", *REMARKS)
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0", "-")


def read_design(path: Path, names: Sequence[str]) -> Any:
    """The design's keys, or a baseline's name. A column `visit` means a wheel, and `rank` priorities."""
    if len({name.strip() for name in names} - {""}) < len(names):
        raise InputError(
            f"{path}: a spreadsheet drops the spaces that tell the queues' names apart. Use JSON."
        )
    cells = read_columns(path, ["name"], others=True, most_rows=MAX_VISITS, labels=names).cells
    cells = cells.rename(columns=lambda title: re.sub(r"[ .-]+", "_", fold(title)))
    rule = "wheel" if "visit" in cells else "priority" if "rank" in cells else "limits"
    if rule == "limits" and (ranked := [title for title in cells if title in _COLUMNS["priority"]]):
        raise InputError(f"{path}: the column {ranked[0]} belongs to a priority rule. Add the column rank.")
    for title in cells:
        if title not in (*_COLUMNS[rule], *_ANY_RULE):
            raise InputError(f"{path}: {rule} has no column {title!r}. {suggest(title, _COLUMNS[rule])}")
    if cells.columns.has_duplicates:
        raise InputError(f"{path}: two columns mean the same. Remove one.")
    if _COLUMNS[rule][0] not in cells:
        raise InputError(f"{path}: a design needs a column limit, visit (a wheel) or rank (a priority rule).")
    cells = without_grouping_points(cells, [title for title in _COLUMNS[rule] if title in cells])
    if "format_version" in cells and (version := to_numbers(cells["format_version"], path).max()) >= 1:
        check_version(str(path), int(version), RESULT_FORMAT_VERSION)
    cells["name"] = [_name(cell, names, f"{path}, row {row}") for row, cell in cells["name"].items()]
    if rule != "limits":
        cells = _in_order(cells, _COLUMNS[rule][0], path)
    elif (again := cells["name"].duplicated()).any():
        raise InputError(
            f"{path}, row {again.idxmax()}: {cells['name'][again.idxmax()]!r} has a row already. Remove "
            "one, or for a wheel add the column visit."
        )
    if rule != "wheel" and (absent := [name for name in names if name not in set(cells["name"])]):
        raise InputError(f"{path}: there is no row for {absent[0]!r}. Add it.")

    keys: dict[str, Any] = {"rule": rule} | ({} if rule == "limits" else {"order": list(cells["name"])})
    for title, key, otherwise in (
        ("limit", "limits", None),
        ("call_at", "call_at", None),
        ("start_at", "start_at", 1),
    ):
        if title in cells:
            keys[key] = _by_queue(cells, title, names, otherwise, path)
    if "home" in cells:
        keys["home"] = _home(cells, path)
    words = set(keys["limits"]) if rule == "limits" else set()
    is_baseline = len(words) == 1 and words <= {"gated", "time-limited", "first-come", "longest-first"}
    return words.pop() if is_baseline else keys


def _name(cell: Any, names: Sequence[str], place: str) -> str:
    if pd.isna(cell):
        raise InputError(f"{place}: the name is empty. Fill it, or drop the row.")
    # An export puts a quote before a name that looks like a formula.
    unquoted = str(cell) if cell in names else re.sub(r"^'(?=\s*[=+@-])", "", str(cell))
    return names[position_of(unquoted, names, place)]


def _in_order(cells: pd.DataFrame, title: str, path: Path) -> pd.DataFrame:
    places = to_numbers(cells[title], path)
    if (wrong := ~np.isfinite(places) | places.duplicated()).any():
        raise InputError(f"{path}, row {wrong.idxmax()}: each {title} needs a number of its own.")
    return cells.loc[places.sort_values().index]


def _by_queue(cells: pd.DataFrame, title: str, names: Sequence[str], otherwise: Any, path: Path) -> list[Any]:
    """A queue with several rows needs its number in only one of them."""
    found: dict[str, Any] = {}
    filled = cells[cells[title].notna()]
    for (row, cell), name, number in zip(
        filled[title].items(), filled["name"], to_numbers(filled[title], path), strict=True
    ):
        if isinstance(cell, str) and re.fullmatch(POINT_GROUPED, cell):
            raise InputError(
                f"{path}, row {row}: the point in {cell!r} may mark thousands. Write only digits."
            )
        value = fold(str(cell)) if pd.isna(number) else int(number) if number.is_integer() else number
        value = otherwise if value in NO_NUMBER and title != "start_at" else value
        if found.setdefault(name, value) != value:
            raise InputError(
                f"{path}, row {row}: {name!r} has another {title} in an earlier row. Give it one."
            )
    return [found.get(name, otherwise) for name in names]


def _home(cells: pd.DataFrame, path: Path) -> str | None:
    marks = cells["home"].dropna().map(lambda cell: fold(str(cell)))
    if (wrong := ~marks.isin([*_YES, *_NO])).any():
        raise InputError(f"{path}, row {wrong.idxmax()}: home should be yes or no.")
    homes = cells["name"][marks.index[marks.isin(_YES)]].tolist()
    if len(homes) > 1:
        raise InputError(f"{path}: both {homes[0]!r} and {homes[1]!r} are home. The server has one at most.")
    return homes[0] if homes else None

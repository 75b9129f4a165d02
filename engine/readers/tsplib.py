"""Symmetric instances in the TSPLIB format (Reinelt 1991), with its rules for rounding distances."""

import re
from pathlib import Path

import numpy as np

from ordinalq.engine.readers.text import read_text
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, suggest

_MAX_BYTES, _EARTH_RADIUS = 2**23, 6378.388
_NORMS = {
    "EUC_2D": 2,
    "EUC_3D": 2,
    "CEIL_2D": 2,
    "ATT": 2,
    "MAN_2D": 1,
    "MAN_3D": 1,
    "MAX_2D": np.inf,
    "MAX_3D": np.inf,
}
# By columns, a triangle reads as the other one does by rows.
_UPPER = {"UPPER_ROW": 1, "LOWER_COL": 1, "UPPER_DIAG_ROW": 0, "LOWER_DIAG_COL": 0}
_LOWER = {"LOWER_ROW": -1, "UPPER_COL": -1, "LOWER_DIAG_ROW": 0, "UPPER_DIAG_COL": 0}


def read_distances(path: Path, most: int) -> tuple[list[str], Floats]:
    """The cities' numbers as names, and the matrix."""
    text = read_text(path, _MAX_BYTES).upper()
    try:
        return _parse(text, most)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str, most: int) -> tuple[list[str], Floats]:
    keys = dict(re.findall(r"^[ \t]*(\w+)[ \t]*:[ \t]*(\S+)", text, re.M))
    if keys.get("TYPE", "TSP") != "TSP" or re.search(r"^[ \t]*FIXED_EDGES_SECTION", text, re.M):
        raise InputError(
            "only TYPE: TSP is read, with no fixed edges. A time is the same in both directions."
        )
    if not re.fullmatch(r"[0-9]{1,9}", keys.get("DIMENSION", "")):
        raise InputError("a TSPLIB file needs a line such as DIMENSION: 10.")
    size, rule = int(keys["DIMENSION"]), keys.get("EDGE_WEIGHT_TYPE", "")
    if not 3 <= size <= most:
        raise InputError(f"a tour has from 3 to {most} cities, not {size:,}.")
    if rule == "EXPLICIT":
        explicit = _explicit(text, keys.get("EDGE_WEIGHT_FORMAT", ""), size)
        return [str(number + 1) for number in range(size)], explicit
    if rule not in (*_NORMS, "GEO"):
        raise InputError(
            f"EDGE_WEIGHT_TYPE {rule!r} is not known. {suggest(rule, [*_NORMS, 'GEO', 'EXPLICIT'])}"
        )
    rows = _section(text, "NODE_COORD_SECTION", size * (4 if rule.endswith("3D") else 3)).reshape(size, -1)
    names = [f"{number:.0f}" for number in rows[:, 0]]
    if len(set(names)) < size:
        raise InputError("two cities have the same number. Give each its own.")
    distances = _on_the_globe(rows[:, 1:]) if rule == "GEO" else _in_space(rows[:, 1:], rule)
    if np.median(distances[np.triu_indices(size, 1)]) < 1:
        raise InputError(
            "the format rounds distances to whole numbers, and most come to 0. Use a smaller unit."
        )
    return names, distances


def _section(text: str, name: str, count: int) -> Floats:
    found = re.search(rf"^[ \t]*{name}[ \t:]*(.*?)(?=^[ \t]*(?:EOF|\w+_SECTION)|\Z)", text, re.M | re.S)
    if found and (unclear := re.search(r"\b[1-9]\d{0,2},\d{3}\b", found[1])):
        raise InputError(
            f"the comma in {unclear[0]} could mark thousands or decimals. Write a point, or nothing."
        )
    try:
        numbers = np.array(found[1].replace(",", ".").split() if found else [], float)
    except ValueError:
        numbers = np.array([np.nan])
    if not (np.abs(numbers) < 1e29).all():
        raise InputError(f"{name} holds something that is not a number.")
    if len(numbers) != count:
        raise InputError(f"{name} has {len(numbers):,} numbers, and DIMENSION calls for {count:,}.")
    return numbers


def _explicit(text: str, layout: str, size: int) -> Floats:
    if layout not in (known := ["FULL_MATRIX", *_UPPER, *_LOWER]):
        raise InputError(f"EDGE_WEIGHT_FORMAT {layout!r} is not known. {suggest(layout, known)}")
    given = np.ones((size, size), bool)
    given = np.triu(given, _UPPER[layout]) if layout in _UPPER else np.tril(given, _LOWER.get(layout, size))
    matrix = np.zeros((size, size))
    matrix[given] = _section(text, "EDGE_WEIGHT_SECTION", int(given.sum()))
    matrix = np.where(given, matrix, matrix.T)
    if (matrix != matrix.T).any() or (np.triu(matrix, 1) < 0).any():
        raise InputError("a distance must be zero or more, and the same in both directions.")
    return matrix


def _in_space(points: Floats, rule: str) -> Floats:
    distances = np.linalg.norm(points[:, None] - points, _NORMS[rule], axis=2)
    if rule == "ATT":
        return np.ceil(np.sqrt(((points[:, None] - points) ** 2).sum(axis=2) / 10))
    return np.ceil(distances) if rule == "CEIL_2D" else np.floor(distances + 0.5)


def _on_the_globe(points: Floats) -> Floats:
    """A coordinate is degrees, and after the point minutes. The format fixes pi at 3.141592."""
    latitude, longitude = (3.141592 * (np.trunc(points) + (points - np.trunc(points)) * 5 / 3) / 180).T
    apart = np.cos(longitude[:, None] - longitude)
    cosine = (
        (1 + apart) * np.cos(latitude[:, None] - latitude)
        - (1 - apart) * np.cos(latitude[:, None] + latitude)
    ) / 2
    return np.floor(_EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1)) + 1)

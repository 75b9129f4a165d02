"""Finding the header of a table, and its columns."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ordinalq.engine.support.errors import InputError, suggest

HEADER_WITHIN_LINES = 50
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def bare(name: str) -> str:
    """Without any spacing. A spreadsheet turns the name 007 into 7, and 101 into 101.0."""
    name = fold(name).replace(" ", "")
    if number := re.fullmatch(r"(\d+)(?:[.,](\d\d?|\d{4,}))?", name):
        return f"{number[1].lstrip('0')}.{(number[2] or '').rstrip('0')}"
    return name


def position_of(name: str, names: Sequence[str], place: str) -> int:
    """Where a queue's name stands, however it is cased or spaced."""
    if name in names:
        return names.index(name)
    matches = [at for at, known in enumerate(names) if fold(known) == fold(name)]
    matches = matches or [at for at, known in enumerate(names) if bare(known) == bare(name)]
    if len(matches) > 1:
        first, second = (names[at] for at in matches[:2])
        raise InputError(f"{place}: {name!r} could be {first!r} or {second!r}. Spell it as one of them.")
    if not matches:
        raise InputError(f"{place}: no queue is called {name[:200]!r}. {suggest(name, names)}")
    return matches[0]


def merit(cells: Sequence[str], names: Sequence[str]) -> tuple[int, int]:
    """The header is the first row that holds most of the names, and then most cells."""
    return len(set(map(fold, names)).intersection(map(fold, cells))), sum(map(bool, cells))


def positions(header: Sequence[str], names: Sequence[str], path: Path, others: bool) -> dict[str, int]:
    """Where each name stands. With `others`, every further column too, under its own title."""
    found: dict[str, int] = {}
    for name in [*names, *(filter(None, map(str.strip, header)) if others else ())]:
        matches = [at for at, title in enumerate(header) if title == name]
        matches = matches or [at for at, title in enumerate(header) if fold(title) == fold(name)]
        if not matches:
            raise InputError(f"{path}: no column {name!r}. {suggest(name, filter(None, header))}")
        if len(matches) > 1:
            raise InputError(f"{path}: {len(matches)} columns are called {name!r}. Rename all but one.")
        if name in names or matches[0] not in found.values():
            found[name] = matches[0]
    return found

"""Finding the header of a table, and its columns."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ordinalq.engine.support.errors import InputError, suggest

HEADER_WITHIN_LINES = 50


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def position_of(name: str, names: Sequence[str], place: str) -> int:
    """Where a queue's name stands, however it is cased or spaced."""
    if name in names:
        return names.index(name)
    matches = [at for at, known in enumerate(names) if fold(known) == fold(name)]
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

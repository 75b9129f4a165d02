"""Finding the header of a table, and its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ordinalq.engine.support.errors import InputError, suggest

HEADER_WITHIN_LINES = 50
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
TOTALS = frozenset({"total", "totals", "grand total", "sum", "average"})
# A number, or anything that holds a date or a time of day.
_VALUE = re.compile(r"^[-+]?[\d.,' ]*\d([eE][-+]?\d+)?$|\d:\d\d|\d[-/.]\w{1,3}[-/.]\d|^\d{6,8}[T_-]\d{4}")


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
            titles = [title.strip()[:200] for title in header if title.strip()]
            raise InputError(f"{path}: no column {name!r}. {suggest(name, titles)}")
        if len(matches) > 1:
            raise InputError(f"{path}: {len(matches)} columns are called {name!r}. Rename all but one.")
        if name in names or matches[0] not in found.values():
            found[name] = matches[0]
    return found


def plain_positions(header: Sequence[str]) -> dict[str, int]:
    """Where each column stands, if it has a title that no other has."""
    titles = [title.strip() for title in header]
    counts = Counter(titles)
    return {title: at for at, title in enumerate(titles) if title and counts[title] == 1}


def lacks_header(rows: Sequence[Sequence[str]]) -> bool:
    """No row looks like a header, and the first full one holds a number or a time."""
    fullest = max(rows, key=lambda row: sum(bool(cell.strip()) for cell in row))
    return likely_header(rows) is None and any(map(is_value, fullest))


def no_header(path: Path) -> InputError:
    return InputError(
        f"{path}: the table has no header row: no title stands above its times or numbers. Add a first row "
        "that names each column."
    )


def is_value(cell: str) -> bool:
    return bool(_VALUE.search(cell.strip()[:100]))


def likely_header(rows: Sequence[Sequence[str]]) -> int | None:
    """With no names to go by: the row that has words where those below have numbers or times.

    None if such columns have no words above them.
    """
    cells = [{at: cell.strip() for at, cell in enumerate(row) if cell.strip()} for row in rows]
    values = [{at for at, cell in row.items() if is_value(cell)} for row in cells]
    body = [number for number, row in enumerate(cells) if row]
    body = body[len(body) // 2 :]
    filled = Counter(at for number in body for at in cells[number])
    counts = Counter(at for number in body for at in values[number])
    valued = {at for at, count in counts.items() if 2 * count >= filled[at]}
    best, most = None, (0, 0)
    for number, row in enumerate(cells[:HEADER_WITHIN_LINES]):
        words = {at for at in row if at not in values[number] and row[at][0] not in "([-="}
        if valued and not words & valued:
            if best is not None and values[number] and most[0] >= len(filled):
                break
            continue
        # A row of data shares cells with others; a header only with its own repeats.
        shared = {
            at for other in cells[number + 1 :] if other != row for at in row if other.get(at) == row[at]
        }
        score = len(row.keys() & filled.keys() - shared), len(words & valued)
        if score > most or (score == most and valued and not any(values[(best or 0) + 1 : number])):
            best, most = number, score
    return best

"""Changeover times from a spreadsheet: a matrix, or the columns from, to and time."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ordinalq.engine.readers.forms.delimited import SEPARATORS
from ordinalq.engine.readers.forms.workbook import as_text, broken_cells, open_sheets
from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, bare, fold
from ordinalq.engine.readers.numbers import to_numbers
from ordinalq.engine.readers.tables import without_grouping_points
from ordinalq.engine.readers.text import opened, text_blocks
from ordinalq.engine.support.errors import InputError, suggest

# The largest scenario has 100 queues, and so 10,000 pairs.
MAX_BYTES, MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 2**24, 25_000, 500, 500_000
_FORMS = "Give a matrix with the queues' names above and beside it, or the columns from, to and time."
_TIME_TITLE = re.compile(
    r"((mean|average|changeover|change over|switchover|setup|set up) )*"
    r"(time|duration|changeover|switchover|setup|mean|minutes|mins?|seconds|hours)"
    r"( (in )?(s|secs?|seconds|mins?|minutes|h|hrs?|hours|days))?"
)
_END_TITLE = re.compile(r"(from|to)( (queue|product|item|name|sku|family|station))?")
_SUMMARY = re.compile(r"((grand|row|column|sub) ?)?totals?( \w+)?|sum|average|avg|mean|(max|min)(imum)?")
_REMARK = re.compile(r"(note|comment|remark|description|source|unit)s?")
_FORBIDDEN = re.compile(r"inf(inity)?|∞|forbidden|never|no|not allowed|impossible")
_TO_AVOID = "100 times the longest time. A server with skip_empty also needs pass_through to avoid it."
_NO_TIME = re.compile(r"[-\u2010-\u2015\u2212]+|x+|[\u00d7✕✗/\\]|#?n[/.]?a\.?")
_ZERO = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?|0+(:00)+(\.0+)?")
# Gaps only between thousands: 1'30 is not 130.
_NUMBER = re.compile(r"[-+\u2212]?(\d{1,3}([ ']\d{3})+|\d|[.,]\d)[\d.,]*(e[-+]?\d+)?")
_LIKE_A_TIME = re.compile(r"[-+\u2212~<>]? ?\d*[.,]?\d+((:\d+)*(\.\d+)?|e[-+]?\d+) ?[a-z'.]*")
# Only as a label's two words, since most are common in other senses.
_ENDS_ABROAD = [
    {start: "from", end: "to"}
    for start, end in map(
        str.split, ["von nach", "van naar", "de vers", "de à", "de a", "desde hasta", "da a", "de para"]
    )
]
_AXES = {"↓": "row", "row": "row", "rows": "row", "→": "column", "column": "column", "columns": "column"}


class _Stored(str):
    """A cell that the file holds as a number, so that its point is surely a decimal point."""


class _Row(NamedTuple):
    number: int
    cells: list[str]  # trimmed, and without the empty ones at the end

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Entry(NamedTuple):
    row: int
    source: str
    target: str
    cell: str


class _Queues:
    """The scenario's names, however a file spells them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._spellings: list[tuple[Callable[[str], str], dict[str, list[str]]]] = []
        for spell in str.strip, fold, bare:
            known: dict[str, list[str]] = {}
            for name in names:
                known.setdefault(spell(name), []).append(name)
            self._spellings.append((spell, known))

    def matches(self, cell: str) -> list[str]:
        found = (known.get(spell(cell)) for spell, known in self._spellings if cell)
        return next(filter(None, found), [])

    def count(self, cells: Iterable[str]) -> int:
        return len({name for cell in cells for name in self.matches(cell)})

    def named(self, cell: str, place: str) -> str:
        found = self.matches(cell)
        if not cell:
            raise InputError(f"{place}: a queue's name is missing. Write it in every row.")
        if not found:
            raise InputError(
                f"{place}: {cell[:60]!r} is not a queue. {suggest(cell[:200], self.names)} If this server "
                "does not serve it, remove it from the file."
            )
        if len(found) > 1:
            raise InputError(
                f"{place}: {cell!r} may be queue {found[0]!r} or {found[1]!r}. Spell it exactly as the "
                "scenario does."
            )
        return found[0]


@dataclass(frozen=True)
class _Source:
    """A sheet, or a text cut at one separator. `cells` starts again at each call."""

    place: str
    cells: Callable[[], Iterable[Sequence[Any]]]
    sheet: str = ""
    first_row: int = 1

    def rows(self) -> Iterator[_Row]:
        for number, raw in enumerate(self.cells(), start=self.first_row):
            if any(cell != "" for cell in raw):
                cells = list(map(_text, raw))
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield _Row(number, cells)


def read_changeovers(path: Path, names: Sequence[str]) -> dict[str, dict[str, float]]:
    """Mean times as `[from][to]`, in the order of `names`, without the diagonal and the pairs left out.

    A queue from which the file gives no time has no entry.
    """
    queues = _Queues(names)
    source = _choose(_sources(path, queues), queues, path)
    rows, place = _all_rows(source), source.place
    if not rows:
        raise InputError(f"{place}: the file is empty.")
    if (at := _list_header(rows, queues)) is not None:
        entries = _list_entries(rows[at], rows[at + 1 :], queues, place)
    elif (at := _matrix_header(rows, queues)) is not None:
        if _titled(rows[at], "time") and not queues.count(rows[at].cells):
            missing = "to" if _titled(rows[at], "from") else "from"
            raise InputError(f"{place}, row {rows[at].number}: no column {missing!r}. {_FORMS}")
        entries = _matrix_entries(rows[:at], rows[at], rows[at + 1 :], queues, place)
    else:
        raise InputError(f"{place}: no table of changeovers was found. {_FORMS}")
    times = _times(list(entries), place)
    if not times and len(names) > 1:
        raise InputError(f"{place}: there are no times below the header in row {rows[at].number}. {_FORMS}")
    table = {one: {other: times[one, other] for other in names if (one, other) in times} for one in names}
    return {name: row for name, row in table.items() if row}


# From a file to rows of text


def _sources(path: Path, queues: _Queues) -> list[_Source]:
    with opened(path, MAX_BYTES) as file:
        mark = file.read(4)
        if mark.startswith((b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path}: this is compressed, or an old workbook. Save it as CSV or xlsx.")
        if mark == b"PAR1":
            return [_Source(str(path), _parquet_cells(file, path).copy, first_row=0)]
        if mark == b"PK\x03\x04":
            sheets = open_sheets(file, path)
            try:
                broken = broken_cells(file)
            except (zipfile.BadZipFile, ParseError) as error:
                raise InputError(f"{path}: the workbook is damaged ({error}). Save it again.") from None
            return [
                _Source(
                    f"{path}, sheet {title!r}", partial(_sheet_cells, sheet, broken.get(title, {})), title
                )
                for title, sheet in sheets.items()
            ]
        text = "".join(text_blocks(file, path))
    return [_Source(str(path), partial(_text_cells, text, mark, queues, path)) for mark in SEPARATORS]


def _sheet_cells(sheet: Any, broken: dict[int, dict[int, str]]) -> Iterator[list[Any]]:
    """A broken cell must not pass for a pair that was left out."""
    if not sheet.height:
        return
    rows: Iterable[list[Any]] = itertools.chain(sheet.iter_rows(), [[]] * min(len(broken), MAX_ROWS))
    for number, row in enumerate(rows):
        cells = [""] * sheet.start[1] + row  # calamine leaves out the empty columns at the left
        for column, text in broken.get(number, {}).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        yield cells


def _text_cells(text: str, separator: str, queues: _Queues, path: Path) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, start=1):
            # A stray quote in a note would silently swallow the rows after it.
            inner = (line.split(separator) for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
            if any(len(line) > 2 and queues.count(line) and any(map(_is_time, line)) for line in inner):
                raise InputError(f"{path}, row {number}: a quotation runs on over whole rows. Close it.")
            yield cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. {_FORMS}") from None


def _parquet_cells(file: BinaryIO, path: Path) -> list[list[Any]]:
    try:
        parquet = pq.ParquetFile(file)
        rows, columns = parquet.metadata.num_rows, parquet.metadata.num_columns
        _check_size(str(path), rows, columns, rows * columns)
        table = parquet.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: the Parquet file is damaged ({error}). Write it again.") from None
    # pandas keeps the rows' names in the index.
    table = table.reset_index(allow_duplicates=True, drop=table.index.equals(pd.RangeIndex(len(table))))
    return [list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]


def _text(cell: Any) -> str:
    return _Stored(as_text(cell)) if isinstance(cell, float) else as_text(cell).strip()


def _choose(sources: list[_Source], queues: _Queues, path: Path) -> _Source:
    """The sheet, or the separator, that gives the most likely table."""
    merits = [_merit(list(itertools.islice(each.rows(), HEADER_WITHIN_LINES)), queues) for each in sources]
    sheets = [each.sheet for each, merit in zip(sources, merits, strict=True) if each.sheet and merit[0]]
    if len(sheets) > 1:
        raise InputError(
            f"{path}: sheets {sheets[0]!r} and {sheets[1]!r} both look like changeovers. Keep one, or save "
            "it as CSV."
        )
    return sources[merits.index(max(merits))]


def _merit(rows: list[_Row], queues: _Queues) -> tuple[bool, int, int]:
    """Whether queues stand at both ends of the moves; then what tells the best of the rest."""
    rows = [_Row(row.number, row.cells[:MAX_COLUMNS]) for row in rows]
    if (at := _list_header(rows, queues)) is not None:
        ends = [_titled(rows[at], end)[0] for end in ("from", "to")]
        return all(queues.count(row.at(end) for row in rows[at + 1 :]) for end in ends), MAX_COLUMNS, 0
    if (at := _matrix_header(rows, queues)) is None:
        return False, 0, 0
    header, body = rows[at], rows[at + 1 :]
    label, width = _label_column(header, body, queues), sum(map(bool, header.cells))
    across, down = queues.count(header.cells), queues.count(row.at(label) for row in body)
    return across >= max(2, width / 2) and 2 * down >= min(across, len(body)) > 0, across + down, width


def _all_rows(source: _Source) -> list[_Row]:
    rows, cells = [], 0
    for row in source.rows():
        rows.append(row)
        cells += len(row.cells)
        _check_size(source.place, len(rows), len(row.cells), cells)
    return rows


def _check_size(place: str, rows: int, columns: int, cells: int) -> None:
    limits = {"rows": (rows, MAX_ROWS), "columns": (columns, MAX_COLUMNS), "cells": (cells, MAX_CELLS)}
    for unit, (count, most) in limits.items():
        if count > most:
            raise InputError(
                f"{place}: the table is past the limit of {most:,} {unit}. Keep only the scenario's queues."
            )


# The columns from, to and time


def _titled(header: _Row, title: str) -> list[int]:
    """The columns with this very title, or else with one that means the same."""
    titles = list(map(_words, header.cells))
    pattern, start = (_TIME_TITLE, "") if title == "time" else (_END_TITLE, title)
    alike = [at for at, each in enumerate(titles) if each.startswith(start) and pattern.fullmatch(each)]
    return [at for at in alike if fold(header.cells[at]) == title] or alike


def _list_header(rows: list[_Row], queues: _Queues) -> int | None:
    for at, row in enumerate(rows[:HEADER_WITHIN_LINES]):
        sources, targets, times = (_titled(row, title) for title in ("from", "to", "time"))
        if sources and targets:
            # "from" and "to" may also be a banner over a matrix, or queues in its header.
            if times and not queues.matches(row.at(times[0])):
                return at
            below = rows[at + 1 : at + 2]
            if times:
                head = rows[at + 1 : at + HEADER_WITHIN_LINES]
                below = [each for each in head if sum(map(bool, each.cells)) > 1]
            ends = [each.at(end) for each in below for end in (sources[0], targets[0])]
            is_matrix = queues.count(row.cells) > 1 and not times
            if ends and all(map(queues.matches, ends)) and not is_matrix:
                return at
    return None


def _list_entries(header: _Row, body: list[_Row], queues: _Queues, place: str) -> Iterator[_Entry]:
    columns = []
    for title in "from", "to", "time":
        found = _titled(header, title)
        if not found:
            raise InputError(f"{place}, row {header.number}: no column {title!r}. {_FORMS}")
        if len(found) > 1:
            raise InputError(
                f"{place}, row {header.number}: {len(found)} columns may be {title!r}. Call just one that."
            )
        columns.append(found[0])
    for row in body:
        source, target, cell = map(row.at, columns)
        is_named = bool(queues.matches(source) or queues.matches(target))
        is_heading = not cell and not (source and target)
        is_total = not (source and target) and _is_summary(source or target) and not is_named
        if row.cells == header.cells or is_heading or is_total:
            continue
        if not is_named and _is_aside(row, [cell]):
            continue
        here = f"{place}, row {row.number}"
        _check_nothing_is_untitled(row, header.cells, min(columns), here)
        yield _Entry(row.number, queues.named(source, here), queues.named(target, here), cell)


# The matrix


def _matrix_header(rows: list[_Row], queues: _Queues) -> int | None:
    """Not the row with most names: where names are numbers, a row of times may have more."""
    head = rows[:HEADER_WITHIN_LINES]
    counts = [queues.count(row.cells) for row in head]
    enough = max(2, max(counts, default=0) / 2)
    if found := [at for at, count in enumerate(counts) if count >= enough]:
        return found[0]
    # The names are misspelt, or there is just one column.
    widths = [len(row.cells) for row in head]
    wide = [at for at, width in enumerate(widths) if width >= max(2, max(widths) - 1)]
    return next((at for at in wide if counts[at] or not _is_banner(head[at].cells[-1])), None)


def _label_column(header: _Row, body: list[_Row], queues: _Queues) -> int:
    """Where the rows' names stand."""
    cells = header.cells
    names = (
        at
        for at, cell in enumerate(cells)
        if queues.matches(cell) and not (_is_banner(cell) and fold(cell) in map(fold, cells[at + 1 :]))
    )
    first = next(names, len(cells) - 1)
    full = [row for row in body[:HEADER_WITHIN_LINES] if sum(map(bool, row.cells)) > 1] or body
    merits = []
    for column in range(first):
        labels = [row.at(column) for row in full]
        if any(queues.matches(label) or (label and not _is_banner(label)) for label in labels):
            merits.append((queues.count(labels), not any(map(_is_time, labels)), column))
    return max(merits)[2] if merits else first


def _matrix_entries(
    above: list[_Row], header: _Row, body: list[_Row], queues: _Queues, place: str
) -> Iterator[_Entry]:
    label, titles = _label_column(header, body, queues), header.cells
    corner = queues.matches(titles[label])
    is_repeated = corner in map(queues.matches, titles[label + 1 :])
    if corner and (not is_repeated or any(_is_time(row.at(len(titles))) for row in body)):
        titles = [*titles[:label], "", *titles[label:]]  # the header has no corner cell
    targets: dict[int, str] = {}
    for column, title in list(enumerate(titles))[label + 1 :]:
        is_spare = _is_summary(title) or bool(_REMARK.fullmatch(_words(title)))
        is_spare = is_spare or (_is_banner(title) and not any(row.at(column) for row in body))
        if queues.matches(title) or (title and not is_spare):
            here = f"{place}, row {header.number}"
            if _is_a_stray_time(title, queues):
                raise InputError(f"{here}: {title!r} is not a queue, so the header is missing. {_FORMS}")
            if (name := queues.named(title, here)) in targets.values():
                raise InputError(f"{here}: {name!r} heads two columns. Keep one.")
            targets[column] = name
    _check_direction(above, _Row(header.number, titles), body, label, queues, place)
    seen: dict[str, int] = {}
    for row in body:
        here, cells = f"{place}, row {row.number}", [row.at(column) for column in targets]
        if not queues.matches(row.at(label)) and (row.cells == header.cells or _is_aside(row, cells)):
            continue
        if _is_a_stray_time(row.at(label), queues):
            raise InputError(f"{here}: the row starts with {row.at(label)!r}. Start it with a queue's name.")
        source = queues.named(row.at(label), here)
        if seen.setdefault(source, row.number) != row.number:
            raise InputError(f"{here}: {source!r} already has row {seen[source]}. Keep one.")
        _check_nothing_is_untitled(row, titles, label + 1, here)
        yield from (_Entry(row.number, source, *pair) for pair in zip(targets.values(), cells, strict=True))


def _check_direction(
    above: list[_Row], header: _Row, body: list[_Row], label: int, queues: _Queues, place: str
) -> None:
    """A corner such as "to / from" is drawn both ways in practice, so it is refused and not transposed."""
    sides = [
        (row, cell)
        for row in body
        for cell in row.cells[: label + (not queues.matches(row.at(label)))]
        if _is_banner(cell)
    ]
    wrong = [(row, cell) for row, cell in sides if _rows_are(cell) == "to"]
    corner = " ".join(filter(None, header.cells[: label + 1]))
    if _rows_are(corner) == "to" and not (sides and _words(corner) == "to"):
        wrong.append((header, corner))
    for row in above[-1:]:
        cells = [cell for cell in dict.fromkeys(row.cells) if cell]
        if all(map(_is_banner, cells)):
            text = " ".join(cells)
            ends = _ends(text)
            is_over_columns = len(ends) == 1 and not _axes(text)
            if ends == ["from"] if is_over_columns else _rows_are(text) == "to":
                wrong.append((row, text))
    for row in *above, *body:  # a legend, such as "rows: to, columns: from"
        text = " ".join(filter(None, row.cells))
        if not queues.matches(row.at(label)) and len(_axes(text)) == 2 and _by_axes(text) == "to":
            wrong.append((row, text))
    if wrong:
        row, text = wrong[0]
        raise InputError(
            f"{place}, row {row.number}: {text[:60]!r} suggests that the rows are 'to' and the columns "
            "'from'. The rows must be 'from': transpose the matrix if they are not, and label it 'from/to'."
        )


def _rows_are(text: str) -> str | None:
    """Whether a label in the corner or at the side calls the rows "from" or "to"."""
    if found := _by_axes(text):
        return found
    words, ends = _words(text).split(), _ends(text)
    if ends == ["to"] and "to" not in (words[0], words[-1]):  # "time to change over"
        return None
    return ends[0] if ends else None


def _by_axes(text: str) -> str | None:
    ends, axes = _ends(text), _axes(text)
    if not ends or len(ends) != len(axes):
        return None
    return "from" if (ends[0] == "from") == (axes[0] == "row") else "to"


def _ends(text: str) -> list[str]:
    words = _words(text).split()
    for ends in _ENDS_ABROAD:
        if sorted(word for word in words if word not in _AXES) == sorted(ends):
            return [ends[word] for word in words if word in ends]
    return [word for word in words if word in ("from", "to")]


def _axes(text: str) -> list[str]:
    return [_AXES[word] for word in re.findall(r"[↓→]|[a-z]+", fold(text)) if word in _AXES]


# Cells


def _words(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(cell)))


def _is_banner(cell: str) -> bool:
    """Such as "To product" or "changing from"."""
    words = [word for word in _words(cell).split() if word not in _AXES]
    return 0 < len(words) <= 3 and not any(map(str.isdigit, words)) and bool(_ends(f"{words[0]} {words[-1]}"))


def _is_time(cell: str) -> bool:
    """Meant as one, even if it cannot be read."""
    return len(cell) < 40 and bool(_LIKE_A_TIME.fullmatch(fold(cell)))


def _is_a_stray_time(cell: str, queues: _Queues) -> bool:
    """It stands where a name should, and no queue is called by a number."""
    return _is_time(cell) and not queues.matches(cell) and not any(map(_is_time, queues.names))


def _is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(_words(cell)))


def _is_aside(row: _Row, times: list[str]) -> bool:
    """Whether a row that names no queue is a heading, a footnote or a total, and not a misspelt one."""
    first = next(filter(None, row.cells))
    if _is_summary(first) or _REMARK.fullmatch(_words(first.partition(":")[0])):
        return True
    if not row.cells[0] and all(not cell or _NO_TIME.fullmatch(cell) for cell in row.cells):
        return True  # a rule, or a row of units
    # Only prose can be passed over: any other cell is an attempt at a time.
    return all(not cell or (not _is_time(cell) and _is_prose(cell)) for cell in times)


def _is_prose(cell: str) -> bool:
    is_date = re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d+", cell)
    return bool(is_date or (re.search(r"[^\W\d]", cell) and not _NO_TIME.fullmatch(fold(cell))))


def _check_nothing_is_untitled(row: _Row, titles: list[str], start: int, here: str) -> None:
    for column, cell in list(enumerate(row.cells))[start:]:
        if not any(titles[column : column + 1]) and _is_time(cell):
            raise InputError(
                f"{here}: {cell!r} stands in a column with no name. Check the header, and that no decimal "
                "comma splits a number."
            )


def _times(entries: list[_Entry], place: str) -> dict[tuple[str, str], float]:
    moves = [entry for entry in entries if entry.cell and _is_a_move(entry, place)]
    typed = [entry for entry in moves if not isinstance(entry.cell, _Stored)]
    # Read together, since one decimal comma tells how all are written.
    cells = pd.DataFrame(
        {"time": [fold(entry.cell) for entry in typed]}, [entry.row for entry in typed], dtype="str"
    )
    numbers = iter(to_numbers(without_grouping_points(cells, ["time"])["time"], place) if typed else ())
    found: dict[tuple[str, str], tuple[float, int]] = {}
    for entry in moves:
        time = float(entry.cell if isinstance(entry.cell, _Stored) else next(numbers))
        if not 0 <= time <= 1e30:
            cause = "is negative" if time < 0 else "is not a usable number"
            raise InputError(f"{_about(entry, place)} {cause}. Give a time of zero or more.")
        first, row = found.setdefault((entry.source, entry.target), (abs(time), entry.row))
        if first != time:
            raise InputError(f"{_about(entry, place)} differs from the {first:g} in row {row}. Keep one.")
    return {pair: time for pair, (time, _) in found.items()}


def _is_a_move(entry: _Entry, place: str) -> bool:
    """False on the diagonal. What is neither that nor a number is refused."""
    cell = fold(entry.cell)
    if entry.source == entry.target:
        if _NO_TIME.fullmatch(cell) or _ZERO.fullmatch(cell):
            return False
        cause = "is not zero, but staying at a queue takes no time. Write 0, or leave it empty."
    elif _NUMBER.fullmatch(cell):
        return True
    elif _FORBIDDEN.fullmatch(cell):
        cause = f"is not a time. For a forbidden move, write {_TO_AVOID}"
    elif _NO_TIME.fullmatch(cell):
        cause = (
            "may mean that the move takes no time, or that it is forbidden. Write 0 for no time. For a "
            f"forbidden move, write {_TO_AVOID}"
        )
    elif cell.startswith(("#", "=")):
        cause = "is a formula with no value. Mend it in the spreadsheet, and save the file from there."
    else:
        cause = "is not a number. Write plain numbers in the scenario's time unit, such as 15."
    raise InputError(f"{_about(entry, place)} {cause}")


def _about(entry: _Entry, place: str) -> str:
    return f"{place}, row {entry.row}: {entry.cell[:40]!r}, from {entry.source!r} to {entry.target!r},"

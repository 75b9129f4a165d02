"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, lacks_header, likely_header, merit, no_header
from ordinalq.engine.support.errors import InputError

MAX_UNPACKED_BYTES = 2**29
_MAYBE_BROKEN = re.compile(rb't="e"|</f>(?!<v>[^<])')


class Sheet:
    """The sheet whose header holds the names. It offers what `Delimited` does."""

    open_end, label_place, unrelated = False, 0, 0
    broken: Sequence[int] = ()

    def __init__(
        self, file: BinaryIO, path: Path, names: Sequence[str], sheet: str | None, guess: bool = False
    ) -> None:
        sheets = open_sheets(file, path, sheet)
        headers, untitled = {}, set()
        for title, cells in sheets.items():
            rows = [list(map(as_text, row)) for row in cells.to_python(False, HEADER_WITHIN_LINES)] or [[]]
            headers[title] = max(enumerate(rows, start=1), key=lambda row: merit(row[1], names))
            if (guess or names) and not merit(headers[title][1], names)[0]:
                if (at := likely_header(rows)) is not None:
                    headers[title] = at + 1, rows[at]
                elif lacks_header(rows):
                    untitled.add(title)
        best = max(headers, key=lambda title: merit(headers[title][1], names))
        if best in untitled:
            raise no_header(path)
        self.header_line, self.header = headers[best]
        others = {title: header for title, (_, header) in headers.items() if title != best}
        complete = {title for title in others if names and merit(others[title], names)[0] == len(names)}
        if alike := [title for title in others if others[title] == self.header or title in complete]:
            raise InputError(
                f"{path}: sheets {best!r} and {alike[0]!r} both have the columns. Keep one, or for a log "
                "name it "
                "as its sheet."
            )
        self._rows = sheets[best].to_python(False)[self.header_line :]

    def blocks(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        yield [pa.array([as_text(row[place]) for row in self._rows], pa.string()) for place in places]


def open_sheets(file: BinaryIO, path: Path, sheet: str | None = None) -> dict[str, CalamineSheet]:
    try:
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacked, it is past the limit of 512 MiB. Save it as CSV.")
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: no sheet {sheet!r}. It has: {', '.join(book.sheet_names)}.")
        wanted = [sheet] if sheet else book.sheet_names
        return {title: book.get_sheet_by_name(title) for title in wanted}
    except (zipfile.BadZipFile, CalamineError) as error:
        raise InputError(f"{path}: this is no workbook, or a damaged one ({error}). Save it again.") from None


def broken_cells(file: BinaryIO) -> dict[str, dict[int, dict[int, str]]]:
    """Errors such as #REF!, and formulas never computed, which calamine gives as empty cells.

    By sheet, row and column, counted from 0.
    """
    archive = zipfile.ZipFile(file)
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
    found: dict[str, dict[int, dict[int, str]]] = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        part = next((parts.get(link) for key, link in sheet.items() if key.endswith("}id")), None)
        if part is None or part not in archive.namelist():
            continue
        rows = found[sheet.get("name", "")] = {}
        if not _MAYBE_BROKEN.search(archive.read(part)):  # far quicker than parsing
            continue
        for _, cell in ElementTree.iterparse(archive.open(part)):
            if cell.tag.endswith("}row"):
                cell.clear()
            elif cell.tag.endswith("}c") and (at := re.fullmatch(r"([A-Z]{1,3})(\d+)", cell.get("r", ""))):
                value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
                if cell.get("t") == "e" or (formula is not None and not value and cell.get("t") != "str"):
                    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(at[1][::-1]))
                    rows.setdefault(int(at[2]) - 1, {})[column - 1] = value or f"={formula or ''}"
    return found


def as_text(cell: Any) -> str:
    if isinstance(cell, datetime):  # stored as a fraction of a day, which blurs the microseconds
        return (cell + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds(), 3)
        return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

"""CSV and its relatives, a block at a time."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv as arrow_csv

from ordinalq.engine.readers.forms.rules import is_ornament, with_plain_bars, without_ornaments
from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, lacks_header, likely_header, merit
from ordinalq.engine.readers.text import text_blocks
from ordinalq.engine.support.errors import InputError

SEPARATORS = ",;\t|"
_LONGEST_ROW = 2**25
_REST_OF_CELL = r'[^"]*(?:""[^"]*)*"'


class Delimited:
    """`header` stands on line `header_line`. Once `blocks` has ended, `open_end` is known.

    A row of totals is told by its cell at `label_place`.
    """

    broken: Sequence[int] = ()
    unrelated = 0

    def __init__(
        self, file: BinaryIO, path: Path, names: Sequence[str], encoding: str | None, guess: bool = False
    ) -> None:
        self._path = path
        self._text: Iterator[str] = text_blocks(file, path, encoding)
        head = next(self._text)
        if not head.strip():
            raise InputError(f"{path}: the file is empty.")
        lines = head.split("\n", HEADER_WITHIN_LINES)[:HEADER_WITHIN_LINES]
        if any(is_ornament(line) and "─" in line for line in lines):
            self._text, lines = map(with_plain_bars, self._text), list(map(with_plain_bars, lines))
            head = with_plain_bars(head)
        ornaments = [is_ornament(line) for line in lines]
        lines = ["" if ornament else line for line, ornament in zip(lines, ornaments, strict=True)]
        self.lacks_header = False
        candidates = [
            (number, mark, next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True), []))
            for number, line in enumerate(lines, start=1)
            for mark in SEPARATORS
        ]
        self.header_line, separator, self.header = max(candidates, key=lambda each: merit(each[2], names))
        if guess and not merit(self.header, names)[0]:
            widths = {
                mark: sorted(len(c) for _, own, c in candidates if own == mark and c) or [0]
                for mark in SEPARATORS
            }
            separator = max(SEPARATORS[::-1], key=lambda mark: widths[mark][len(widths[mark]) // 2])
            rows = [cells for _, mark, cells in candidates if mark == separator]
            at = likely_header(rows) or 0
            self.header_line, self.header, self.lacks_header = at + 1, rows[at], lacks_header(rows)
        self.separator = separator if len(self.header) > 1 else ""
        self._ruled = any(ornaments[self.header_line : self.header_line + 2])
        self.label_place = int(self._ruled and len(self.header) > 1 and not self.header[0].strip())
        # With one column, a decimal comma must not split it.
        self._separator = self.separator or "\t"
        # A quote opens only at the start of a cell: one inside it, as in 12" pipe, is a letter.
        self._opening = rf'(?:^|(?<=[{re.escape(self._separator)}\n])) *"'
        self._first = "".join(head.split("\n", self.header_line)[self.header_line :])
        self.open_end = False

    def blocks(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The cells at `places`, as text. Every line gives a row, even an empty one."""
        line, rest = self.header_line + 1, ""
        for text in itertools.chain([self._first], self._text):
            text = rest + text
            end = text.rfind("\n") + 1
            whole, rest = text[:end], text[end:]
            whole = without_ornaments(whole) if self._ruled else whole
            if '"' in whole and self._ends_inside_quotes(whole):
                whole, rest = "", text
            if len(rest) > _LONGEST_ROW:
                raise InputError(f"{self._path}, after row {line}: a row or a quotation never ends.")
            if whole:
                columns = self._parse(whole, places, line)
                if '"' in whole and len(columns[0]) < whole.count("\n") - 1:
                    self._refuse_swallowed_rows(whole, line)
                line += len(columns[0])
                yield columns
        if rest.strip() and not (self._ruled and is_ornament(rest)):
            if rest.count("\n") > HEADER_WITHIN_LINES:
                raise InputError(f"{self._path}, after row {line}: a quotation is never closed.")
            self.open_end = True
            yield self._parse_ragged(rest, places, line)

    def _ends_inside_quotes(self, text: str) -> bool:
        if text.count('"') % 2 == 0:
            return False
        return bool(re.search(self._opening, re.sub(self._opening + _REST_OF_CELL, "x", text)))

    def _refuse_swallowed_rows(self, text: str, line: int) -> None:
        """Two stray quotes make one cell of all the rows between them."""
        for cell in re.finditer(self._opening + _REST_OF_CELL, text):
            inner = cell[0].split("\n")[1:-1]
            if inner and all(each.count(self._separator) >= len(self.header) - 1 for each in inner):
                line += text.count("\n", 0, cell.start())
                raise InputError(
                    f"{self._path}, near row {line}: a quotation runs on over whole rows. Close it."
                )

    def _parse(self, text: str, places: Sequence[int], line: int) -> list[pa.Array]:
        if f'{self._separator} "' in text:
            return self._parse_ragged(text, places, line)
        titles = [str(place) for place in range(len(self.header))]
        wanted = [titles[place] for place in sorted(set(places))]
        try:
            as_text = dict.fromkeys(wanted, pa.string())
            parsing = arrow_csv.ParseOptions(
                delimiter=self._separator, newlines_in_values=True, ignore_empty_lines=False
            )
            table = arrow_csv.read_csv(
                pa.BufferReader(text.encode()),
                arrow_csv.ReadOptions(column_names=titles, block_size=2**21),
                parsing,
                arrow_csv.ConvertOptions(column_types=as_text, include_columns=wanted),
            )
        except pa.ArrowInvalid:
            return self._parse_ragged(text, places, line)
        return [table[titles[place]].combine_chunks() for place in places]

    def _parse_ragged(self, text: str, places: Sequence[int], line: int) -> list[pa.Array]:
        """Slower, but it takes rows that are short, or that end in spare separators."""
        width, columns = len(self.header), list[list[str]]([] for _ in places)
        reader = csv.reader(io.StringIO(text), delimiter=self._separator, skipinitialspace=True)
        try:
            for number, row in enumerate(reader, start=line):
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"{self._path}, row {number}: more cells than the header has. "
                        f"Quote cells that hold {self._separator!r}."
                    )
                for column, place in zip(columns, places, strict=True):
                    column.append(row[place] if place < len(row) else "")
        except csv.Error as error:
            raise InputError(f"{self._path}, row {line + reader.line_num - 1}: {error}.") from None
        return [pa.array(column, pa.string()) for column in columns]

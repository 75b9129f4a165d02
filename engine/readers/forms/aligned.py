"""Tables whose columns are set apart by spaces, as reports and shells print them."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.forms.layouts import STAMP, Layout, layouts
from ordinalq.engine.readers.forms.rules import is_ornament
from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, TOTALS, fold, is_value, merit
from ordinalq.engine.readers.text import whole_lines
from ordinalq.engine.support.errors import InputError

_SAMPLE_LINES, _LONGEST_LINE, _HEADERS_TRIED = 1000, 2000, 3
# The lines of a W3C log, as web servers write it, that are not rows. One of them names the columns.
_FIELDS = "#Fields:"
_DIRECTIVES = (_FIELDS, "#Software:", "#Version:", "#Date:", "#Start-Date:", "#End-Date:", "#Remark:")


class Aligned:
    """It offers what `Delimited` does. `text` reads the file from its start."""

    label_place, unrelated = 0, 0

    def __init__(
        self, text: Callable[[], Iterator[str]], path: Path, header_line: int, title: str, layout: Layout
    ) -> None:
        self._text, self._path, self._title, self._layout = text, path, title.split(), layout
        self.header_line, self.header = header_line, layout.header
        self.open_end = False
        self.broken: list[int] = []  # lines of other text among the rows

    def blocks(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The cells at `places`, as text. Every line gives a row, even an empty one."""
        line = 1
        for text in map(_with_plain_spaces, whole_lines(self._text(), self._path)):
            lines = pc.split_pattern(pa.array([text.removesuffix("\n")]), "\n").flatten()
            above = min(len(lines), max(0, self.header_line + 1 - line))
            lines, line = lines[above:], line + above
            if not len(lines):
                continue
            self.open_end = not text.endswith("\n") and bool(text.strip()) and not is_ornament(text)
            columns, fits = self._layout.split(lines, sorted(set(places)))
            odd = ~fits | _may_be_ornaments(lines)
            if odd.any():
                rows = [
                    self._odd_row(each, line + at, fits[at])
                    for at, each in zip(
                        np.flatnonzero(odd).tolist(), lines.filter(odd).to_pylist(), strict=True
                    )
                ]
                for place, column in columns.items():
                    cells = pa.array([row[place] if place < len(row) else "" for row in rows], pa.string())
                    columns[place] = pc.replace_with_mask(column, pa.array(odd), cells)
            line += len(lines)
            yield [columns[place] for place in places]

    def _odd_row(self, text: str, line: int, fits: bool) -> list[str]:
        if not text.strip() or is_ornament(text) or text.split() == self._title:
            return []
        if text.startswith(_FIELDS) and text.split()[1:] != self._title:
            raise InputError(
                f"{self._path}, line {line}: the columns change here. Split the file at this line."
            )
        if text.startswith(_DIRECTIVES):
            return []
        if not text.lstrip().startswith("#") or fits:
            if (cells := self._layout.cells(text)) is not None:
                return cells
            if _is_total(text) or self.open_end:
                return text.split(maxsplit=1)[:1]
            if STAMP.search(text) or 2 * sum(map(is_value, text.split())) >= len(text.split()):
                raise InputError(
                    f"{self._path}, row {line}: its words do not fit the {len(self.header)} columns of the "
                    "header. Line them up, quote cells that hold spaces, or save the table as CSV."
                )
        self.broken.append(line)
        return []


def find_aligned(
    text: Callable[[], Iterator[str]], head: str, path: Path, names: Sequence[str]
) -> Aligned | None:
    """The reading that has most of the names, and then the likeliest. None if spaces make no columns."""
    lines = [
        _with_plain_spaces(line[:_LONGEST_LINE]) for line in head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    ]
    if len(lines) > 3:  # the last may be cut short
        lines.pop()
    lines = [
        line.removeprefix(_FIELDS).strip()
        if line.startswith(_FIELDS)
        else ""
        if line.startswith(_DIRECTIVES)
        else line
        for line in lines
    ]
    is_row = _rows_among(lines)
    found = []
    for at in _likely_headers(lines, is_row, names):
        below = zip(lines[at + 1 :], is_row[at + 1 :], strict=True)
        body = [line for line, row in below if row and line != lines[at]]
        rule = lines[at + 1] if at + 1 < len(lines) and is_ornament(lines[at + 1]) else ""
        uncommented = re.sub(r"^( *)#(?= ?[^\W\d])", r"\1 ", lines[at])
        for title in dict.fromkeys([uncommented, lines[at]]):
            found += [(at, each) for each in layouts(title, rule, body, names) if _has_titles(each)]
    if not found:
        return None
    at, layout = max(found, key=lambda each: merit(each[1].header, names)[0])
    return Aligned(text, path, at + 1, lines[at], layout)


def starts_with_a_row(head: str) -> bool:
    """Whether the first lines all hold a time, or numbers in the same places."""
    lines = [line[:_LONGEST_LINE] for line in head.split("\n", HEADER_WITHIN_LINES) if line.strip()][:3]
    shapes = {tuple(map(is_value, line.split())) for line in lines}
    return all(map(STAMP.search, lines)) or (len(shapes) == 1 and any(shapes.pop()))


def _with_plain_spaces(text: str) -> str:
    text = text.replace("\xa0", " ")
    return text.expandtabs() if "\t" in text else text


def _has_titles(layout: Layout) -> bool:
    """A row of data has numbers or times just where the other rows do."""
    return not any(layout.valued) or list(map(is_value, layout.header)) != layout.valued


def _rows_among(lines: Sequence[str]) -> list[bool]:
    """Rows hold a time, if most lines do; or else a number."""
    plain = [
        bool(line.strip()) and not (is_ornament(line) or _is_total(line) or line.startswith("# "))
        for line in lines
    ]
    for holds in STAMP.search, lambda line: any(map(is_value, line.split())):
        rows = [filled and bool(holds(line)) for line, filled in zip(lines, plain, strict=True)]
        if 2 * sum(rows) >= sum(plain):
            return rows
    return plain


def _likely_headers(lines: Sequence[str], is_row: Sequence[bool], names: Sequence[str]) -> list[int]:
    """Lines that hold the names come first, and then those with most rows right under them."""
    rows_under: dict[str, int] = {}
    title = None
    for at, line in enumerate(lines):
        if not line.strip() or is_ornament(line):
            continue
        if is_row[at] and (title is not None or STAMP.search(line) or all(map(is_value, line.split()))):
            if title is not None:
                rows_under[title] += 1
        elif line in rows_under or (at < HEADER_WITHIN_LINES and not re.match(r"\s*[(\[]", line)):
            title = line
            rows_under.setdefault(title, 0)

    ranks = {}
    for line, under in rows_under.items():
        at = lines.index(line)
        named = sum(f" {fold(name)} " in f" {fold(line.lstrip('# '))} " for name in names)
        # A remark among the first rows is no header, though most rows stand under it.
        in_a_row = any(all(is_row[above : above + 3]) for above in range(at - 2))
        if named or (under and not in_a_row):
            ranks[at] = named, under
    return sorted(ranks, key=ranks.__getitem__, reverse=True)[:_HEADERS_TRIED]


def _is_total(line: str) -> bool:
    return fold(re.match(r"[^\d:]*", line)[0]) in TOTALS  # type: ignore[index]


def _may_be_ornaments(lines: pa.Array) -> np.ndarray:
    """By their first character, which is quick to test."""
    start = pc.binary_slice(pc.ascii_ltrim_whitespace(lines).cast(pa.binary()), 0, 2)
    marks = [b"--", b"==", b"__", b"+-", b"- ", "─".encode()[:2]]
    marks += [directive[:2].encode() for directive in _DIRECTIVES]
    marks += [f"{bracket}{digit}".encode() for bracket in "([" for digit in range(10)]
    odd: np.ndarray = pc.is_in(start, pa.array(marks, pa.binary())).to_numpy(False)
    ends = lines[-3:].to_pylist()
    odd[-len(ends) :] |= list(map(is_ornament, ends))
    return odd

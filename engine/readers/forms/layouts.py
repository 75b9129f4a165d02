"""Where the cells of a line begin and end, when only spaces set them apart."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.headers import REMARKS, fold, is_value
from ordinalq.engine.support.arrays import Flags

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"
_DATE = (
    r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-zA-Z]*,? )?"
    rf"(?:\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{1,4}}|{_MONTH} +\d\d?(?:,? \d{{4}})?|\d\d? {_MONTH} \d{{2,4}})"
)
_ZONE = r"UTC|GMT|BST|[CEW]ES?T|[ECMP][SD]T|[+-]\d\d:?\d\d"
_CLOCK = rf"\d\d?:\d\d[^ ]*(?: (?i:[ap]m))?(?: (?:{_ZONE}))?"
STAMP = re.compile(r"\d:\d\d|\d[-/.]\w{1,3}[-/.]\d")
_TIME = re.compile(rf"(?<![^ ])(?:{_DATE}(?:,? {_CLOCK})?|{_CLOCK})(?![^ ])")
# These patterns of a cell are read by Python and by Arrow alike.
_WORD = r'"[^"]*"|[^ "][^ ]*'
_WORD_OR_CLOCK = rf"{_CLOCK}|{_WORD}"
_BRACKETED_TIME = r"\[\d[^ \]]*(?: [^ \]]+){1,2}\]"
_WORD_OR_TIME = rf"{_BRACKETED_TIME}|{_DATE},? {_CLOCK}|\d+ days? {_CLOCK}|{_WORD_OR_CLOCK}"
_INK = rf"(?:{_MONTH}  \d \d|[^ ])"  # system logs pad the day of the month
_PHRASE = rf"{_INK}(?: ?{_INK})*"
_FREE_TEXT = {*REMARKS, "message", "msg", "text", "command", "content", "details"}

Span = tuple[int, int]
Split = tuple[dict[int, pa.Array], Flags]  # the cells at each place, and the lines for which they are right


@dataclass(frozen=True)
class FixedWidths:
    """Columns that stand under their titles. A cell may be empty, or hold spaces."""

    header: list[str]
    gutters: list[list[int]]  # between two columns, the places that may be blank, the likeliest first
    valued: list[bool]  # the columns that hold numbers or times

    def split(self, lines: pa.Array, places: Sequence[int]) -> Split:
        plain = pc.all(pc.string_is_ascii(lines)).as_py()

        def part(start: int, stop: int) -> pa.Array:
            if plain:  # several times quicker
                return pc.binary_slice(lines.view(pa.binary()), start, stop).view(pa.string())
            return pc.utf8_slice_codeunits(lines, start, stop)

        cuts, fits = [0], np.ones(len(lines), bool)
        for gutter in self.gutters:
            blanks = {}
            for at in dict.fromkeys([gutter[0], min(gutter), max(gutter)]):
                blanks[at] = pc.less_equal(part(at, at + 1), " ").to_numpy(False)
                if blanks[at].mean() > 0.99:
                    break
            cuts.append(max(blanks, key=lambda at: blanks[at].sum()))
            fits &= blanks[cuts[-1]]
        cuts.append(2**30)
        return {place: part(cuts[place], cuts[place + 1]) for place in places}, fits

    def cells(self, line: str) -> list[str] | None:
        """A cell too long for its column pushes the others along, so then the words are counted."""
        cuts = [next((at for at in gutter if line[at : at + 1] in " "), -1) for gutter in self.gutters]
        if -1 not in cuts:
            return [line[start:stop] for start, stop in itertools.pairwise([0, *cuts, None])]
        return _reading_like(self.valued, line)


@dataclass(frozen=True)
class CountedCells:
    """Columns that are told by their order alone."""

    header: list[str]
    pattern: str  # of one cell
    sizes: tuple[int, ...]  # how many words each cell usually has
    open_last: bool  # the last cell takes the rest of the line
    padded: bool
    valued: list[bool]  # the columns that hold numbers or times

    def split(self, lines: pa.Array, places: Sequence[int]) -> Split:
        lines = pc.ascii_trim_whitespace(lines)
        if self.pattern == _PHRASE:
            sizes = (1,) * len(self.header)
            words = pc.split_pattern_regex(lines, "  +")
        else:
            sizes = self.sizes
            words = pc.ascii_split_whitespace(lines, max_splits=sum(sizes) - 1 if self.open_last else None)
        fits = pc.list_value_length(words).to_numpy() == sum(sizes)
        firsts = np.where(fits, words.offsets.to_numpy()[:-1], 0)
        quoted = self.pattern != _PHRASE and pc.any(pc.match_substring(lines, '"')).as_py()
        columns = {}
        for place, (size, end) in enumerate(zip(sizes, itertools.accumulate(sizes), strict=True)):
            if place in places or size > 1 or quoted:
                parts = [words.values.take(firsts + at * fits) for at in range(end - size, end)]
                cells = pc.binary_join_element_wise(*parts, " ") if size > 1 else parts[0]
                if (size > 1 or quoted) and not (self.open_last and end == sum(sizes)):
                    fits &= pc.match_substring_regex(cells, f"^(?:{self.pattern})$").to_numpy(False)
                columns[place] = pc.utf8_trim(cells, '"') if quoted else cells
        return {place: columns[place] for place in places}, fits

    def cells(self, line: str) -> list[str] | None:
        width, found = len(self.header), _matches(self.pattern, line)
        cells = _words(self.pattern, line)
        if len(cells) > width and self.open_last:
            return [*cells[: width - 1], line[found[width - 1].start() :]]
        if len(cells) == width:
            return cells
        if self.padded or len(cells) > width:
            return _reading_like(self.valued, line)
        # With single spaces, each spare one stands for an empty cell.
        spaced, end = [], -1
        for match, cell in zip(found, cells, strict=True):
            spaced += [""] * (match.start() - end - 1) + [cell]
            end = match.end()
        return spaced if len(spaced) <= width else None


Layout = FixedWidths | CountedCells


def layouts(title: str, rule: str, rows: Sequence[str], names: Sequence[str]) -> Iterator[Layout]:
    """The ways in which the rows fit two or more titles, the likeliest first."""
    if not rows:
        return
    padded = "  " in title.rstrip() or 2 * sum("  " in row.strip() for row in rows) > len(rows)
    dashes = [match.span() for match in re.finditer(r"[^ +|]+", rule)]
    fixed = [_fixed(title, rows, dashes)] if len(dashes) > 1 else []
    fixed.append(_fixed(title, rows, _spans(title, rows, names), checked=True))
    counted = [_counted(title, rows, each, padded) for each in (_PHRASE, _WORD_OR_TIME, _WORD_OR_CLOCK)]
    yield from filter(None, fixed + counted if padded or len(dashes) > 1 else counted + fixed)


def is_one_time(line: str) -> bool:
    return bool(re.fullmatch(_WORD_OR_TIME, " ".join(line.split())))


def _matches(pattern: str, line: str) -> list[re.Match[str]]:
    return list(re.finditer(rf"(?:{pattern}|[^ ]+)(?![^ ])", line))


def _words(pattern: str, line: str) -> list[str]:
    return [match[0].strip('"') for match in _matches(pattern, line)]


def _valued(rows: Sequence[Sequence[str]]) -> list[bool]:
    columns = (list(filter(None, column)) for column in zip(*rows[:50], strict=False))
    return [2 * sum(map(is_value, cells)) > len(cells) for cells in columns]


def _reading_like(valued: list[bool], line: str) -> list[str] | None:
    """The line's cells, if it can be split so that its numbers and times stand where those of others do."""
    readings = (_words(pattern, line) for pattern in (_PHRASE, _WORD_OR_TIME, _WORD_OR_CLOCK))
    return next((cells for cells in readings if list(map(is_value, cells)) == valued), None)


def _counted(title: str, rows: Sequence[str], pattern: str, padded: bool) -> CountedCells | None:
    header = _words(pattern, title)
    if len(header) < 2:
        return None
    found = [[match[0] for match in _matches(pattern, row)] for row in rows]
    open_last = pattern != _PHRASE and _ends_in_free_text(header, found)
    whole = [row for row in found if len(row) == len(header) or (open_last and len(row) > len(header))]
    short = sum(len(row) < len(header) for row in found) * (not padded and pattern == _WORD_OR_CLOCK)
    if not whole or 2 * (len(whole) + short) <= len(found):
        return None
    shapes = Counter(tuple(len(cell.split()) or 1 for cell in row[: len(header)]) for row in whole)
    return CountedCells(
        header,
        pattern,
        shapes.most_common(1)[0][0],
        open_last,
        padded,
        _valued([row[: len(header)] for row in whole]),
    )


def _ends_in_free_text(header: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """By its title, or because all the other columns hold values and so cannot own a spare word."""
    values = [True] * (len(header) - 1)
    shapes = (list(map(is_value, row[: len(header)])) for row in rows)
    return fold(header[-1]) in _FREE_TEXT or all(shape in (values, [*values, False]) for shape in shapes)


def _fixed(
    title: str, rows: Sequence[str], spans: Sequence[Span], checked: bool = False
) -> FixedWidths | None:
    header = [title[start:stop].strip() for start, stop in spans]
    if sum(map(bool, header)) < 2:
        return None
    inner = [_column(rows, span) for span in spans]
    # Wide gaps inside a title or its cells show two columns that some long cell has run together.
    gapped = (2 * sum(len(_matches(_PHRASE, cell)) > 1 for cell in cells) > len(rows) for cells in inner[:-1])
    if checked and (any("  " in each for each in header) or any(gapped)):
        return None
    gutters = []
    for (_, stop), (start, _) in itertools.pairwise(spans):
        flush_left = title[start : start + 1].strip() and any(row[start : start + 1].strip() for row in rows)
        places = list(range(stop, start))
        gutters.append(places[::-1] if flush_left else places)
    return FixedWidths(header, gutters, _valued(list(zip(*inner, strict=True))))


def _column(lines: Sequence[str], span: Span) -> list[str]:
    return [line[span[0] : span[1]].strip() for line in lines]


def _spans(title: str, rows: Sequence[str], names: Sequence[str]) -> list[Span]:
    """The stretches that some line has ink in, joined until each has one title."""
    lines = [title, *rows]
    width = max(map(len, lines))
    letters = np.array([line.ljust(width) for line in lines]).view(np.uint32).reshape(len(lines), width)
    edges = np.flatnonzero(np.diff((letters != ord(" ")).any(axis=0), prepend=False, append=False)).tolist()
    spans: list[Span] = []
    named = _places_of(names, title)
    for span in zip(edges[::2], edges[1::2], strict=True):
        if spans and _is_one_column(title, rows, spans[-1], span, named):
            span = spans.pop()[0], span[1]
        spans.append(span)
    at = int(len(spans) > 1 and _is_row_numbers(title, rows, spans[0]))
    first = at
    while at < len(spans) and len(spans) - first > 1:
        if title[spans[at][0] : spans[at][1]].strip():
            at += 1
            continue
        if at == len(spans) - 1 or (at > first and _leans_left(title, rows, *spans[at - 1 : at + 2])):
            at -= 1
        spans[at : at + 2] = [(spans[at][0], spans[at + 1][1])]
    return spans


def _is_one_column(title: str, rows: Sequence[str], left: Span, right: Span, named: Sequence[Span]) -> bool:
    """Parts of one time, or of a title of several words. `named` is where known names stand in the title."""
    gap = left[1]
    titled = all(_column([title], left) + _column([title], right))
    if any(start < gap and right[0] < stop for start, stop in named):
        return True
    if titled:
        if right[0] - gap > 1 or title[gap - 1 : gap + 2].count(" ") > 1:
            return False
        if any(gap in (start - 1, stop) for start, stop in named):
            return False
        if not (any(_column(rows, left)) and any(_column(rows, right))):
            return True
        # Where wider gaps part the other titles, one space is a space within a name.
        cells = filter(None, _column(rows, (left[0], right[1])))
        if "  " in title.strip() and not any("  " in cell or is_value(cell.split()[0]) for cell in cells):
            return True
    times = (_TIME.finditer(row) for row in rows[:50])
    return 2 * sum(any(each.start() < gap < each.end() for each in row) for row in times) > len(rows[:50])


def _places_of(names: Sequence[str], title: str) -> list[Span]:
    found = (list(re.finditer(rf"(?i)(?<![^ ]){re.escape(name)}(?![^ ])", title)) for name in names)
    return [matches[0].span() for matches in found if len(matches) == 1]


def _is_row_numbers(title: str, rows: Sequence[str], span: Span) -> bool:
    """As pandas prints them, with no title."""
    cells = _column(rows, span)
    return not any(_column([title], span)) and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _leans_left(title: str, rows: Sequence[str], left: Span, own: Span, right: Span) -> bool:
    """Words with no title join the side that is one space away, then keep away from a value before them."""
    filled = [row for row in rows if row[own[0] : own[1]].strip()]
    close = [
        all(len(_matches(_PHRASE, cell)) == 1 for cell in _column(filled, span))
        for span in ((left[0], own[1]), (own[0], right[1]))
    ]
    if close[0] != close[1]:
        return close[0]
    before, valued, after = _valued(
        [[row[slice(*span)].strip() for span in (left, own, right)] for row in filled]
    )
    if (before or after) and not valued and any(_column(filled, right if before else left)):
        return not before
    if own[0] - left[1] != right[0] - own[1]:
        return own[0] - left[1] < right[0] - own[1]
    return title[left[0]] != " " and title[right[0] : right[0] + 1] != " "

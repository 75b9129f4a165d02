"""Named columns from a table in any form that is read: text, Parquet or a workbook, packed or not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ordinalq.engine.readers.forms.aligned import Aligned
from ordinalq.engine.readers.forms.delimited import Delimited
from ordinalq.engine.readers.forms.json_lines import JsonLines
from ordinalq.engine.readers.forms.text_tables import text_table
from ordinalq.engine.readers.forms.unpacking import PARQUET_MARK, ZIP_MARK, unpacked
from ordinalq.engine.readers.forms.workbook import Sheet
from ordinalq.engine.readers.headers import TOTALS, fold, plain_positions, positions
from ordinalq.engine.readers.numbers import POINT_GROUPED, to_numbers
from ordinalq.engine.support.errors import InputError, some

MAX_TABLE_BYTES, MAX_ROWS = 2**32, 50_000_000
_MOST_BROKEN = 0.1

Source = Delimited | JsonLines | Aligned | Sheet


@dataclass(frozen=True)
class Columns:
    """`cells` is indexed by row number in the file. Empty cells are null; empty rows are dropped."""

    cells: pd.DataFrame
    open_end: bool  # the last line has no line end, so it may be half written
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out, by a reason that follows a count

    def __iter__(self) -> Iterator[Any]:
        """It unpacks as `cells, open_end`. Take `dropped` by name."""
        return iter((self.cells, self.open_end))


class Heading(NamedTuple):
    repeated: list[str]  # the titles that several columns share, which `peek` leaves out
    separator: str  # of CSV and its relatives


def read_columns(
    path: Path,
    names: Sequence[str],
    others: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    most_rows: int = MAX_ROWS,
    labels: Sequence[str] = (),
) -> Columns:
    """The named columns; with `others`, all. A last row of totals is dropped, unless it is among `labels`."""
    totals = TOTALS - {fold(label).rstrip(":") for label in labels}
    with unpacked(path, MAX_TABLE_BYTES) as file:
        source = _source(file, path, names, encoding, sheet, guess=False, every_column=others)
        if source is None:
            found = Columns(_read_parquet(file, path, names, others, most_rows), False)
        else:
            places = positions(source.header, names, path, others)
            found = _read_text(source, path, places, most_rows, totals)
    if found.cells.empty:
        raise InputError(f"{path}: the table has no rows.")
    return found


def peek(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    rows: int = 2000,
    names: Sequence[str] = (),
) -> pd.DataFrame:
    """The first rows of every plain column with a title of its own. Any `names` help to find the header."""
    with unpacked(path, MAX_TABLE_BYTES) as file:
        source = _source(file, path, names, encoding, sheet, guess=True, every_column=False)
        if source is None:
            cells = _peek_parquet(file, path, rows)
        else:
            cells = _read_text(source, path, plain_positions(source.header), MAX_ROWS, TOTALS, rows).cells
    if cells.empty:
        raise InputError(f"{path}: the table has no rows.")
    return cells.head(rows)


def heading(path: Path, encoding: str | None = None, sheet: str | None = None) -> Heading:
    with unpacked(path, MAX_TABLE_BYTES) as file:
        source = _source(file, path, (), encoding, sheet, guess=True, every_column=False)
    titles = Counter(title.strip() for title in (source.header if source else ()))
    repeated = [title for title, count in titles.items() if title and count > 1]
    return Heading(repeated, source.separator if isinstance(source, Delimited) else "")


def without_grouping_points(cells: pd.DataFrame, numeric: Sequence[str]) -> pd.DataFrame:
    """If any of these columns has a decimal comma, then 1.000 is a thousand in all of them."""
    text = cells[list(numeric)].astype("str")
    if not any(text[title].str.fullmatch(r"\d+,(\d\d?|\d{4,})|0,\d+").any() for title in numeric):
        return cells
    plain = {
        title: column.mask(column.str.fullmatch(POINT_GROUPED), column.str.replace(".", ""))
        for title, column in text.items()
    }
    return cells.assign(**plain)


def read_filled(path: Path, texts: Sequence[str], numbers: Sequence[str], most_rows: int) -> pd.DataFrame:
    """The named columns, in which no cell may be empty."""
    written = read_columns(path, [*texts, *numbers], most_rows=most_rows).cells
    cells = without_grouping_points(written, numbers)
    for name in cells:
        if (empty := cells[name].isna()).any():
            raise InputError(
                f"{path}, row {empty.idxmax()}: column {name!r} is empty. Fill it, or drop the row."
            )
    return cells


def _source(
    file: BinaryIO,
    path: Path,
    names: Sequence[str],
    encoding: str | None,
    sheet: str | None,
    guess: bool,
    every_column: bool,
) -> Source | None:
    """None for Parquet, whose cells have types of their own."""
    mark = file.read(4)
    if mark == PARQUET_MARK:
        return None
    if mark == ZIP_MARK:
        return Sheet(file, path, names, sheet, guess)
    return text_table(file, path, names, encoding, guess, every_column)


def _check_length(path: Path, rows: int, most_rows: int) -> None:
    if rows > most_rows:
        raise InputError(f"{path}: the table is past the limit of {most_rows:,} rows.")


def _damaged_parquet(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: the Parquet file is damaged ({error}). Write it again.")


def _peek_parquet(file: BinaryIO, path: Path, rows: int) -> pd.DataFrame:
    try:
        parquet = pq.ParquetFile(file)
        plain = [each.name for each in parquet.schema_arrow if not pa.types.is_nested(each.type)]
        batch = next(parquet.iter_batches(rows, columns=list(plain_positions(plain))), None)
    except (pa.ArrowException, OSError) as error:
        raise _damaged_parquet(path, error) from None
    cells = pd.DataFrame() if batch is None else batch.to_pandas(ignore_metadata=True)
    return cells.set_axis(cells.index + 1)


def _read_parquet(
    file: BinaryIO, path: Path, names: Sequence[str], others: bool, most_rows: int
) -> pd.DataFrame:
    try:
        parquet = pq.ParquetFile(file)
        _check_length(path, parquet.metadata.num_rows, most_rows)
        header = parquet.schema_arrow.names
        titles = {name: header[at] for name, at in positions(header, names, path, others).items()}
        schema = parquet.schema_arrow
        if nested := [title for title in titles.values() if pa.types.is_nested(schema.field(title).type)]:
            raise InputError(f"{path}: column {nested[0]!r} holds lists or records. Give it one value a row.")
        table = parquet.read(columns=sorted(set(titles.values()))).to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError) as error:
        raise _damaged_parquet(path, error) from None
    return table[list(titles.values())].set_axis(list(titles), axis=1).set_axis(table.index + 1)


def _read_text(
    source: Source,
    path: Path,
    places: dict[str, int],
    most_rows: int,
    totals: frozenset[str],
    enough: int | None = None,
) -> Columns:
    if not places:
        raise InputError(f"{path}: the table has no header.")
    blocks, numbers, line, count, last_label = [], [], source.header_line + 1, 0, ""
    unfilled = 0
    label_place = next(iter(places.values())) if source.label_place is None else source.label_place
    for *columns, labels in source.blocks([*places.values(), label_place]):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
        empty = [pc.equal(column, "").to_numpy(False) for column in columns]
        # Files that were joined repeat their header.
        titles = [
            pc.equal(column, source.header[at].strip()).to_numpy(False)
            for column, at in zip(columns, places.values(), strict=True)
        ]
        kept = np.flatnonzero(~np.all(empty, axis=0) & ~np.all(titles, axis=0))
        is_blank = np.all(empty, axis=0)
        if is_blank.any():
            unfilled += int(
                (is_blank & pc.not_equal(pc.utf8_trim_whitespace(labels), "").to_numpy(False)).sum()
            )
        if len(kept):
            cells = [pc.if_else(blank, None, column) for column, blank in zip(columns, empty, strict=True)]
            block = pa.table([cell.cast(pa.large_string()) for cell in cells], list(places))
            blocks.append(block if len(kept) == len(block) else block.take(kept))
            numbers.append(kept + line)
            last_label = labels[kept[-1]].as_py()
        line, count = line + len(labels), count + len(kept)
        _check_length(path, count, most_rows)
        if enough is not None and count > enough:
            break
    dropped = _lines_passed_over(source, path, count, most_rows)
    dropped |= {"with nothing in the named columns": unfilled} if unfilled else {}
    if not blocks:
        return Columns(pd.DataFrame(), False)
    if source.open_end and isinstance(source, JsonLines) and enough is None:
        # Nothing can be read of half an object, so its row has empty cells.
        blocks.append(pa.table([pa.nulls(1, pa.large_string())] * len(places), list(places)))
        numbers.append(np.array([line]))
        last_label = ""
    table = pa.concat_tables(blocks).to_pandas().set_axis(np.concatenate(numbers))
    is_log = most_rows >= MAX_ROWS
    if count > 1 and (fold(last_label).rstrip(":") in totals or (is_log and _ends_in_total(table, totals))):
        return Columns(table.iloc[:-1], source.open_end, dropped | {"of totals": 1})
    return Columns(table, source.open_end, dropped)


def _ends_in_total(table: pd.DataFrame, totals: frozenset[str]) -> bool:
    """The word may stand in any column, if no other row has it there. A queue may well be called "sum"."""
    words = {word for word in totals if "total" in word}
    return any(
        fold(str(cell)).rstrip(":") in words and (table[title] == cell).sum() == 1
        for title, cell in table.iloc[-1].items()
    )


def _lines_passed_over(source: Source, path: Path, rows: int, most_rows: int) -> dict[str, int]:
    """A log may lose a few lines. A table with a lower limit of rows lists things, and may lose none."""
    broken = source.broken
    fault = "no whole JSON object" if isinstance(source, JsonLines) else "other text than the table's"
    if len(broken) > (max(3, _MOST_BROKEN * (rows + len(broken))) if most_rows >= MAX_ROWS else 0):
        raise InputError(
            f"{path}, line {broken[0]}: it holds {fault}. Mend or remove such lines: there are "
            f"{len(broken):,} beside {rows:,} sound rows."
        )
    counts = {
        f"with {fault} (line {some(list(map(str, broken)))})": len(broken),
        "with none of the keys": source.unrelated,
    }
    return {reason: count for reason, count in counts.items() if count}


def to_durations(cells: pd.Series, path: Path) -> pd.Series:
    """Empty cells are passed over; anything else must be a time."""
    cells = cells.dropna()
    if cells.dtype.kind in "mM":
        raise InputError(f"{path}: column {cells.name!r} must hold plain numbers.")
    numbers = to_numbers(cells, path)
    wrong = cells[~numbers.between(0, 1e30)]
    if len(wrong):
        raise InputError(
            f"{path}, row {wrong.index[0]}: {wrong.iloc[0]!r} in column {cells.name!r} is not a number of "
            "zero or more."
        )
    if numbers.empty:
        raise InputError(f"{path}: column {cells.name!r} is empty.")
    return numbers

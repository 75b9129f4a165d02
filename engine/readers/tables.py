"""Named columns from CSV and Parquet files."""

import csv
import io
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ordinalq.engine.errors import InputError, suggest
from ordinalq.engine.readers.text import decode, read_bytes

MAX_TABLE_BYTES = 2**30
_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_columns(path: Path, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, indexed by row number in the file. Empty cells are null; empty rows are dropped."""
    raw = read_bytes(path, MAX_TABLE_BYTES)
    if raw.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: this is a workbook or an archive. Save the table as CSV or Parquet.")
    read = _read_parquet if raw.startswith(b"PAR1") else _read_delimited
    table = read(raw, path, names)
    if table.empty:
        raise InputError(f"{path}: the table has no rows.")
    return table


def _positions(header: Sequence[str], names: Sequence[str], path: Path) -> list[int]:
    positions = []
    for name in names:
        matches = [at for at, title in enumerate(header) if title == name]
        matches = matches or [at for at, title in enumerate(header) if fold(title) == fold(name)]
        if not matches:
            raise InputError(f"{path}: no column {name!r}. {suggest(name, filter(None, header))}")
        if len(matches) > 1:
            raise InputError(f"{path}: {len(matches)} columns are called {name!r}. Rename all but one.")
        positions += matches
    return positions


def _read_parquet(raw: bytes, path: Path, names: Sequence[str]) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        header = file.schema_arrow.names
        titles = [header[at] for at in _positions(header, names, path)]
        table = file.read(columns=titles).to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: the Parquet file is damaged ({error}). Write it again.") from None
    return table[titles].set_axis(list(names), axis=1).set_axis(table.index + 1)


def _find_header(text: str, names: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line, separator and cells of the row that holds most of the names. Titles may stand above it."""
    wanted = set(map(fold, names))
    lines = text[: 2**20].split("\n")[:_HEADER_WITHIN_LINES]
    candidates = [
        (
            number,
            separator,
            next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), []),
        )
        for number, line in enumerate(lines)
        for separator in _SEPARATORS
    ]

    def merit(candidate: tuple[int, str, list[str]]) -> tuple[int, int]:
        return len(wanted.intersection(map(fold, candidate[2]))), sum(map(bool, candidate[2]))

    return max(candidates, key=merit)


def _read_delimited(raw: bytes, path: Path, names: Sequence[str]) -> pd.DataFrame:
    text = decode(raw, path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    line, separator, header = _find_header(text, names)
    positions = _positions(header, names, path)
    if len(header) == 1:
        separator = "\t"  # so that a decimal comma does not split the only column
    body = text.split("\n", line)[-1]
    try:
        # One spare column shows a row with too many cells, which would otherwise be cut without a word.
        cells = pd.read_csv(
            io.StringIO(body),
            sep=separator,
            names=range(len(header) + 1),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        raise InputError(f"{path}: the rows do not match the header ({str(error).strip()}).") from None
    cells.index += line + 1
    overlong = cells.index[cells[len(header)].str.strip() != ""]
    if len(overlong):
        raise InputError(
            f"{path}, row {overlong[0]}: more cells than the header has. Quote cells that hold {separator!r}."
        )
    table = pd.DataFrame({name: cells[at].str.strip() for name, at in zip(names, positions, strict=True)})
    repeats_header = (table == [header[at].strip() for at in positions]).all(axis=1)
    table = table[(cells != "").any(axis=1) & ~repeats_header]
    if len(table) > 1 and fold(cells.loc[table.index[-1], 0]).rstrip(":") in _TOTALS:
        table = table.iloc[:-1]
    return table.mask(table == "")


def to_numbers(cells: pd.Series, path: Path) -> pd.Series:
    """Cells as floats, with a decimal point or a decimal comma. What is no number becomes NaN."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    text = cells.astype("str").str.replace("[ '\u00a0\u202f]", "", regex=True).str.replace("\u2212", "-")
    with_comma = text[text.str.fullmatch(r"[-+]?[\d.]*,[\d.,]*([eE][-+]?\d+)?")]
    if len(with_comma):
        grouped = with_comma.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all()
        if grouped and not text.str.contains(r"\.|,.*,").any():
            raise InputError(
                f"{path}, row {with_comma.index[0]}: the comma in {with_comma.iloc[0]!r} may mark decimals "
                "or thousands. Save the numbers with a decimal point and no grouping."
            )
        ungrouped = text.str.replace(r"\.(?=\d{3}[.,])", "", regex=True)
        text = text.str.replace(",", "") if grouped else ungrouped.str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").astype(float)


def read_durations(path: Path, column: str) -> list[float]:
    """A column of observed times. Empty cells are passed over; anything else must be a time."""
    cells = read_columns(path, [column])[column].dropna()
    if cells.dtype.kind in "mM":
        raise InputError(f"{path}: column {column!r} must hold plain numbers, in the scenario's time unit.")
    numbers = to_numbers(cells, path)
    wrong = cells[~numbers.between(0, 1e30)]
    if len(wrong):
        raise InputError(f"{path}, row {wrong.index[0]}: {wrong.iloc[0]!r} is not a time of zero or more.")
    if numbers.empty:
        raise InputError(f"{path}: column {column!r} is empty.")
    return list(numbers)

"""The rows and columns of a log that its keys ask for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ordinalq.engine.readers.counts import may_be_counts
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.row_filter import kept_rows
from ordinalq.engine.readers.tables import peek, read_columns
from ordinalq.engine.readers.thousands import Thousands
from ordinalq.engine.readers.times.timestamps import column_of
from ordinalq.engine.support.errors import InputError


@dataclass
class LogRows:
    cells: pd.DataFrame
    others: list[str]  # columns that no key names, and that may hold a queue's counts
    has_words: bool  # whether there are further columns, which cannot
    left_out: dict[str, int]
    notes: list[str]
    may_grow: bool  # the last line looks whole, but has no line end

    def column(self, title: str) -> pd.Series:
        return column_of(self.cells, title)

    def keep(self, titles: Collection[str]) -> None:
        """The text of a long log takes more memory than all that is read from it."""
        wanted = set(map(fold, titles))
        self.cells = self.cells.drop(columns=[each for each in self.cells if fold(each) not in wanted])
        pa.default_memory_pool().release_unused()


def read_rows(log: Log, path: Path, names: Sequence[str] | None) -> LogRows:
    named = {fold(title): title for title in reversed([*_titles(log), *(log.where or ())])}
    titles = list(reversed(named.values()))
    further = _further_columns(log, path, titles)
    queues = set(map(fold, names or ()))
    others = [title for title in further if fold(title) in queues or may_be_counts(further[title])]
    others = others if log.may_be_a_table_of_counts else []
    has_words = len(others) < len(further.columns)
    # With no other cell to show that it is there, a row with no time would pass for an empty one.
    witness = [str(further.count().idxmax())] if has_words and len(titles) == 1 and not others else []
    # Asking for all columns brings to light two with one name.
    everything = bool(others) and not has_words
    asked = titles if everything else [*titles, *others, *witness]
    table = read_columns(path, asked, everything, log.encoding, log.sheet)
    others = [title for title in table.cells if title not in titles + witness]
    rows = LogRows(table.cells, others, has_words, dict(table.dropped), [], table.open_end)
    del table
    if rows.may_grow and len(rows.cells) > 1 and _looks_cut(rows, log):
        rows.cells, rows.may_grow = rows.cells.iloc[:-1], False
        rows.left_out["half written"] = rows.left_out.get("half written", 0) + 1
        rows.notes.append("Its last line looks half written, and is left for next time.")
    if log.where:
        kept, notes = kept_rows({title: rows.column(title) for title in log.where}, log.where, path)
        rows.left_out[f"that where does not keep ({', '.join(log.where)})"] = int((~kept).sum())
        rows.notes += notes
        rows.keep([*_titles(log), *others])
        rows.cells = rows.cells if kept.all() else rows.cells[kept]
    rows.keep([*_titles(log), *others])
    thousands = Thousands(path, log.encoding, log.sheet)
    for title in dict.fromkeys(title for title in _titles(log) if title not in (log.queue, log.count)):
        cells, note = thousands.settled(rows.column(title))
        rows.cells[cells.name] = cells
        rows.notes += [note] * bool(note)
    return rows


def _titles(log: Log) -> list[str]:
    times = [[fold(title) for title in log.titles(key)] for key in ("time", "start", "end")]
    singles = [title for title in (log.queue, log.count, log.service) if title]
    folded = [*{title for each in times for title in each}, *map(fold, singles)]
    if len(set(folded)) < len(folded):
        raise InputError("log: time, queue, count and service must name different columns.")
    if any(len(set(each)) < len(each) for each in times):
        raise InputError("log: time, start or end names one column twice. Name it once.")
    if times[2] and times[2] in times[:2]:
        raise InputError("log: end must name another column than time and start.")
    return [*log.titles("time"), *log.titles("start"), *log.titles("end"), *singles]


def _further_columns(log: Log, path: Path, titles: list[str]) -> pd.DataFrame:
    """The first rows of the columns that no key names, where the keys leave a use for them."""
    if len(titles) > 1 and not log.may_be_a_table_of_counts:
        return pd.DataFrame()
    try:
        first = peek(path, log.encoding, log.sheet, names=titles)
    except InputError:  # reading the named columns explains it better
        return pd.DataFrame()
    return first[[title for title in first if fold(title) not in map(fold, titles)]]


def _looks_cut(rows: LogRows, log: Log) -> bool:
    """Whether a last line with no line end falls short of those before it."""
    last, before = rows.cells.iloc[-1], rows.cells.iloc[-1001:-1]
    if (last.isna() & before.notna().all()).any():
        return True
    if any(pd.isna(rows.column(title).iloc[-1]) for title in log.arrival_titles):
        return True
    clocked = [log.service] if log.service and ":" in str(rows.column(log.service).iloc[-2]) else []
    for title in *log.titles("time"), *log.titles("start"), *log.titles("end"), *clocked:
        cells = rows.column(title).tail(1000)
        # The digits of a fraction may differ in number, and those of a day or an hour; nothing else may.
        shapes = cells.dropna().tail(50).astype("str")
        if (
            len(log.arrival_titles) > 1
            and shapes.str.fullmatch(r"\d{1,6}").all()
            and not shapes.str.startswith("0").any()
        ):
            continue  # clocks that lost their leading zeros
        shapes = shapes.str.replace(r"(^\d+|:\d\d)[.,]\d*", r"\1", regex=True)
        sizes = shapes.str.replace(r"(^|[/ .])\d([/.: ])", r"\g<1>00\2", regex=True)
        sizes = sizes.str.replace(r"[A-Za-z]{3,}", "Mon", regex=True).str.len()
        if pd.notna(cells.iloc[-1]) and len(sizes) > 1 and sizes.iloc[-1] < sizes.iloc[:-1].min():
            return True
    if log.queue is None:
        return False
    *earlier, name = rows.column(log.queue).tail(1001)
    if pd.isna(name):
        return True
    name, seen = fold(str(name)), {fold(str(each)) for each in earlier if pd.notna(each)}
    return name not in seen and any(other.startswith(name) for other in seen)

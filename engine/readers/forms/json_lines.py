"""JSON Lines as a table: an object is a row, and a nested key has a dotted name."""

import itertools
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as arrow_json

from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, fold
from ordinalq.engine.readers.text import whole_lines
from ordinalq.engine.support.errors import InputError

MAX_DOCUMENT_BYTES, MAX_KEYS = 2**26, 10_000
_SAMPLE_LINES = 2000
_DECODER = json.JSONDecoder(strict=False)
_AS_LINES = "Save it as JSON Lines, with one object on each line, or as CSV."
_ARROW_TYPES = {
    frozenset(): pa.string(),
    frozenset({str}): pa.string(),
    frozenset({bool}): pa.bool_(),
    frozenset({int}): pa.int64(),
    frozenset({float}): pa.float64(),
    frozenset({int, float}): pa.float64(),
}

Key = tuple[str, ...]  # from the outermost object inwards


def is_json(head: str) -> bool:
    return _has_an_object_a_line(head) or bool(re.match(r'\s*(\{\s*"[^\n]*":|\[\s*([{\[]|\]\s*$))', head))


class JsonLines:
    """It offers what `Delimited` does. `text` reads the file from its start; `head` is its first part."""

    header_line, label_place = 0, None

    def __init__(
        self, text: Callable[[], Iterator[str]], head: str, path: Path, names: Sequence[str], every_key: bool
    ) -> None:
        if not _has_an_object_a_line(head):
            head = _document_as_lines(text(), path)
            text = [head].__iter__
        self._text, self._path = text, path
        self._types: dict[Key, set[type]] = {}
        self._spellings: dict[str, list[Key]] = defaultdict(list)
        self._learn(head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
        if every_key:
            self._learn_every_key()
        else:
            self._learn_late_keys(names)
        self._columns = self._as_columns(head, names)
        self.header = [".".join(keys[0]) for keys in self._columns]
        self.open_end = False
        self.broken: list[int] = []  # lines that hold no object
        self.unrelated = 0  # objects with none of the keys asked for

    def blocks(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The cells at `places`, as text. Every line gives a row, even an empty one."""
        keys = list(dict.fromkeys(key for place in places for key in self._columns[place]))
        line = 1
        for text in whole_lines(self._text(), self._path):
            if not text.endswith("\n") and _record(text) is None:
                self.open_end = text.lstrip().startswith("{")
                if self.open_end:
                    return
            cells, objects = self._parse(text, keys) or self._parse_slowly(text, keys, line)
            columns = [pc.coalesce(*(cells[key] for key in self._columns[place]), "") for place in places]
            filled = np.any([pc.not_equal(column, "").to_numpy(False) for column in columns], axis=0)
            self.unrelated += objects - int(filled.sum())
            line += len(filled)
            yield columns

    def _learn(self, lines: Sequence[str]) -> None:
        for record in filter(None, map(_record, lines)):
            for key, value in _leaves(record):
                if key not in self._types:
                    self._types[key] = set()
                    self._spellings[fold(".".join(key))].append(key)
                if value is not None:
                    self._types[key].add(type(value))
            if len(self._types) > MAX_KEYS:
                raise InputError(
                    f"{self._path}: the objects have more keys than the limit of {MAX_KEYS:,}. Give each row "
                    "an object of its own, with the same keys."
                )

    def _learn_every_key(self) -> None:
        for text in whole_lines(self._text(), self._path):
            self._learn(_one_of_each_shape(text))

    def _learn_late_keys(self, names: Sequence[str]) -> None:
        """Only lines that spell a missing name are parsed, so a misspelt name costs little."""
        blocks = whole_lines(self._text(), self._path)
        while missing := [name for name in map(fold, names) if not self._is_known(name)]:
            if (text := next(blocks, None)) is None:
                return
            lowered = text.lower()
            for name in missing:
                word = name.rpartition(".")[2]
                if f'{word}"' in lowered or (not word.isascii() and "\\u" in text):
                    self._learn(_one_of_each_shape(text))
                    break

    def _is_known(self, name: str) -> bool:
        return any(known == name or known.startswith(f"{name}.") for known in self._spellings)

    def _as_columns(self, head: str, names: Sequence[str]) -> list[list[Key]]:
        """Keys that differ only in case are one column, unless some object has both."""
        columns, named = [], set(map(fold, names))
        for name, keys in self._spellings.items():
            if all(self._types[key] == {list} for key in keys):
                if name in named:
                    raise InputError(
                        f"{self._path}: column {name!r} holds lists or records. Give it one value a row."
                    )
                continue
            sample = head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if len(keys) > 1 else []
            together = any(sum(key in keys for key, _ in _leaves(_record(line) or {})) > 1 for line in sample)
            columns += [[key] for key in keys] if together else [keys]
        if not columns:
            raise InputError(f"{self._path}: this JSON holds no rows of plain values. {_AS_LINES}")
        return columns

    def _parse(self, text: str, keys: Sequence[Key]) -> tuple[dict[Key, pa.Array], int] | None:
        """The cells, and the number of objects. None if a line is broken, or a key changes its type."""
        types = {key: _ARROW_TYPES.get(frozenset(self._types[key])) for key in keys}
        outer = {key[:depth] for key in keys for depth in range(1, len(key))}
        if None in types.values() or outer & types.keys() or not text.endswith("\n"):
            return None
        lines, blank = text.count("\n"), 0
        if text.count("}\n{") != lines - 1 or not text.startswith("{"):
            text, blank = re.subn(r"(?m)^[ \t]*\n", "{}\n", text)
            if text.count("\n{") != lines - 1 or not text.startswith("{"):
                return None
        try:
            table = arrow_json.read_json(
                pa.BufferReader(text.encode()),
                arrow_json.ReadOptions(block_size=2**21),
                arrow_json.ParseOptions(pa.schema(_fields(types)), unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowException:
            return None
        if len(table) != lines:
            return None
        cells = {}
        for key in keys:
            column = table[key[0]].combine_chunks()
            for part in key[1:]:
                column = pc.struct_field(column, [column.type.get_field_index(part)])
            cells[key] = _column_as_text(column)
        return cells, lines - blank

    def _parse_slowly(self, text: str, keys: Sequence[Key], first: int) -> tuple[dict[Key, pa.Array], int]:
        lines = text.removesuffix("\n").split("\n")
        records = list(map(_record, lines))
        self.broken += [
            first + at for at, record in enumerate(records) if record is None and lines[at].strip(" \t[],")
        ]
        cells = {}
        for key in keys:
            values: list[Any] = records
            for part in key:
                values = [each.get(part) if type(each) is dict else None for each in values]
            kinds = set(map(type, values)) - {type(None)}
            if frozenset(kinds) in _ARROW_TYPES and kinds:  # the next block is likely to be of this type
                self._types[key] = kinds
            cells[key] = pa.array(map(_as_bytes, values), pa.binary()).cast(pa.string())
        return cells, len(records) - records.count(None)


def _record(line: str) -> dict[str, Any] | None:
    """Files that were joined repeat their byte-order mark, and people leave spare commas."""
    line = line.strip("\ufeff\x1e \t,")
    if not line.startswith("{"):
        return None
    try:
        record: dict[str, Any] = _DECODER.decode(line)
    except (ValueError, RecursionError):
        inner = line[:-1].rstrip()
        return _record(inner.rstrip(", ") + "}") if line.endswith("}") and inner.endswith(",") else None
    return record


def _has_an_object_a_line(head: str) -> bool:
    """Most lines hold an object, or the first does. A title or a stray message may stand among them."""
    lines = [line for line in head.split("\n", HEADER_WITHIN_LINES)[:HEADER_WITHIN_LINES] if line.strip()]
    objects = [_record(line) is not None for line in lines]
    if re.match(r"\s*(\[\s*\{|\{[^\n]*[\[,{]\s*\n)", head) and not objects[0]:
        return False
    alone = len(lines) == 1 and objects[0] and _is_wrapper(_record(lines[0]) or {})
    return any(objects) and not alone and (objects[0] or 2 * sum(objects) > len(objects))


def _is_wrapper(record: dict[str, Any]) -> bool:
    """A whole table in one object, as {"data": [...]} or by columns."""
    values = record.values()
    return any(type(each) is list for each in values) or all(type(each) is dict for each in values)


def _document_as_lines(blocks: Iterator[str], path: Path) -> str:
    """An array of objects, or objects that each take several lines. It has to be parsed whole."""
    text = ""
    for block in blocks:
        if len(text := text + block) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{path}: this is a JSON document, past their limit of {MAX_DOCUMENT_BYTES // 2**20} MiB. "
                f"{_AS_LINES}"
            )
    records, end, filled = [], 0, re.compile(r"\S")
    try:
        while start := filled.search(text, end):
            value, end = _DECODER.raw_decode(text, start.start())
            records += value if isinstance(value, list) else [value]
        if not records:
            raise InputError(f"{path}: the table has no rows.")
        if any(type(each) is not dict for each in records) or (len(records) == 1 and _is_wrapper(records[0])):
            raise InputError(
                f"{path}: this is JSON, but not a list of objects, one for each row. {_AS_LINES}"
            )
        return "\n".join(map(json.dumps, records)) + "\n"
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is broken or cut short. {_AS_LINES}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: the JSON is nested too deeply, or a number is too long. {_AS_LINES}"
        ) from None


def _one_of_each_shape(text: str) -> list[str]:
    """Whole lines, one for each arrangement of keys."""
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    shapes = pc.replace_substring_regex(lines, r'": *("(?:[^"\\]|\\.)*"|[-+.\w]+)', '":0')
    sound = pc.ends_with(pc.utf8_rtrim(lines, " \t,"), "}")
    codes = pc.if_else(sound, shapes, "").dictionary_encode().indices.to_numpy()
    return list(lines.take(np.sort(np.unique(codes, return_index=True)[1])).to_pylist())


def _leaves(record: dict[str, Any], outer: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in record.items():
        if type(value) is dict and len(outer) < 20:
            yield from _leaves(value, (*outer, name))
        else:
            yield (*outer, name), value


def _fields(types: dict[Key, Any]) -> list[pa.Field]:
    fields = []
    for name, keys in itertools.groupby(sorted(types), lambda key: key[0]):
        inner = {key[1:]: types[key] for key in keys}
        fields.append(pa.field(name, inner[()] if () in inner else pa.struct(_fields(inner))))
    return fields


def _column_as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        if (pc.max(pc.abs(column)).as_py() or 0) >= 1e10:  # Arrow writes these with an exponent
            whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**63))
            digits = pc.if_else(whole, column, None).cast(pa.int64(), safe=False).cast(pa.string())
            return pc.coalesce(digits, column.cast(pa.string()))
    return column.cast(pa.string())


def _as_bytes(value: Any) -> bytes | None:
    """As `_column_as_text` would write it. A lone surrogate, which JSON allows, becomes a question mark."""
    if type(value) is str:
        return value.encode(errors="replace")
    if value is None or (type(value) is float and math.isnan(value)):
        return None
    if type(value) in (int, float):
        return str(int(value) if type(value) is float and value.is_integer() else value).encode()
    return json.dumps(value).encode()

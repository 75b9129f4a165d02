"""Telling by its content which form of text a table has."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from ordinalq.engine.readers.forms.aligned import Aligned, find_aligned, starts_with_a_row
from ordinalq.engine.readers.forms.delimited import Delimited
from ordinalq.engine.readers.forms.json_lines import JsonLines, is_json
from ordinalq.engine.readers.forms.layouts import is_one_time
from ordinalq.engine.readers.forms.unread import refuse_markup
from ordinalq.engine.readers.headers import HEADER_WITHIN_LINES, fold, is_value, merit, no_header
from ordinalq.engine.readers.text import text_blocks

_HEAD_LETTERS = 2**20


def text_table(
    file: BinaryIO, path: Path, names: Sequence[str], encoding: str | None, guess: bool, every_column: bool
) -> Delimited | JsonLines | Aligned:
    """With `guess`, the header is found by its looks where the names do not show it."""
    text, head = functools.partial(text_blocks, file, path, encoding), ""
    for block in text():
        if len(head := head + block) >= _HEAD_LETTERS:
            break
    if is_json(head):
        return JsonLines(text, head, path, names, every_column)
    is_w3c = head.startswith("#") and re.search(r"(?m)^#Fields: ", head[:10_000])
    if is_w3c and (aligned := find_aligned(text, head, path, names)):
        return aligned
    delimited = Delimited(file, path, names, encoding, guess)
    found = merit(delimited.header, names)[0]
    if names and found == len(set(map(fold, names))):
        return delimited
    refuse_markup(head, path)
    if names and not found and not guess:  # a refusal will list the titles, so find the likeliest
        delimited = Delimited(file, path, names, encoding, True)
    aligned = find_aligned(text, head, path, names)
    if aligned and merit(aligned.header, names)[0] > found:
        return aligned
    if found or (not names and not guess and len(delimited.header) > 1):
        return delimited
    if aligned and _is_likelier(aligned, delimited, head):
        return aligned
    if delimited.lacks_header or (len(delimited.header) == 1 and starts_with_a_row(head)):
        raise no_header(path)
    return delimited


def _is_likelier(aligned: Aligned, delimited: Delimited, head: str) -> bool:
    """With no names to go by. Commas in the rows alone, as in decimals, make no columns."""
    if len(delimited.header) == 1:
        rows = head.split("\n", HEADER_WITHIN_LINES + 10)[delimited.header_line : -1]
        return not all(map(is_one_time, filter(None, rows)))
    is_a_row = delimited.lacks_header or is_value(delimited.header[0])
    return is_a_row and aligned.header_line <= delimited.header_line

"""A result's design as a file that another program can use."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.files import write_atomically
from ordinalq.engine.support.formats import RESULT_FORMAT_VERSION


def design_as_json(result: Result) -> bytes:
    names = [station.name for station in result.stations]
    content = {"format_version": RESULT_FORMAT_VERSION, "names": names, **to_json(result.design)}
    return json.dumps(content, allow_nan=False).encode() + b"\n"


def design_as_csv(result: Result) -> bytes:
    header, *rows = result.design.as_rows([station.name for station in result.stations])
    text = io.StringIO()
    lines = ([*map(_as_cell, row), RESULT_FORMAT_VERSION] for row in rows)
    csv.writer(text).writerows([[*header, "format_version"], *lines])
    return text.getvalue().encode("utf-8-sig", "backslashreplace")  # Excel needs the mark


def _as_cell(value: Any) -> Any:
    """A spreadsheet must not take a name for a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


FORMATS = {".csv": design_as_csv, ".json": design_as_json}


def check_export(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--export {path}: end the name with .csv or .json.")
    if path.exists():
        raise InputError(f"{path}: this file exists already. Remove it, or name another.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: its folder is missing, or cannot be written.")


def export(result: Result, path: Path) -> None:
    try:
        write_atomically(path, FORMATS[path.suffix.lower()](result))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None

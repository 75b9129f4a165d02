"""A design as `--export`, `--json` or `schedule` wrote it."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ordinalq.engine.readers.text import read_text
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import RESULT_FORMAT_VERSION, check_version


def names_a_file(design: Any) -> bool:
    endings = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json")
    return isinstance(design, os.PathLike) or (isinstance(design, str) and design.lower().endswith(endings))


def read_json(path: Path, example: str) -> Any:
    try:
        content = json.loads(read_text(path, 2**24))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}.") from None
    if not isinstance(content, Mapping):
        raise InputError(f"{path}: a bare list could be several things. Write {example}.")
    if isinstance(version := content.get("format_version"), int):
        check_version(str(path), version, RESULT_FORMAT_VERSION)
    design = content.get("design", content)
    if content.get("command") == "schedule" and isinstance(design, Mapping):
        return {**design, "names": content.get("queues")}
    return design

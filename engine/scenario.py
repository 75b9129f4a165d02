"""Loading a scenario of any kind."""

import json
import os
import tomllib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ordinalq.engine.errors import InputError, check_version, suggest
from ordinalq.engine.readers.text import read_text
from ordinalq.engine.system import FORMAT_VERSION, Scenario

MAX_SCENARIO_BYTES = 16 * 2**20
# Each module has a `resolve`.
_KINDS = {
    "polling": "polling.scenario",
    "routing": "routing.scenario",
    "network": "network.scenario",
    "path": "learning.routes.scenario",
    "tour": "learning.routes.scenario",
    "service-rate": "learning.rates.scenario",
}

Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Scenario:
    """Check a scenario, given as the path of a TOML or JSON file or as a dict.

    Paths in a file are relative to that file; in a dict, to the working directory.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _resolve(source, Path())
    path = Path(source)
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        return _resolve({"name": path.stem, **_parse(text)}, path.parent)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    is_json = text.lstrip().startswith("{")
    try:
        return dict(json.loads(text) if is_json else tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None


def _resolve(data: Mapping[str, Any], folder: Path) -> Scenario:
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int):
        check_version("format_version", version, FORMAT_VERSION)
    if "kind" not in data:
        raise InputError('kind: this key is missing. Begin the scenario with kind = "polling".')
    kind = str(data["kind"]).lower()
    if kind not in _KINDS:
        raise InputError(f"kind: {data['kind']!r} is not known. {suggest(kind, _KINDS)}")
    resolve = import_module(f"ordinalq.engine.{_KINDS[kind]}").resolve
    return resolve({**data, "kind": kind}, folder)

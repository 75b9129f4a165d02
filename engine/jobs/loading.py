"""Loading a scenario of any kind."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ordinalq.engine.core.calls import read_from
from ordinalq.engine.core.scenario import FORMAT_VERSION, Scenario
from ordinalq.engine.readers.text import read_text
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.formats import check_version

MAX_SCENARIO_BYTES = 16 * 2**20

Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]
Resolver = Callable[[Mapping[str, Any], Path], Scenario]


# A kind is imported when a scenario names it, because some are slow to import.
def _polling() -> Resolver:
    from ordinalq.engine.kinds.polling.scenario import resolve

    return resolve


def _routing() -> Resolver:
    from ordinalq.engine.kinds.routing.scenario import resolve

    return resolve


def _network() -> Resolver:
    from ordinalq.engine.kinds.network.scenario import resolve

    return resolve


def _custom() -> Resolver:
    from ordinalq.engine.kinds.custom.scenario import resolve

    return resolve


def _routes() -> Resolver:
    from ordinalq.engine.learning.routes.scenario import resolve

    return resolve


def _rates() -> Resolver:
    from ordinalq.engine.learning.rates.scenario import resolve

    return resolve


KINDS: dict[str, Callable[[], Resolver]] = {
    "polling": _polling,
    "routing": _routing,
    "network": _network,
    "custom": _custom,
    "path": _routes,
    "tour": _routes,
    "service-rate": _rates,
}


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
        with read_from(file=path):
            return _resolve({"name": path.stem, **_parse(text)}, path.parent)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def names_a_log(path: Path) -> bool:
    """Whether a scenario file has a [log] table, which may be slow to load."""
    return "log" in _parse(read_text(path, MAX_SCENARIO_BYTES))


def starter_scenario(summary: dict[str, Any], folder: Path) -> str:
    """The text of a first scenario, from the JSON of `fit`, for a file in `folder`."""
    from ordinalq.engine.kinds.polling.starter import starter_text

    return starter_text(summary, folder)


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
        likely = "custom" if data.keys() & {"model", "command", "variables"} else "polling"
        raise InputError(f'kind: this key is missing. Begin the scenario with kind = "{likely}".')
    kind = str(data["kind"]).lower()
    if kind not in KINDS:
        raise InputError(f"kind: {data['kind']!r} is not known. {suggest(kind, KINDS)}")
    return KINDS[kind]()({**data, "kind": kind}, folder)

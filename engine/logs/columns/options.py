"""A log's keys as they are typed: options of `fit`, or lines of a scenario."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

_SWITCHES = {"day_first": ("--month-first", "--day-first"), "batches": ("--rounded", "--batches")}


def as_options(keys: Mapping[str, Any]) -> str:
    words = []
    for key, given in keys.items():
        if given is None:
            continue
        if key in _SWITCHES:
            words.append(_SWITCHES[key][bool(given)])
            continue
        if key == "where":
            values = [f"{title}={_typed(each)}" for title, wanted in given.items() for each in _each(wanted)]
        else:
            values = _each(given)
        option = "--" + key.replace("_", "-")
        # A value with a leading dash must not pass for an option.
        words += [f"{option}{'=' if each.startswith('-') else ' '}{shlex.quote(each)}" for each in values]
    return " ".join(words)


def as_keys_or_options(keys: Mapping[str, Any]) -> str:
    lines = " and ".join(
        f"{key} = {as_toml(value, quoted=True)}" for key, value in keys.items() if value is not None
    )
    return f"set {lines} in [log], or give fit {as_options(keys)}"


def _each(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_toml(value: Any, quoted: bool = False) -> str:
    """JSON spells text and booleans as TOML does, but for the delete character."""
    if isinstance(value, Mapping):
        bare = {
            key: key if key.isascii() and key.isidentifier() and not quoted else as_toml(key) for key in value
        }
        return "{ " + ", ".join(f"{bare[key]} = {as_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

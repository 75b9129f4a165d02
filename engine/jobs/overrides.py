"""Overriding values of a resolved scenario by dotted keys, such as queues.express.arrival.rate."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from ordinalq.engine.core.scenario import Scenario, with_arrivals
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.support.errors import InputError, suggest

RATE_FACTOR = "rate_factor"
# A time has one key of each group.
_RIVAL_KEYS = ({"mean", "rate"}, {"sd", "scv", "shape"})


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value as in TOML. Text needs no quotes, and `none` removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as seed=1 or defaults.buffer=30.")
    if value.lower() == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A value that is a function is called anew for each place that its key names."""
    original = scenario
    for key, value in overrides.items():
        if key == RATE_FACTOR:
            scenario = with_arrivals(scenario, RATE_FACTOR)
            factors = [value() if callable(value) else value for _ in scenario.system.rates]
            if not all(type(factor) in (int, float) and 0 < factor < 1e9 for factor in factors):
                raise InputError(f"{RATE_FACTOR}: should be a number above zero, not {factors[0]!r}.")
            scenario = scenario.at_rates(list(scenario.system.rates * factors))
    data = scenario.to_dict()
    for key, value in overrides.items():
        if key == RATE_FACTOR:
            continue
        for table, last in _places(data, key, scenario.stations_key):
            for rivals in _RIVAL_KEYS:
                for rival in rivals if last in rivals else ():
                    table.pop(rival, None)
            table[last] = value() if callable(value) else copy.deepcopy(value)
            if table[last] is None:
                del table[last]
    result = load(data)
    if scenario.logged is None:
        return result
    # The log's arrivals belong to the old rates and names.
    new, old = (with_arrivals(each, "a log") for each in (result, original))
    same = new.station_names == old.station_names and (new.system.rates == old.system.rates).all()
    return result.model_copy(update={"logged": scenario.logged}) if same else result


def _places(data: dict[str, Any], key: str, stations_key: str) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table that the key reaches, and its last step."""
    first, *rest = key.split(".")
    stations, own = data.get(stations_key, []), data.get("own_keys", [])
    if first == "defaults" and rest:
        rows = [row for row in range(len(stations)) if not own or rest[0] not in own[row]]
        if not rows:
            raise InputError(f"{key}: all state their own {rest[0]}. Use {stations_key}.*.{'.'.join(rest)}.")
    elif first == stations_key and len(rest) > 1:
        rows, rest = _rows_named(key, stations, rest)
        for row in rows if own else ():
            own[row] = sorted({*own[row], rest[0]})
    else:
        yield _descend(data, [first, *rest], key)
        return
    for row in rows:
        yield _descend(stations[row], rest, key)


def _rows_named(key: str, stations: list[dict[str, Any]], steps: list[str]) -> tuple[list[int], list[str]]:
    names = [station.get("name", str(at + 1)) for at, station in enumerate(stations)]
    for length in range(len(steps) - 1, 0, -1):  # a name may hold dots
        if (name := ".".join(steps[:length])) in names:
            return [names.index(name)], steps[length:]
    if steps[0] == "*":
        return list(range(len(names))), steps[1:]
    if steps[0].isdecimal() and 1 <= int(steps[0]) <= len(names):
        return [int(steps[0]) - 1], steps[1:]
    raise InputError(
        f"{key}: {steps[0]!r} is not a name, a position from 1 to {len(names)}, or *. "
        f"{suggest(steps[0], names)}"
    )


def _descend(table: dict[str, Any], steps: list[str], key: str) -> tuple[dict[str, Any], str]:
    for step in steps[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: {step} has no keys of its own. Set it as a whole.")
    return table, steps[-1]

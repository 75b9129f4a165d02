"""Overriding values of a resolved scenario by dotted keys, such as queues.express.arrival.rate."""

import copy
import itertools
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from ordinalq.engine.core.calls import CallsAModel
from ordinalq.engine.core.scenario import Scenario, with_arrivals
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.support.errors import InputError, suggest

RATE_FACTOR = "rate_factor"
# A time has one key of each group.
_RIVAL_KEYS = ({"mean", "rate"}, {"sd", "scv", "shape"})
_NEED_SKIPPING = ("priority", "first-come", "longest-first")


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
    has_model = isinstance(scenario, CallsAModel)
    data = scenario.to_override(overrides) if isinstance(scenario, CallsAModel) else scenario.to_dict()
    for key, value in overrides.items():
        if key == RATE_FACTOR:
            continue
        if has_model and key == "model":  # a function here is the value itself
            data[key] = value
            continue
        names = _names(data.get(scenario.stations_key))
        for table, last in _places(data, key, scenario.stations_key):
            table[last] = value() if callable(value) else copy.deepcopy(value)
            if table[last] is None:
                del table[last]
        if key.startswith(f"{scenario.stations_key}.") and key.endswith(".name"):
            _follow_names(data, dict(zip(names, _names(data[scenario.stations_key]), strict=True)))
    if "skip_empty" in overrides and not data.get("skip_empty"):
        _drop_what_needs_skipping(data, {key.partition(".")[0] for key in overrides})
    result = load(data)
    if scenario.logged is None:
        return result
    # The log's arrivals belong to the old rates and names.
    new, old = (with_arrivals(each, "a log") for each in (result, original))
    same = new.station_names == old.station_names and (new.system.rates == old.system.rates).all()
    return result.model_copy(update={"logged": scenario.logged}) if same else result


def _names(stations: Any) -> list[str]:
    """`stations` is whatever an earlier override has left, which loading then checks."""
    return [
        str(station.get("name", at) if isinstance(station, dict) else at)
        for at, station in enumerate(stations if isinstance(stations, list) else (), start=1)
    ]


def _follow_names(data: dict[str, Any], new: Mapping[str, str]) -> None:
    """A renamed queue keeps its changeovers, and its places in today's rule."""

    def renamed(name: Any) -> Any:
        return new.get(name, name) if isinstance(name, str) else name

    def rekeyed(table: Any) -> Any:
        return {renamed(name): value for name, value in table.items()} if isinstance(table, dict) else table

    if isinstance(table := data.get("changeovers"), dict):
        data["changeovers"] = {start: rekeyed(row) for start, row in rekeyed(table).items()}
    if isinstance(current := data.get("current"), dict) and isinstance(current.get("order"), list):
        current["order"] = list(map(renamed, current["order"]))
        current |= {"home": renamed(current["home"])} if "home" in current else {}


def _drop_what_needs_skipping(data: dict[str, Any], stated: set[str]) -> None:
    """So that one key can ask what skipping is worth. What the overrides state themselves stays."""
    rules, current, dropped = data.get("rules", []), data.get("current"), []
    if "rules" not in stated and "priority" in rules and len(rules) > 1:
        rules.remove("priority")
        dropped.append("priority was taken out of rules")
    if "pass_through" not in stated and data.get("pass_through"):
        del data["pass_through"]
        dropped.append("pass_through was switched off too")
    if "current" not in stated and isinstance(current, dict) and current["rule"] in _NEED_SKIPPING:
        del data["current"]
        dropped.append("today's rule was left out")
    if dropped and "notes" not in stated:
        data["notes"].append(f"When skip_empty was switched off, {' and '.join(dropped)}.")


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
    elif first == "changeovers" and len(rest) > 1:
        yield from _changeovers(data, key, stations, rest)
        return
    else:
        yield _descend(data, [first, *rest], key)
        return
    for row in rows:
        yield _descend(stations[row], rest, key)


def _changeovers(
    data: dict[str, Any], key: str, stations: list[dict[str, Any]], steps: list[str]
) -> Iterator[tuple[dict[str, Any], str]]:
    """The steps name the queue being left, the next one, and perhaps a key of the time between them."""
    names, (starts, rest) = _names(stations), _rows_named(key, stations, steps)
    ends, rest = _rows_named(key, stations, rest, leave=0)
    for start, end in itertools.product(starts, ends):
        if start != end or len(starts) == len(ends) == 1:  # a star passes over staying at a queue
            row = _table_at(data, ["changeovers", names[start]], key)
            yield _descend(row, [names[end], *rest], key) if rest else (row, names[end])


def _rows_named(
    key: str, stations: list[dict[str, Any]], steps: list[str], leave: int = 1
) -> tuple[list[int], list[str]]:
    """The stations that the first steps name, and the other steps: `leave` or more."""
    names = _names(stations)
    for length in range(len(steps) - leave, 0, -1):  # a name may hold dots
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
    """The table that holds the last step, cleared of that key's rivals."""
    table, last = _table_at(table, steps[:-1], key), steps[-1]
    for rivals in _RIVAL_KEYS:
        for rival in rivals if last in rivals else ():
            table.pop(rival, None)
    return table, last


def _table_at(table: dict[str, Any], steps: list[str], key: str) -> dict[str, Any]:
    for step in steps:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: {step} has no keys of its own. Set it as a whole.")
    return table

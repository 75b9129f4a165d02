"""A design in a schedule's published file, and taking it back as the one in use."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ordinalq.engine.core.result_parts import Design, to_json
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json


class InUse(NamedTuple):
    design: Any  # as a scenario's `current`, or None
    why_none: str | None = None  # if the published one had to be given up


def rule_of(design: Mapping[str, Any]) -> str:
    return str(design.get("rule", "limits"))


def is_plain(scenario: Scenario) -> bool:
    """Its server visits every queue in turn, so limits are all that there is to say."""
    keys = scenario.to_dict()
    has_rules = keys.get("rules", ["limits"]) != ["limits"] or isinstance(keys.get("current"), Mapping)
    return not (has_rules or keys.get("skip_empty"))


def published(scenario: Scenario, design: Design) -> Json:
    """The keys of the file that give the design."""
    keys = to_json(design)
    if is_plain(scenario):
        del keys["rule"]
        return {"design": keys, "label": str(design)}
    if rule_of(keys) != "limits" and "discipline" in keys:  # a plain rule, which has no settings
        keys = {"rule": keys["rule"]}
    return {"design": keys, "label": str(design), "instructions": design.instructions()}


def in_use(scenario: Scenario, content: Mapping[str, Any] | None) -> InUse:
    """The design of the published `content`, or with none the scenario's own."""
    keys, system = scenario.to_dict(), scenario.system
    if content is None:
        return InUse(keys.get("current"))
    design, names = content["design"], content["queues"]
    if rule_of(design) == "limits":  # a new queue has none
        limits = dict(zip(names, design["limits"], strict=True))
        found: Any = [limits.get(name) for name in scenario.station_names]
    elif sorted(names) != sorted(scenario.station_names):
        return InUse(None, "the queues have changed")
    else:
        try:
            found = to_json(system.describe(system.parse({**design, "names": names})))
        except InputError:
            return InUse(None, "the old rule does not fit the scenario")
    # Else a rule that was struck from `rules` would stay for as long as it is the cheapest.
    if rule_of(design) not in keys.get("rules", ["limits"]) and found != keys.get("current"):
        return InUse(None, "the scenario's rules no longer allow the old one")
    return InUse(found)

"""Polling designs: from what users write to the simulator's rows, and back."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.kinds.polling.designs import Limits, PollingDesign, Priority, Wheel, names_as_text
from ordinalq.engine.kinds.polling.kernel import GATED, LIMITED, TIME_LIMITED
from ordinalq.engine.kinds.polling.keys import MAX_LIMIT, MAX_VISITS, NO_NUMBER, looks_like_a_name
from ordinalq.engine.kinds.polling.layout import RULES, Layout
from ordinalq.engine.kinds.polling.rule_kernel import FIRST_COME, LONGEST_FIRST, PRIORITY, WHEEL
from ordinalq.engine.readers.design_file import names_a_file, read_json
from ordinalq.engine.readers.headers import REMARKS, position_of
from ordinalq.engine.support.arrays import Floats, Integers, stacked
from ordinalq.engine.support.errors import InputError, suggest

_DISCIPLINES = {LIMITED: "k-limited", GATED: "gated", TIME_LIMITED: "time-limited"}
_KEYS = {
    "limits": ("limits", "discipline"),
    "wheel": ("order", "limits"),
    "priority": ("order", "call_at", "start_at", "home"),
}
_ANY_RULE = ("rule", "names", "format_version", *REMARKS)
_NEED_SKIPPING = (RULES[PRIORITY], RULES[FIRST_COME], RULES[LONGEST_FIRST])
_SPELLED_OUT = re.compile(r"\s*(\{|(limits|wheel|priority)\s*:)", re.IGNORECASE)


@dataclass(frozen=True)
class Notation:
    names: Sequence[str]
    skips: bool
    baselines: Mapping[str, Floats] = field(default_factory=dict)
    takes_short_cuts: bool = False

    @property
    def _layout(self) -> Layout:
        return Layout(len(self.names))

    def describe(self, design: Floats) -> PollingDesign:
        layout, code = self._layout, int(self._layout.discipline(design))
        limits = [None if math.isinf(limit) else int(limit) for limit in layout.limits(design)]
        described: PollingDesign
        if code in (WHEEL, PRIORITY):
            order, home = [self.names[queue] for queue in layout.order(design)], int(layout.home(design))
            described = Wheel(order, limits)
            if code == PRIORITY:
                starts = layout.start_at(design).astype(int).tolist()
                described = Priority(order, limits, starts, self.names[home] if home >= 0 else None)
        else:
            described = Limits(limits, (_DISCIPLINES | RULES)[code], str(layout.rule(design)))
        return described.of_a_server(self.names, self.skips, self.takes_short_cuts)

    def parse(self, design: Any) -> Floats:
        """From a baseline's name, a list of limits, a design's text, dict or file, or a result's design."""
        if not is_a_file(design):
            return self._from_written(design)
        written = self._read(Path(design))
        try:
            return self._from_written(written)
        except InputError as error:
            raise InputError(f"{design}{str(error).removeprefix('design')}") from None

    def _from_written(self, design: Any) -> Floats:
        if isinstance(design, PollingDesign):
            design = to_json(design)
        elif isinstance(design, str) and _SPELLED_OUT.match(design):
            is_json, design = design.lstrip().startswith("{"), _spelled_out(design.strip())
            if not is_json:
                self._refuse_lists_with_two_readings(design)
        if isinstance(design, Mapping):
            return self._from_keys(design)
        if isinstance(design, str):
            name = design.strip().lower().replace("_", "-")
            if looks_like_a_name(name) and "," not in name:
                return self._baseline(name, design)
            design = name.strip("[]()").split(",")
        if not isinstance(design, Iterable):
            raise InputError(
                f"design: give a baseline's name, a list of {len(self.names)} limits such as 8,4,inf, or a "
                f"rule such as wheel:{names_as_text(self.names[:3])}."
            )
        return self._layout.rows(self._numbers(design, "limits"))

    def parse_many(self, designs: Iterable[Any]) -> Floats:
        if isinstance(designs, np.ndarray):
            is_numeric_table = designs.dtype.kind in "iuf" and designs.shape[1:] == (len(self.names),)
            if is_numeric_table and (designs >= 1).all() and (designs == np.floor(designs)).all():
                return self._layout.rows(designs.astype(float))
        return stacked(map(self.parse, designs))

    def _read(self, path: Path) -> Any:
        if path.suffix.lower() == ".json":
            return read_json(path, '{"limits": [8, 4, null]}')
        from ordinalq.engine.kinds.polling.design_sheet import read_design  # pandas is slow to import

        return read_design(path, self.names)

    def _baseline(self, name: str, written: str) -> Floats:
        if name in self.baselines:
            return self.baselines[name]
        if name == "current":
            raise InputError("design: the scenario gives no current limits. Add current = [...] at its top.")
        self._check_skipping(name)
        if name == "wheel":
            order = names_as_text(self.names[:3])
            raise InputError(f"design: give the wheel's order too, such as wheel:{order}.")
        raise InputError(
            f"design: {written[:60]!r} is neither limits nor a baseline. {suggest(name, self.baselines)}"
        )

    def _check_skipping(self, rule: str) -> None:
        if rule in _NEED_SKIPPING and not self.skips:
            raise InputError(
                f"design: under {rule} the server must see which queues are empty. If yours can, add "
                "skip_empty = true at the top of the scenario."
            )

    def _from_keys(self, keys: Mapping[str, Any]) -> Floats:
        rule = keys.get("rule", None if any(key in keys for key in _KEYS["priority"]) else "limits")
        if not isinstance(rule, str):
            raise InputError('design: say which rule it is, with rule = "limits", "wheel" or "priority".')
        rule = rule.strip().lower().replace("_", "-")
        if rule not in _KEYS:
            if rule not in (*RULES.values(), *self.baselines):
                raise InputError(f"design: the rule {rule[:40]!r} is not known. {suggest(rule, _KEYS)}")
            return self._baseline(rule, rule)
        # Plain limits have always been taken from among other keys.
        for key in keys if "rule" in keys or "limits" not in keys else ():
            if key not in (*_KEYS[rule], *_ANY_RULE):
                raise InputError(f"design: {rule} has no key {key!r}. {suggest(str(key), _KEYS[rule])}")
        discipline = str(keys.get("discipline") or "k-limited").strip().lower().replace("_", "-")
        if discipline != "k-limited":
            return self._baseline(discipline, discipline)
        if keys.get(_KEYS[rule][0]) is None:
            raise InputError(f"design: the key {_KEYS[rule][0]!r} is missing. Add it.")
        self._check_skipping(rule)
        layout, places = self._layout, self._places(keys.get("names"), strict=rule != "limits")

        def numbers(key: str, otherwise: float) -> Floats:
            given = keys.get(key)
            if isinstance(given, Mapping):
                return self._numbers_by_name(given, key, otherwise)
            return np.full(layout.queues, otherwise) if given is None else self._numbers(given, key, places)

        if rule == "limits":
            return layout.rows(numbers("limits", math.inf))
        order = self._order(keys["order"])
        if rule == "wheel":
            return layout.wheel_rows(order, numbers("limits", math.inf))
        return self._priority(order, numbers("call_at", math.inf), numbers("start_at", 1), keys.get("home"))

    def _places(self, names: Any, strict: bool) -> Integers:
        """Where each queue stands in the lists of a file that was written for the queues `names`."""
        theirs = list(map(str, names)) if isinstance(names, list | tuple) else []
        if sorted(theirs) == sorted(self.names):
            return np.array([theirs.index(name) for name in self.names])
        # Limits go by position when queues are renamed, but must not give one queue what was another's.
        moved = any(
            name != ours and name in self.names for name, ours in zip(theirs, self.names, strict=False)
        )
        if names is not None and (strict or moved):
            raise InputError(
                "design: its names are not those of the scenario's queues. Correct or remove them."
            )
        return np.arange(len(self.names))

    def _order(self, order: Any) -> Integers:
        if isinstance(order, str | Mapping | Set) or not isinstance(order, Iterable):
            raise InputError(f"design: order should be a list of names, such as {list(self.names[:3])}.")
        if not 0 < len(order := list(order)) <= MAX_VISITS:
            raise InputError(f"design: order has {len(order):,} names. It can have from 1 to {MAX_VISITS:,}.")
        return np.array([position_of(str(name), self.names, "design, order") for name in order])

    def _priority(self, order: Integers, call_at: Floats, start_at: Floats, home: Any) -> Floats:
        names, counts = list(self.names), np.bincount(order, minlength=len(self.names))
        if (wrong := counts != 1).any():
            fault = "is missing from" if counts[wrong.argmax()] == 0 else "stands more than once in"
            raise InputError(f"design: {names[wrong.argmax()]!r} {fault} the order. List each queue once.")
        if (wrong := start_at > MAX_LIMIT).any():
            raise InputError(
                f"design: start_at of {names[wrong.argmax()]!r} must be from 1 to {MAX_LIMIT:,}."
            )
        if (wrong := call_at < start_at).any():
            raise InputError(f"design: call_at of {names[wrong.argmax()]!r} is below its start_at. Raise it.")
        nowhere = home is None or (home not in names and str(home).lower() in ("", *NO_NUMBER))
        place = -1 if nowhere else position_of(str(home), names, "design, home")
        return self._layout.priority_rows(order, call_at, start_at, np.array(place))

    def _numbers_by_name(self, given: Mapping[Any, Any], key: str, otherwise: float) -> Floats:
        numbers, seen = np.full(len(self.names), otherwise, float), set[int]()
        for name, number in given.items():
            if (queue := position_of(str(name), self.names, f"design, {key}")) in seen:
                raise InputError(f"design: {self.names[queue]!r} stands twice in {key}. Remove one.")
            numbers[queue] = _whole(number, key, self.names[queue])
            seen.add(queue)
        return numbers

    def _refuse_lists_with_two_readings(self, keys: Mapping[str, Any]) -> None:
        """In a text, numbers that follow an order of all queues seem to be in that order."""
        order = self._order(keys["order"]).tolist() if "order" in keys else []
        for key in "limits", "call_at", "start_at":
            if sorted(order) == list(range(len(self.names))) and isinstance(keys.get(key), str):
                numbers = self._numbers(keys[key], key)
                if (numbers[order] != numbers).any():
                    raise InputError(
                        f"design: the numbers of {key} could follow the scenario's order or this design's. "
                        f"Give them by name, such as {key}:{names_as_text(self.names[:1])}=2."
                    )

    def _numbers(self, given: Any, key: str, places: Integers | None = None) -> Floats:
        if isinstance(given, str):
            given = given.strip("[]()").split(",")
        if isinstance(given, Mapping | Set | bytes) or not isinstance(given, Iterable):
            raise InputError(f"design: {key} should be a list, with an entry for each queue in their order.")
        given = list(given)
        if places is None and len(given) > 1 and all(map(looks_like_a_name, given)):
            raise InputError("design: these are names, not limits. Put wheel: or priority: before them.")
        if len(given) != len(self.names):
            what = key if key == "limits" else f"entries of {key}"
            raise InputError(
                f"design: {len(given)} {what} for {len(self.names)} queues. Give one each"
                + ("." if key == "start_at" else ", or inf for none.")
            )
        given = given if places is None else [given[place] for place in places]
        return np.array([_whole(each, key, name) for each, name in zip(given, self.names, strict=True)])


def is_a_file(design: Any) -> bool:
    """A design's text may end in the name of a queue, and that in .csv."""
    return names_a_file(design) and not (isinstance(design, str) and _SPELLED_OUT.match(design))


def _spelled_out(text: str) -> dict[str, Any]:
    """The keys of JSON, or of text such as `wheel:a,b,a/limits:a=4`."""
    if text.startswith("{"):
        try:
            return dict(json.loads(text))
        except (ValueError, RecursionError) as error:
            raise InputError(f"design: this is not valid JSON: {error}.") from None
    (rule, _, first), *others = (part.partition(":") for part in text.rstrip("/").split("/"))
    keys: dict[str, Any] = {"rule": rule, "order": [unquote(name.strip()) for name in first.split(",")]}
    if rule.strip().lower() == "limits":
        keys = {"rule": rule, "limits": first}
    for key, colon, value in others:
        if not colon:
            raise InputError(
                f"design: after a slash, write a key, a colon and its value, not {key[:40]!r}. In a queue's "
                "name, write a slash as %2F and a comma as %2C."
            )
        if (key := key.strip().lower().replace("-", "_")) in keys:
            raise InputError(f"design: {key} stands twice. Remove one.")
        keys[key] = _pairs(key, value) if "=" in value and key != "home" else unquote(value.strip())
    return keys


def _pairs(key: str, text: str) -> dict[str, str]:
    pairs = [each.rpartition("=") for each in text.split(",")]
    found = {unquote(name.strip()): number for name, _, number in pairs if name}
    if len(found) < len(pairs):
        raise InputError(f"design: in {key}, write each queue once, as its name, an = and a number.")
    return found


def _whole(written: Any, key: str, name: str) -> float:
    if written is None and key == "start_at":
        return 1
    if written is None or (isinstance(written, str) and written.strip().lower() in NO_NUMBER):
        return math.inf
    try:
        number = float(written) if isinstance(written, str | Real) and not isinstance(written, bool) else 0.0
    except (ValueError, OverflowError):
        number = 0.0
    if not (number >= 1 and (number.is_integer() or math.isinf(number))):
        noun, none = key.removesuffix("s"), "" if key == "start_at" else ", or inf for none"
        raise InputError(
            f"design: {str(written)[:40]!r} is not a {noun}. For {name!r}, use a whole number from 1{none}."
        )
    return number

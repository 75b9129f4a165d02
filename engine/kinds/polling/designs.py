"""Polling designs as users see them: their JSON, their text, their tables and their instructions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.support.documents import listed

_WORDS = {
    "first-come": "first come first served over all queues",
    "longest-first": "emptying each queue and then going to the longest",
}
_STAYING = {
    "gated": "At each, serve only those who were there when you came.",
    "time-limited": "Stay at each for its time limit, even if it empties, and finish the service in hand.",
}
_CHOOSING = {
    "first-come": "Always serve whoever has waited longest, at whichever queue.",
    "longest-first": "Stay at a queue until it is empty, and then go to the one where most wait.",
}
_SHORT_CUTS = (
    "Change over by way of other queues where the table of short cuts says so, serving nobody there."
)
# Past these, the sentences point to the table.
_SPELLED_QUEUES, _SPELLED_VISITS = 12, 40


@dataclass(frozen=True)
class PollingDesign(Design, ABC):
    # As `names`, these belong to the scenario and not to the design's JSON.
    skips: ClassVar[bool] = False
    takes_short_cuts: ClassVar[bool] = False

    def of_a_server(self, names: Sequence[str], skips: bool, takes_short_cuts: bool) -> Self:
        object.__setattr__(self, "skips", skips)
        object.__setattr__(self, "takes_short_cuts", takes_short_cuts)
        return self.named(names)

    def instructions(self) -> list[str]:
        return [*self._serving(), *[_SHORT_CUTS] * self.takes_short_cuts]

    @abstractmethod
    def _serving(self) -> list[str]: ...

    def _going_round(self, order: str) -> str:
        return f"{order}, and pass over any that is empty." if self.skips else f"{order}, empty or not."


@dataclass(frozen=True)
class Limits(PollingDesign):
    """The most to serve on a visit to each queue (None: no limit), or a baseline's other discipline."""

    limits: list[int | None]
    discipline: str = "k-limited"
    rule: str = "limits"

    def __str__(self) -> str:
        return _numbers(self.limits) if self.discipline == "k-limited" else self.discipline

    def in_words(self) -> str:
        if self.discipline != "k-limited":
            return _WORDS.get(self.discipline, f"{self.discipline} service")
        if not any(self.limits):
            return "exhaustive service (no limits)"
        if set(self.limits) == {1}:
            return "limited service (one a visit)"
        limited = [name for name, limit in zip(self.names, self.limits, strict=True) if limit]
        which = listed(limited) if len(limited) <= 3 else f"{len(limited)} of the {len(self.limits)} queues"
        which = "every queue" if 1 < len(limited) == len(self.limits) else which
        return f"{'a limit' if len(limited) == 1 else 'limits'} on {which}"

    def _serving(self) -> list[str]:
        if self.discipline in _CHOOSING:
            return [_CHOOSING[self.discipline]]
        order = self._going_round("Visit the queues in the listed order")
        if self.discipline in _STAYING:
            return [order, _STAYING[self.discipline]]
        return [order, *_leaving(dict(zip(self.names, self.limits, strict=True)))]

    def by_station(self) -> dict[str, list[str]]:
        otherwise = "none" if self.discipline == "k-limited" else self.discipline
        return {"limit": [str(limit or otherwise) for limit in self.limits]}


@dataclass(frozen=True)
class Wheel(PollingDesign):
    """An order of visits that repeats, and the most to serve on a visit to each queue."""

    rule: str = field(default="wheel", init=False)
    order: list[str]
    limits: list[int | None]

    def __str__(self) -> str:
        return f"wheel:{names_as_text(self.order)}{_by_name('limits', self, self.limits, None)}"

    def in_words(self) -> str:
        return f"a wheel of {len(self.order)} visit{'s' * (len(self.order) > 1)}"

    def _serving(self) -> list[str]:
        order = "Visit the queues again and again in the order that --export writes"
        if len(self.order) <= _SPELLED_VISITS:
            order = f"Visit {_in_turn(self.order)}, again and again"
        limits = {
            name: limit for name, limit in zip(self.names, self.limits, strict=True) if name in self.order
        }
        return [self._going_round(order), *_leaving(limits)]

    def by_station(self) -> dict[str, list[str]]:
        visits = [str(self.order.count(name)) for name in self.names]
        return {"visits": visits, "limit": [str(limit or "none") for limit in self.limits]}

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        limits = dict(zip(self.names, self.limits, strict=True))
        rows = [[visit, name, limits[name] or "none"] for visit, name in enumerate(self.order, start=1)]
        return [["visit", "name", "limit"], *rows]


@dataclass(frozen=True)
class Priority(PollingDesign):
    """The queues from the most urgent down, and how many must wait for a call or a start."""

    rule: str = field(default="priority", init=False)
    order: list[str]
    call_at: list[int | None]
    start_at: list[int]
    home: str | None

    def __str__(self) -> str:
        numbers = _by_name("call_at", self, self.call_at, None) + _by_name("start_at", self, self.start_at, 1)
        home = f"/home:{names_as_text([self.home])}" if self.home else ""
        return f"priority:{names_as_text(self.order)}{numbers}{home}"

    def in_words(self) -> str:
        return "a priority rule"

    def _serving(self) -> list[str]:
        calls = dict(zip(self.names, self.call_at, strict=True))
        starts = dict(zip(self.names, self.start_at, strict=True))
        # The least urgent queue has nobody to call the server from.
        calling = {name: at for name in self.order[:-1] if (at := calls[name])}
        batched = {name: starts[name] for name in self.order if starts[name] > 1}
        ladder = _in_turn(self.order) if len(self.order) <= _SPELLED_VISITS else "as ranked in the table"
        breaking = ["Never leave a queue before it is empty."]
        if calling:
            callers = _thresholds(calling, "for", "", "call_at")
            if len(calling) > 2 and set(calling.values()) == {1} and len(calling) == len(self.order) - 1:
                callers = "whenever one waits at a more urgent queue"
            breaking = [
                f"Break off less urgent work {callers}.",
                "First finish the service in hand, and after a changeover serve at least one.",
            ]
        resting = "wait where you are"
        if self.home:
            resting = f"go to {self.home}{' all the same' * (self.home in batched)} and wait there"
        return [
            f"From the most urgent down, the queues are {ladder}.",
            "When your queue is empty, go to the most urgent one where someone waits"
            + ("." if not batched else f", but go {_thresholds(batched, 'to', 'only ', 'start_at')}."),
            *breaking,
            f"With nothing to start, {resting}"
            + ("; serve at once whoever is at that queue or comes to it." if batched else "."),
        ]

    def by_station(self) -> dict[str, list[str]]:
        return {
            "rank": [str(self.order.index(name) + 1) for name in self.names],
            "call_at": [str(at or "never") for at in self.call_at],
            "start_at": list(map(str, self.start_at)),
        }

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        queues = [self.names.index(name) for name in self.order]
        rows = [
            [rank, name, self.call_at[at] or "never", self.start_at[at], "yes" if name == self.home else "no"]
            for rank, (name, at) in enumerate(zip(self.order, queues, strict=True), start=1)
        ]
        return [["rank", "name", "call_at", "start_at", "home"], *rows]


def _numbers(numbers: Iterable[int | None]) -> str:
    return ",".join("inf" if number is None else str(number) for number in numbers)


def _by_name(key: str, design: Wheel | Priority, numbers: Sequence[int | None], usual: int | None) -> str:
    """A part of a design's text. A bare list would seem to follow the design's order."""
    own = dict(zip(design.names, numbers, strict=True))
    names = [name for name in dict.fromkeys([*design.order, *own]) if own[name] != usual]
    return f"/{key}:" + ",".join(f"{names_as_text([name])}={own[name]}" for name in names) if names else ""


def names_as_text(names: Iterable[str]) -> str:
    """The signs that part a design's text are escaped as in a URL."""
    signs = str.maketrans({"%": "%25", ",": "%2C", "/": "%2F"})
    return ",".join(
        name.translate(signs).replace(" ", "%20" if name != name.strip() else " ") for name in names
    )


def _in_turn(names: Sequence[str]) -> str:
    return ("; " if any("," in name for name in names) else ", ").join(names)


def _leaving(limits: Mapping[str, int | None]) -> list[str]:
    limited = {name: limit for name, limit in limits.items() if limit}
    if not limited:
        return ["Stay at each until it is empty."]
    if len(set(limits.values())) == 1:
        return [f"Leave each after serving {max(limited.values())}, or sooner if it is empty."]
    if len(limited) > _SPELLED_QUEUES:
        return ["Leave each at its limit in the table, or sooner if it is empty."]
    parts = [
        f"{listed(names)} after {'' if at else 'serving '}{limit}"
        for at, (limit, names) in enumerate(_grouped(limited).items())
    ]
    free = [name for name in limits if name not in limited]
    rest = f"Stay at {free[0] if len(free) == 1 else 'every other queue'} until it is empty."
    return [f"Leave {_clauses(parts)}, or sooner if empty.", *([rest] if free else [])]


def _grouped(numbers: Mapping[str, int]) -> dict[int, list[str]]:
    groups: dict[int, list[str]] = {}
    for name, number in numbers.items():
        groups.setdefault(number, []).append(name)
    return groups


def _clauses(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else parts[0]


def _thresholds(numbers: Mapping[str, int], preposition: str, only: str, key: str) -> str:
    """Such as "for express whenever one waits, and for chilled when 2 wait"."""
    if len(numbers) > _SPELLED_QUEUES:
        return f"{preposition} a queue {only}when as many wait as its {key} in the table"
    return _clauses(
        [
            f"{preposition} {listed(names, 'or')} "
            + ("whenever one waits" if number == 1 else f"{only}when {number} or more wait")
            for number, names in _grouped(numbers).items()
        ]
    )

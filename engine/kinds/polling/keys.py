"""The keys of a polling scenario's queues and of its server."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from ordinalq.engine.core.stations import StationList
from ordinalq.engine.sampling.distributions import Distribution, Time
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.schema import Name, NonNegative, Positive, Table, Whole

MAX_QUEUES = 1000
MAX_RULED_QUEUES = 100  # with a table of changeovers, or a search for wheels or priorities
MAX_VISITS = 10_000
MAX_BUFFER = 1_000_000
MAX_LIMIT = 1_000_000_000
# What people write in a design for no limit, or for a queue that never calls.
NO_NUMBER = ("inf", "none", "null", "never", "unlimited", "no limit", "∞", "-", "\u2013", "\u2014")
_TIME_KEYS = ("arrival", "service", "switchover", "time_limit")


def _absent_if_infinite(value: Any) -> Any:
    return None if value in (math.inf, "inf") else value


Count = Annotated[Whole, Field(ge=1, le=MAX_LIMIT)]
Limit = Annotated[Count | None, BeforeValidator(_absent_if_infinite)]
Buffer = Annotated[Annotated[Whole, Field(ge=0, le=MAX_BUFFER)] | None, BeforeValidator(_absent_if_infinite)]


Rule = Literal["limits", "wheel", "priority"]
FAMILIES: tuple[Rule, ...] = get_args(Rule)
Changeovers = dict[str, dict[str, float | Time]]  # by from and to


def _in_usual_order(written: Any) -> Any:
    if not isinstance(written, str | list | tuple):
        return written
    rules = [
        str(rule).strip().lower() for rule in (written.split(",") if isinstance(written, str) else written)
    ]
    for rule in rules:
        if rule not in FAMILIES:
            raise ValueError(f"{rule[:40]!r} is not a rule. {suggest(rule, FAMILIES)}")
    if not rules:
        raise ValueError(f"the list is empty. Give any of {', '.join(FAMILIES)}.")
    return tuple(rule for rule in FAMILIES if rule in rules)


Rules = Annotated[tuple[Rule, ...], BeforeValidator(_in_usual_order)]


class Spread(Table):
    """A time without its mean."""

    dist: str
    sd: NonNegative | None = None
    scv: NonNegative | None = None
    shape: Positive | None = None
    values: tuple[NonNegative, ...] | None = None
    file: str | None = None  # with `column`, it becomes `values` when the scenario is loaded
    column: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_mean(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and ("mean" in data or "rate" in data):
            raise ValueError("the means come from changeovers. Give only dist and its spread here.")
        if not isinstance(data, Mapping | Spread) or (isinstance(data, Mapping) and "dist" not in data):
            raise ValueError('write a family and its spread, such as { dist = "gamma", scv = 0.1 }.')
        return data


@dataclass(frozen=True)
class Server:
    """The keys at the top of a scenario, with their defaults filled in."""

    skips: bool = False
    changeovers: Sequence[Sequence[Distribution]] | None = None  # by from and to
    changeover_cost: float = 0
    rules: tuple[Rule, ...] = ("limits",)
    limits_only: bool = False
    pass_through: bool | None = None  # None: the user has not said, so it does not

    @property
    def is_cyclic(self) -> bool:
        """Whatever is advised, it visits every queue in the scenario's order."""
        return not self.skips and self.rules == ("limits",)

    def require_cyclic(self, who: str) -> None:
        if not self.is_cyclic:
            raise InputError(
                f"{who} knows only limits for a server that visits every queue in turn. Use the default "
                "search of optimize, or remove skip_empty and rules from the scenario."
            )


def looks_like_a_name(written: Any) -> bool:
    """Where a limit is expected."""
    text = written.strip().lower() if isinstance(written, str) else ""
    return text[:1].isalpha() and text not in NO_NUMBER


class Settings(Table):
    """What `[defaults]` may hold."""

    arrival: Time | None = None
    service: Time | None = None
    switchover: Time | None = None
    buffer: Buffer = None
    wait_cost: NonNegative = 1
    loss_cost: NonNegative = 0
    limit: Limit = None
    time_limit: Time | None = None
    min_limit: Count = 1
    max_limit: Limit = None
    max_wait: Positive | None = None
    max_wait_p95: Positive | None = None
    max_loss: Annotated[Positive, Field(le=1)] | None = None


class Queue(Settings):
    name: Name
    arrival: Time
    service: Time

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.arrival.distribution().mean == 0:
            raise ValueError("arrival: the time between arrivals cannot be zero. For none, write rate = 0.")
        for key in _TIME_KEYS[1:]:
            if (time := getattr(self, key)) and time.rate == 0:
                raise ValueError(f"{key}: a rate of zero never ends. For no time at all, write mean = 0.")
        if self.max_limit is not None and self.max_limit < self.min_limit:
            raise ValueError(f"min_limit ({self.min_limit}) is above max_limit ({self.max_limit}).")
        return self


QUEUES = StationList("queues", "queue", Queue, Settings, _TIME_KEYS, MAX_QUEUES)

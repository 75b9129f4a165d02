"""The parts of a result, and their JSON."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NotRequired, Self, TypedDict

from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.formats import Json


@dataclass(frozen=True)
class Design:
    """Each kind of system has its own fields. `str` gives what `--design` takes."""

    names: ClassVar[tuple[str, ...]] = ()  # of the stations. It is no field, so the JSON leaves it out

    def named(self, names: Sequence[str]) -> Self:
        object.__setattr__(self, "names", tuple(names))
        return self

    def in_words(self) -> str:
        """A noun phrase for a sentence of advice."""
        return str(self)

    def instructions(self) -> list[str]:
        """Sentences that say what to do, by the stations' names. They follow the phrase in the advice."""
        return []

    def by_station(self) -> dict[str, list[str]]:
        """Columns to show beside the stations."""
        return {}

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        """A header, then the rows of a spreadsheet."""
        columns = {"name": names, **self.by_station()} if names else {"design": [str(self)]}
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]


class Record(dict[str, Any]):
    """A JSON object whose keys are attributes too."""

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(key)
        return self[key]


def as_record(content: Mapping[str, Any]) -> Record:
    """A copy that stays plain JSON, with records for all its objects."""
    return json.loads(json.dumps(content), object_hook=Record)


class WithFindings:
    """`findings` are the keys that a kind of system adds. They are attributes, and top-level in the JSON."""

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("findings", {}):
            raise AttributeError(key)
        return vars(self)["findings"][key]


@dataclass(frozen=True)
class Station:
    """A queue or server. Its estimates, such as `wait` and `loss`, are attributes."""

    name: str
    estimates: Mapping[str, Estimate]

    def __getattr__(self, measure: str) -> Estimate:
        try:
            return vars(self)["estimates"][measure]
        except KeyError:
            raise AttributeError(measure) from None


@dataclass(frozen=True)
class Target:
    """A bound that the scenario sets on one of a station's measures."""

    station: str
    measure: str
    bound: float
    value: Estimate
    status: Literal["met", "unclear", "missed"]

    @classmethod
    def judged(cls, station: str, measure: str, bound: float, value: Estimate) -> "Target":
        if value.high <= bound:
            return cls(station, measure, bound, value, "met")
        return cls(station, measure, bound, value, "missed" if value.low > bound else "unclear")


@dataclass(frozen=True)
class OutputTarget(Target):
    """Limits on the mean of a model's output. `station` names it too, and `bound` is the nearer limit."""

    output: str
    min: float | None
    max: float | None

    @classmethod
    def between(cls, output: str, least: float | None, most: float | None, value: Estimate) -> Self:
        low, high = -math.inf if least is None else least, math.inf if most is None else most
        bound = low if value.mean - low < high - value.mean else high
        if low <= value.low and value.high <= high:
            return cls(output, "mean", bound, value, "met", output, least, most)
        is_missed = value.high < low or value.low > high
        return cls(output, "mean", bound, value, "missed" if is_missed else "unclear", output, least, most)


def missed(targets: Iterable[Target]) -> list[Target]:
    return [target for target in targets if target.status == "missed"]


@dataclass(frozen=True)
class Baseline(WithFindings):
    """A plain rule on the same customers. If it has no long-run cost, `reason` says why."""

    cost: Estimate | None
    gain: Estimate | None
    stations: tuple[Station, ...] = ()
    targets: tuple[Target, ...] = ()
    reason: str | None = None
    yardstick: bool = False  # it cannot be put into practice
    findings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Replay:
    """The design and the baselines on a log's own arrivals."""

    cost: Estimate
    stations: tuple[Station, ...]
    targets: tuple[Target, ...]
    baselines: Mapping[str, Baseline]
    arrivals: int
    leads: bool = False  # it differs from the steady cost by much, and by more than chance
    held_out: Record | None = None  # the part of the log, if a search had the rest


@dataclass(frozen=True)
class Seconds:
    compute: float = 0.0
    total: float = 0.0


class Guarantee(TypedDict):
    """With `confidence`, the winner costs at most `bound` more than the best of the finalists."""

    confidence: float
    tolerance: float
    bound: float
    reached: bool
    finalists: int


class Search(TypedDict):
    method: str
    budget: int | None
    customers: int
    calls: NotRequired[int]  # of a user's own simulator, with those of the long run
    failed: NotRequired[int]  # of the search's own calls
    surrogate: Json | None  # its `source`, and its accuracy
    guarantee: Guarantee | None


def to_json(value: Any) -> Any:
    """Plain dicts and lists."""
    if isinstance(value, Station):
        return {"name": value.name, **to_json(value.estimates)}
    if dataclasses.is_dataclass(value):
        content = {item.name: to_json(getattr(value, item.name)) for item in dataclasses.fields(value)}
        findings = content.pop("findings", {})
        return content | findings
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    return value


def from_json(value: Any) -> Any:
    """With estimates and records for its objects."""
    if isinstance(value, Mapping):
        if set(value) == {"mean", "low", "high"} and not isinstance(value["mean"], Mapping):
            return Estimate(**value)
        return Record({key: from_json(item) for key, item in value.items()})
    return list(map(from_json, value)) if isinstance(value, list) else value

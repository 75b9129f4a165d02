"""What users get back. Attributes mirror the JSON."""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from ordinalq.engine.documents import Block, Plot
from ordinalq.engine.errors import check_version
from ordinalq.engine.estimates import Estimate

RESULT_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Design:
    """Each kind of system has its own fields. `str` gives what `--design` takes."""

    def in_words(self) -> str:
        """A noun phrase for a sentence of advice."""
        return str(self)

    def by_station(self) -> dict[str, list[str]]:
        """Columns to show beside the stations."""
        return {}

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        """A header, then the rows of a spreadsheet."""
        columns = {"name": names, **self.by_station()}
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


class _WithFindings:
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
class Baseline(_WithFindings):
    """A plain rule on the same customers. If it has no long-run cost, `reason` says why."""

    cost: Estimate | None
    gain: Estimate | None
    stations: tuple[Station, ...] = ()
    targets: tuple[Target, ...] = ()
    reason: str | None = None
    yardstick: bool = False  # it cannot be put into practice
    findings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Seconds:
    compute: float = 0.0
    total: float = 0.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(_WithFindings):
    """One design, judged on random numbers that no search has seen. A kind's subclass shows its findings."""

    scenario: str
    time_unit: str
    seed: int
    design: Design
    cost: Estimate
    stations: tuple[Station, ...]
    targets: tuple[Target, ...]
    customers: int
    replications: int
    warm_up: int
    notes: tuple[str, ...]
    baselines: Mapping[str, Baseline] = field(default_factory=dict)
    advice: str | None = None
    search: Mapping[str, Any] | None = None
    run_id: str | None = None
    report: str | None = None
    seconds: Seconds = Seconds()
    findings: Mapping[str, Any] = field(default_factory=dict)
    # If not, `details` and `plots` set the design against the baselines.
    led_by_cost: ClassVar[bool] = True

    @property
    def best_plain(self) -> str | None:
        """The name of the cheapest baseline, today's settings aside."""
        costs = {
            name: line.cost.mean
            for name, line in self.baselines.items()
            if line.cost and name != "current" and not line.yardstick
        }
        return min(costs, key=costs.__getitem__, default=None)

    @property
    def reference(self) -> str | None:
        """The baseline to show beside the design: today's settings, or else the cheapest."""
        return (
            "current" if "current" in self.baselines and self.baselines["current"].cost else self.best_plain
        )

    @property
    def gain(self) -> Estimate | None:
        """The gain over the cheapest plain baseline."""
        return self.baselines[self.best_plain].gain if self.best_plain else None

    @property
    def headline(self) -> str:
        return self.advice or f"With {self.design.in_words()}, the cost is {self.cost}."

    def details(self) -> list[Block]:
        """The findings, in words and short tables."""
        return []

    def plots(self) -> dict[str, Plot]:
        """The findings in pictures, by file name."""
        return {}

    def figures(self) -> dict[str, float]:
        """The findings that are one number."""
        values = {key: getattr(value, "mean", value) for key, value in self.findings.items()}
        return {key: value for key, value in values.items() if isinstance(value, float)}

    def with_findings(self, **findings: Any) -> Self:
        return dataclasses.replace(self, findings={**self.findings, **from_json(to_json(findings))})

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format_version": RESULT_FORMAT_VERSION, **to_json(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], read_design: Callable[[Any], Design]) -> "Result":
        check_version("result", stored["format_version"], RESULT_FORMAT_VERSION)
        plain = {item.name: stored[item.name] for item in dataclasses.fields(cls) if item.name in stored}
        baselines = {
            name: Baseline(
                gain=_estimate(line["gain"]),
                reason=line["reason"],
                yardstick=line.get("yardstick", False),
                findings=_findings(Baseline, line),
                **_judged(line),
            )
            for name, line in stored["baselines"].items()
        }
        nested: dict[str, Any] = {
            "design": read_design(stored["design"]),
            "notes": tuple(stored["notes"]),
            "baselines": baselines,
            "seconds": Seconds(**stored["seconds"]),
            "findings": _findings(Result, stored),
        }
        return cls(**(plain | nested | _judged(stored)))

    def replace(self, **changes: Any) -> "Result":
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        return f"<Result: {self.design.in_words()}, cost {self.cost}>"

    def _repr_html_(self) -> str:
        from ordinalq.engine.summary import as_html

        return as_html(self)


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
        if set(value) == {"mean", "low", "high"}:
            return Estimate(**value)
        return Record({key: from_json(item) for key, item in value.items()})
    return list(map(from_json, value)) if isinstance(value, list) else value


def _findings(holder: type, stored: Mapping[str, Any]) -> Record:
    known = {"format_version", *(item.name for item in dataclasses.fields(holder))}
    return from_json({key: value for key, value in stored.items() if key not in known})


def _estimate(stored: Mapping[str, float] | None) -> Estimate | None:
    return None if stored is None else Estimate(**stored)


def _judged(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The cost, stations and targets of a result or a baseline."""
    stations = tuple(
        Station(line["name"], {key: Estimate(**value) for key, value in line.items() if key != "name"})
        for line in stored["stations"]
    )
    targets = tuple(Target(**{**line, "value": Estimate(**line["value"])}) for line in stored["targets"])
    return {"cost": _estimate(stored["cost"]), "stations": stations, "targets": targets}

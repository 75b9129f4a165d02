"""What users get back. Attributes mirror the JSON."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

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
class Baseline:
    """A plain rule on the same customers. If it has no long-run cost, `reason` says why."""

    cost: Estimate | None
    gain: Estimate | None
    stations: tuple[Station, ...] = ()
    targets: tuple[Target, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Seconds:
    compute: float = 0.0
    total: float = 0.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """One design, judged on random numbers that no search has seen."""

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

    @property
    def best_plain(self) -> str | None:
        """The name of the cheapest baseline, today's settings aside."""
        costs = {
            name: line.cost.mean for name, line in self.baselines.items() if line.cost and name != "current"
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

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format_version": RESULT_FORMAT_VERSION, **to_json(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], read_design: Callable[[Any], Design]) -> "Result":
        check_version("result", stored["format_version"], RESULT_FORMAT_VERSION)
        plain = {item.name: stored[item.name] for item in dataclasses.fields(cls) if item.name in stored}
        baselines = {
            name: Baseline(gain=_estimate(line["gain"]), reason=line["reason"], **_judged(line))
            for name, line in stored["baselines"].items()
        }
        nested: dict[str, Any] = {
            "design": read_design(stored["design"]),
            "notes": tuple(stored["notes"]),
            "baselines": baselines,
            "seconds": Seconds(**stored["seconds"]),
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
        return {item.name: to_json(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    return value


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

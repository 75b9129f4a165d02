"""What users get back. Attributes mirror the JSON."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

from ordinalq.engine.core import summary
from ordinalq.engine.core.result_parts import (
    Baseline,
    Design,
    OutputTarget,
    Record,
    Replay,
    Search,
    Seconds,
    Station,
    Target,
    WithFindings,
    from_json,
    to_json,
)
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block, Picture, Plot, Rows
from ordinalq.engine.support.formats import RESULT_FORMAT_VERSION, check_version


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(WithFindings):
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
    advice: str | None = None  # it begins with the warnings
    flags: list[str] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    replay: Replay | None = None
    search: Search | None = None
    run_id: str | None = None
    report: str | None = None
    seconds: Seconds = field(default_factory=Seconds)
    findings: Mapping[str, Any] = field(default_factory=dict)
    # If not, `details` and `plots` set the design against the baselines.
    led_by_cost: ClassVar[bool] = True
    nested_findings: ClassVar[tuple[str, ...]] = ()  # lists of records that make no table
    has_funnel: ClassVar[bool] = True  # a picture of the search's steps

    @property
    def best_plain(self) -> str | None:
        """The name of the cheapest baseline, today's settings aside."""
        plain = {
            name: line for name, line in self.baselines.items() if name != "current" and not line.yardstick
        }
        costs = {name: line.cost.mean for name, line in plain.items() if line.cost}
        return min(costs, key=costs.__getitem__, default=None)

    @property
    def reference(self) -> str | None:
        """The baseline to show beside the design: today's settings, or else the cheapest."""
        has_today = "current" in self.baselines and self.baselines["current"].cost
        return "current" if has_today else self.best_plain

    @property
    def gain(self) -> Estimate | None:
        """The gain over the cheapest plain baseline."""
        return self.baselines[self.best_plain].gain if self.best_plain else None

    @property
    def headline(self) -> str:
        """A paragraph for each warning, and then the answer."""
        if self.advice:
            return self.advice
        where = " in the steady model" * bool(self.replay and self.replay.leads)
        return "\n\n".join(
            [*self.warnings, f"With {self.design.in_words()}, the cost{where} is {self.cost}."]
        )

    @property
    def is_replayed(self) -> bool:
        """Its own figures are from a log's arrivals, and not from the steady model."""
        return self.replay is not None and self.warm_up == 0 and self.replay.cost == self.cost

    @property
    def caption(self) -> str:
        if self.replay and (part := self.replay.held_out):
            return (
                f"Time unit: {self.time_unit}. 95% intervals from {part.blocks} stretches of the "
                f"{self.replay.arrivals:,} arrivals that the search never saw."
            )
        return f"Time unit: {self.time_unit}. 95% intervals from {self.customers:,} customers."

    def brief(self) -> list[Block]:
        """All but the advice."""
        stations = [Rows(summary.station_rows(self.design, self.stations))] if self.stations else []
        costs = [Rows(summary.cost_rows(self.cost, self.baselines, self.targets))] if self.led_by_cost else []
        steady, replayed = [*stations, *costs, *self.details()], self.replay_blocks()
        if replayed and self.replay and self.replay.leads:
            return [*replayed, "In the steady model:", *steady]
        return [*steady, *replayed]

    def replay_blocks(self) -> list[Block]:
        """Nothing if the result's own figures are those of the replay."""
        if self.replay is None or self.is_replayed:
            return []
        replay = self.replay
        stations = [Rows(summary.station_rows(self.design, replay.stations))] if replay.leads else []
        costs = Rows(summary.cost_rows(replay.cost, replay.baselines, replay.targets))
        title = f"Replayed on the log's own {replay.arrivals:,} arrivals, which the intervals take as given:"
        return [title, *stations, costs]

    def details(self) -> list[Block]:
        """The findings, in words and short tables."""
        return []

    def target_blocks(self) -> list[Block]:
        """For where no advice says how the targets stand."""
        return [Rows(summary.target_rows(self.targets), text_columns=2)] if self.targets else []

    def search_lines(self) -> list[str]:
        return summary.search_lines(self.search)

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
        content = {"format_version": RESULT_FORMAT_VERSION, **to_json(self)}
        return {key: value for key, value in content.items() if key != "replay" or value}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], read_design: Callable[[Any], Design]) -> "Result":
        check_version("result", stored["format_version"], RESULT_FORMAT_VERSION)
        plain = {item.name: stored[item.name] for item in dataclasses.fields(cls) if item.name in stored}
        nested: dict[str, Any] = {
            "design": read_design(stored["design"]),
            "notes": tuple(stored["notes"]),
            "warnings": tuple(stored.get("warnings", ())),
            "baselines": _baselines(stored),
            "replay": read_replay(stored.get("replay")),
            "seconds": Seconds(**stored["seconds"]),
            "findings": _findings(Result, stored),
        }
        return cls(**(plain | nested | _judged(stored)))

    def timed(self, seconds: float) -> Self:
        return self.replace(seconds=Seconds(seconds, seconds))

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        return f"<Result: {self.design.in_words()}, cost {self.cost}>"

    def _repr_html_(self) -> str:
        blocks = [*self.brief(), self.caption, *self.search_lines(), *self.notes]
        return summary.as_html(self.headline, blocks)


@runtime_checkable
class OwnReport(Protocol):
    """A result that lays out its report itself, between the notes and the assumptions."""

    def report_blocks(self, pictures: Mapping[str, Picture]) -> list[Block]: ...


def read_replay(stored: Mapping[str, Any] | None) -> Replay | None:
    if stored is None:
        return None
    facts = {key: from_json(stored[key]) for key in ("arrivals", "leads", "held_out")}
    return Replay(baselines=_baselines(stored), **_judged(stored), **facts)


def _baselines(stored: Mapping[str, Any]) -> dict[str, Baseline]:
    return {
        name: Baseline(
            gain=_estimate(line["gain"]),
            reason=line["reason"],
            yardstick=line.get("yardstick", False),
            findings=_findings(Baseline, line),
            **_judged(line),
        )
        for name, line in stored["baselines"].items()
    }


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
    targets = tuple(
        (OutputTarget if "output" in line else Target)(**{**line, "value": Estimate(**line["value"])})
        for line in stored["targets"]
    )
    return {"cost": _estimate(stored["cost"]), "stations": stations, "targets": targets}

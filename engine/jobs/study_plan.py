"""A scenario's `[study]` table, and the cases and methods that it spells out."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any
from zlib import crc32

from pydantic import Field

from ordinalq.engine.core.abilities import Called
from ordinalq.engine.core.options import MethodName, Options, checked_options
from ordinalq.engine.core.scenario import QueueingScenario, Scenario
from ordinalq.engine.jobs.optimize import check_method
from ordinalq.engine.jobs.overrides import RATE_FACTOR, overridden
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.method import HasMethods
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.schema import Number, Table, Whole, check

MAX_CASES = 10_000
_WITHOUT_A_TABLE: dict[str, Any] = {"cases": 10, "random": {RATE_FACTOR: (0.8, 1.2)}}


@dataclass(frozen=True)
class Case:
    number: int
    group: str
    draw: int
    settings: Mapping[str, Any]  # its point of the grid
    scenario: Scenario
    methods: frozenset[MethodName]  # those of the study that can serve it


class Study(Table):
    """Every variant at every point of the grid is a group, which has `cases` random draws."""

    cases: Annotated[Whole, Field(ge=1, le=MAX_CASES)] = 1
    methods: Annotated[tuple[str, ...], Field(min_length=1)] = ("default", "paper")
    factors: Annotated[tuple[Whole, ...], Field(min_length=1)] = (2,)
    budget: Whole | None = None
    customers: Whole | None = None
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    random: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    # Figures to show beside ours: by group, then by "contender.figure".
    published: dict[str, dict[str, Number]] = Field(default_factory=dict)

    def contenders(self, seed: int) -> dict[str, Options]:
        """By name. The factors are the paper's method's; the default keeps its own."""
        sizes, found = {"seed": seed, "budget": self.budget, "customers": self.customers}, {}
        for method in self.methods:
            for factor in self.factors if method == "paper" else [2]:
                name = f"paper, factor {factor}" if method == "paper" and self.factors != (2,) else method
                found[name] = checked_options(method=method, factor=factor, **sizes)
        return found

    def settings(self, case: Case, seed: int) -> dict[str, Any]:
        """The arguments of `run_case`. Each draw has a seed of its own."""
        contenders = self.contenders((seed + case.draw - 1) % 2**63)
        able = {name: options for name, options in contenders.items() if options.method in case.methods}
        return {"contenders": {name: options.model_dump() for name, options in able.items()}}

    def _methods_for(self, scenario: Scenario) -> Iterator[MethodName]:
        """The paper's method sits out where it does not apply, unless the study asks for it."""
        for method in {options.method for options in self.contenders(0).values()}:
            try:
                check_method(scenario, method)
            except InputError:
                if method == "default" or {"methods", "factors"} & self.model_fields_set:
                    raise
            else:
                yield method

    def spell_out(self, scenario: Scenario, seed: int) -> Iterator[Case]:
        base = overridden(scenario, {"study": None})
        grid = itertools.product(*self.grid.values())
        points = [dict(zip(self.grid, values, strict=True)) for values in grid]
        variants = self.variants or {"": {}}
        combinations = itertools.product(variants.items(), points, range(1, self.cases + 1))
        for number, ((variant, keys), point, draw) in enumerate(combinations, start=1):
            group = ", ".join(filter(None, [variant, *(f"{key} = {value}" for key, value in point.items())]))
            # Keyed by the draw, so that every group meets the same rates and costs.
            streams = Streams(seed, "study")
            drawn = {
                key: partial(streams.generator(draw, crc32(key.encode())).uniform, *sorted(ends))
                for key, ends in self.random.items()
            }
            try:
                case = overridden(overridden(overridden(base, keys), point), drawn)
                methods = frozenset(self._methods_for(case))
            except InputError as error:
                raise InputError(f"study, {group or 'case'} #{draw}: {error}") from None
            yield Case(number, group or "all", draw, point, case, methods)


def checked_study(scenario: Scenario, **overrides: Any) -> Study:
    if isinstance(scenario.system, Called):
        raise InputError(
            "study: it cannot serve a simulator of your own. Use optimize and compare for each case."
        )
    given = {key: value for key, value in overrides.items() if value is not None}
    usual = _WITHOUT_A_TABLE if isinstance(scenario, QueueingScenario) else {"cases": 10}
    methods = {} if isinstance(scenario, HasMethods) else {"methods": ["default"]}
    table = methods | (usual if scenario.study is None else scenario.study) | given
    for section in "grid", "random":
        if isinstance(table.get(section), Mapping):
            table[section] = _dotted(table[section])
    if isinstance(published := table.get("published"), Mapping):
        table["published"] = {
            group: _dotted(each) if isinstance(each, Mapping) else each for group, each in published.items()
        }
    study = check(Study, table, "study")
    if study.cases * max(len(study.variants), 1) * math.prod(map(len, study.grid.values())) > MAX_CASES:
        raise InputError(f"study: the cases are past the limit of {MAX_CASES:,} in all.")
    study.contenders(0)
    return study


def _dotted(table: Any, prefix: str = "") -> dict[str, Any]:
    """TOML reads a dotted key without quotes as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat

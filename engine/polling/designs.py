"""Polling designs: from what users write to the simulator's rows, and back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError, suggest
from ordinalq.engine.polling.kernel import GATED, LIMITED, TIME_LIMITED
from ordinalq.engine.results import Design

_DISCIPLINES = {LIMITED: "k-limited", GATED: "gated", TIME_LIMITED: "time-limited"}


@dataclass(frozen=True)
class PollingDesign(Design):
    """The most to serve on a visit to each queue (None: no limit), under a discipline."""

    limits: list[int | None]
    discipline: str = "k-limited"

    def __str__(self) -> str:
        if self.discipline != "k-limited":
            return self.discipline
        return ",".join("inf" if limit is None else str(limit) for limit in self.limits)

    def in_words(self) -> str:
        if self.discipline != "k-limited":
            return f"{self.discipline} service"
        if not any(self.limits):
            return "exhaustive service (no limits)"
        if set(self.limits) == {1}:
            return "limited service (one a visit)"
        return "the limits shown" if len(self.limits) > 12 else f"limits {str(self).replace(',', ', ')}"

    def by_station(self) -> dict[str, list[str]]:
        otherwise = "none" if self.discipline == "k-limited" else self.discipline
        return {"limit": [str(limit or otherwise) for limit in self.limits]}


def with_discipline(limits: Floats, discipline: int = LIMITED) -> Floats:
    return np.concatenate([limits, np.full((*limits.shape[:-1], 1), discipline)], axis=-1)


def plain_disciplines(queues: int) -> dict[str, Floats]:
    unlimited = np.full(queues, np.inf)
    return {
        "exhaustive": with_discipline(unlimited),
        "gated": with_discipline(unlimited, GATED),
        "limited": with_discipline(np.ones(queues)),
        "time-limited": with_discipline(unlimited, TIME_LIMITED),
    }


def describe(design: Floats) -> PollingDesign:
    limits = [None if math.isinf(limit) else int(limit) for limit in design[:-1]]
    return PollingDesign(limits, _DISCIPLINES[int(design[-1])])


def parse(design: Any, queues: int, baselines: Mapping[str, Floats]) -> Floats:
    """From a baseline's name, a list of limits or its text, or a result's design or its JSON."""
    if isinstance(design, Mapping) and "limits" in design:
        design = PollingDesign(design["limits"], design.get("discipline", "k-limited"))
    if isinstance(design, PollingDesign):
        design = design.limits if design.discipline == "k-limited" else design.discipline
    if isinstance(design, str):
        name = design.strip().lower().replace("_", "-")
        if name in baselines:
            return baselines[name]
        if name == "current":
            raise InputError("design: the scenario gives no current limits. Add current = [...] at its top.")
        if name[:1].isalpha() and "," not in name and name not in ("inf", "none", "null"):
            raise InputError(
                f"design: {design!r} is neither limits nor a baseline. {suggest(name, baselines)}"
            )
        design = name.strip("[]()").split(",")
    if not isinstance(design, Iterable):
        raise InputError(f"design: give a baseline's name, or a list of {queues} limits such as 8,4,inf.")
    limits = [_parse_limit(limit) for limit in design]
    if len(limits) != queues:
        raise InputError(f"design: {len(limits)} limits for {queues} queues. Give one each, or inf for none.")
    return with_discipline(np.array(limits))


def parse_many(designs: Any, queues: int, baselines: Mapping[str, Floats]) -> Floats:
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise InputError("designs: give a list of designs, or an array with one row each.")
    if hasattr(designs, "__array__"):
        designs = np.asarray(designs)
        is_numeric_table = designs.dtype.kind in "iuf" and designs.shape[1:] == (queues,)
        if is_numeric_table and (designs >= 1).all() and (designs == np.floor(designs)).all():
            return with_discipline(designs.astype(float))
    return np.array([parse(design, queues, baselines) for design in designs]).reshape(-1, queues + 1)


def _parse_limit(limit: Any) -> float:
    if limit is None or (isinstance(limit, str) and limit.strip() in ("none", "null")):
        return math.inf
    try:
        number = float(limit) if isinstance(limit, str | Real) and not isinstance(limit, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not (number >= 1 and (number.is_integer() or math.isinf(number))):
        raise InputError(
            f"design: {str(limit)!r} is not a limit. Use a whole number from 1, or inf for none."
        )
    return number

"""Polling designs: from what users write to the simulator's rows, and back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.kinds.polling.kernel import GATED, LIMITED, TIME_LIMITED
from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.support.arrays import Floats, stacked
from ordinalq.engine.support.errors import InputError, suggest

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


def plain_disciplines(layout: Layout) -> dict[str, Floats]:
    unlimited = np.full(layout.queues, np.inf)
    return {
        "exhaustive": layout.rows(unlimited),
        "gated": layout.rows(unlimited, GATED),
        "limited": layout.rows(np.ones(layout.queues)),
        "time-limited": layout.rows(unlimited, TIME_LIMITED),
    }


def describe(design: Floats, layout: Layout) -> PollingDesign:
    limits = [None if math.isinf(limit) else int(limit) for limit in layout.limits(design)]
    return PollingDesign(limits, _DISCIPLINES[int(layout.discipline(design))])


def parse(design: Any, layout: Layout, baselines: Mapping[str, Floats]) -> Floats:
    """From a baseline's name, a list of limits or its text, or a result's design or its JSON."""
    queues = layout.queues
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
    return layout.rows(np.array(limits))


def parse_many(designs: Iterable[Any], layout: Layout, baselines: Mapping[str, Floats]) -> Floats:
    if isinstance(designs, np.ndarray):
        is_numeric_table = designs.dtype.kind in "iuf" and designs.shape[1:] == (layout.queues,)
        if is_numeric_table and (designs >= 1).all() and (designs == np.floor(designs)).all():
            return layout.rows(designs.astype(float))
    return stacked(parse(design, layout, baselines) for design in designs)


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

"""Several designs on the same customers, each against the first."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import interval, pooled
from ordinalq.engine.results import to_json
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.stages.verdict import judge_each, judge_on, measure_of, measured_gain
from ordinalq.engine.system import Judgement


def compare_designs(context: Context, designs: Sequence[Floats], customers: int) -> list[dict[str, Any]]:
    """For each: its `cost`, its measure's `difference` from the first's, and the share that is its `gain`."""
    system, rows = context.system, []
    verdicts = judge_each(judge_on(system, context, "compare", customers), designs)
    first, name = verdicts[0], system.measure_name
    for design, verdict in zip(designs, verdicts, strict=True):
        row: dict[str, Any] = dict.fromkeys(["cost", name, "difference", "gain", "reason"])
        if isinstance(verdict, UnstableError):
            row["reason"] = str(verdict)
        else:
            row |= {name: measure_of(system, verdict), "cost": verdict.cost, "notes": verdict.notes}
            if isinstance(first, Judgement):
                both = np.stack([verdict.totals, first.totals], axis=-1)
                gap = pooled(lambda sums: system.measure(sums[..., 0]) - system.measure(sums[..., 1]), both)
                row["difference"] = interval(float(gap[0]), float(gap[1]), len(both), low=-math.inf)
                row["gain"] = measured_gain(system, verdict, first)
        rows.append(
            to_json(
                {"design": system.describe(design), "label": str(system.describe(design)), "notes": [], **row}
            )
        )
    return rows

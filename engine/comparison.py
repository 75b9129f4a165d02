"""Several designs on the same customers, each against the first."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats, distinct
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import interval, paired_gain, pooled
from ordinalq.engine.results import to_json
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.system import Judgement


def compare_designs(context: Context, designs: Sequence[Floats], customers: int) -> list[dict[str, Any]]:
    """For each: its `cost`, its `difference` from the first's, and its `gain`, the share of that saved."""
    system, unique = context.system, distinct(np.array(designs))
    judged = system.judge(unique, context.streams("compare"), customers, context.workers)
    verdicts = {row.tobytes(): verdict for row, verdict in zip(unique, judged, strict=True)}
    first, rows = judged[0], []
    for design in designs:
        verdict = verdicts[design.tobytes()]
        row: dict[str, Any] = dict.fromkeys(["cost", "difference", "gain", "reason"])
        if isinstance(verdict, UnstableError):
            row["reason"] = str(verdict)
        else:
            row |= {"cost": verdict.cost, "notes": verdict.notes}
            if isinstance(first, Judgement):
                both = np.stack([verdict.totals, first.totals], axis=-1)
                gap = pooled(lambda sums: system.cost(sums[..., 0]) - system.cost(sums[..., 1]), both)
                row["difference"] = interval(float(gap[0]), float(gap[1]), len(both), low=-math.inf)
                row["gain"] = paired_gain(system.cost, verdict.totals, first.totals)
        rows.append(
            to_json(
                {"design": system.describe(design), "label": str(system.describe(design)), "notes": [], **row}
            )
        )
    return rows

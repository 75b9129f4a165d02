"""Several designs on the same customers, each against the first."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import Called, Judgement, measure_name_of, measure_of
from ordinalq.engine.core.result_parts import missed, to_json
from ordinalq.engine.core.stage import Context
from ordinalq.engine.sampling.estimates import pooled_intervals
from ordinalq.engine.stages.long_run.judging import judge_designs, measured_gain, measured_value
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import UnstableError


def compare_designs(
    context: Context, designs: Sequence[Floats], customers: int, titles: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """For each: its `cost`, its measure's `difference` from the first's, and the share that is its `gain`.

    A design whose calls failed has `warnings` too, by flag. They call it by its entry in `titles`.
    """
    system, rows = context.system, []
    context.calls.step = "compare"
    with context.calls:
        verdicts = judge_designs(context, "compare", designs, customers)
    first, name = verdicts[0], measure_name_of(system)

    def difference(sums: Floats) -> Floats:
        return measure_of(system, sums[..., 0]) - measure_of(system, sums[..., 1])

    for number, (design, verdict) in enumerate(zip(designs, verdicts, strict=True)):
        row: dict[str, Any] = dict.fromkeys(["cost", name, "difference", "gain", "targets_missed", "reason"])
        if isinstance(verdict, UnstableError):
            row["reason"] = str(verdict)
        else:
            row |= {name: measured_value(system, verdict), "cost": verdict.cost, "notes": verdict.notes}
            row["targets_missed"] = len(missed(verdict.targets))
            if isinstance(system, Called):
                title = titles[number] if titles else f"design {number + 1}"
                row |= {"targets": verdict.targets, "warnings": system.warnings_of(verdict, title)}
                row |= {key: verdict.findings[key] for key in ("outputs", "failures")}
                if isinstance(first, Judgement):
                    row["difference"], row["gain"] = system.compared(verdict, first)
            elif isinstance(first, Judgement):
                both = np.stack([verdict.totals, first.totals], axis=-1)
                (row["difference"],) = pooled_intervals(difference, both, low=-math.inf)
                row["gain"] = measured_gain(system, verdict, first)
        described = system.describe(design)
        rows.append(to_json({"design": described, "label": str(described), "notes": [], **row}))
    return rows

"""What `compare` says of designs that are judged by calls of a model."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.core.summary import percent_with_ends
from ordinalq.engine.jobs.wording import cautions
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block, Lead, Rows, shortened

_LABEL = 300


def comparison_of_calls(comparison: Mapping[str, Any]) -> list[Block]:
    lines, name = comparison["runs"], comparison["objective"]
    first, has_targets = lines[0], any(line.get("targets") for line in lines)
    rows = [["run", "name", name, "against the first", "gained", *["targets"] * has_targets]]
    designs, notes, verdicts = [], [], []
    for line in lines:
        run = line["run_id"][:8]
        gap, gain = (None, None) if line is first else (line["difference"], line["gain"])
        figures = [
            Estimate(**line["cost"]).with_ends() if line["cost"] else "failed",
            Estimate(**gap).with_ends() if gap else "",
            percent_with_ends(Estimate(**gain)) if gain else "",
        ]
        rows.append([run, line["name"], *figures, *[_standing(line)] * has_targets])
        designs.append(f"{run}: {shortened(line['label'], _LABEL)}")
        notes += [f"Note on {run}: {note}" for note in [*line["notes"], line["reason"]] if note]
        if gap:
            verdicts.append(_verdict(line, first, name, comparison["maximized"]))
    caption = (
        f"On the first run's scenario. Paired 95% intervals from {comparison['customers']:,} calls each."
    )
    return [
        *cautions(comparison),
        Rows(rows, text_columns=2),
        *designs,
        caption,
        *notes,
        Lead(" ".join(verdicts)),
    ]


def _standing(line: Mapping[str, Any]) -> str:
    statuses = [target["status"] for target in line.get("targets", ())]
    counts = [f"{statuses.count(status)} {status}" for status in ("missed", "unclear") if status in statuses]
    return ", ".join(counts) or "met" * bool(statuses)


def _verdict(line: Mapping[str, Any], first: Mapping[str, Any], name: str, maximized: bool) -> str:
    gap, more = line["difference"], line["targets_missed"] - first["targets_missed"]
    ours, theirs = line["run_id"][:8], first["run_id"][:8]
    targets = f" It misses {'more' if more > 0 else 'fewer'} targets." * bool(more)
    if gap["low"] <= 0 <= gap["high"]:
        return f"{ours} is not distinguishable from {theirs} in {name}.{targets}"
    side, worth = (
        "higher" if gap["low"] > 0 else "lower",
        "better" if (gap["low"] > 0) == maximized else "worse",
    )
    return f"{ours} is {side} in {name} than {theirs}, which is {worth}.{targets}"

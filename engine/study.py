"""Running a study's cases, and summing them up."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ordinalq.engine import pipeline
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import interval, pooled
from ordinalq.engine.options import Options
from ordinalq.engine.results import to_json
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.study_plan import Case
from ordinalq.engine.system import digest_of

Row = dict[str, Any]


def run_case(context: Context, contenders: Mapping[str, Mapping[str, Any]]) -> Stage:
    """Each contender's result, or why it has none. Stages that they share run once, but count for each."""
    done: dict[str, tuple[Stage, float]] = {}
    spent = 0.0

    def run(
        name: str, stage: Callable[..., Stage], context: Context, /, *earlier: Stage, **sizes: Any
    ) -> Stage:
        nonlocal spent
        key = digest_of([name, stage.__name__, sizes, list(map(id, earlier))])
        if key not in done:
            began = time.perf_counter()
            done[key] = stage(context, *earlier, **sizes), time.perf_counter() - began
        spent += done[key][1]
        return done[key][0]

    outcomes: dict[str, Any] = {}
    for name, options in contenders.items():
        spent = 0.0
        try:
            result = pipeline.optimize(context.scenario, Options(**options), context.workers, run)
        except UnstableError as error:
            outcomes[name] = {"reason": str(error)}
        else:
            seconds = {"compute": spent, "total": spent}
            outcomes[name] = {
                "result": result.to_dict() | {"seconds": seconds},
                "label": str(result.design),
                "figures": result.figures(),
            }
    return Stage({}, facts=outcomes)


def tidy_rows(case: Case, outcomes: Mapping[str, Any]) -> list[Row]:
    """A row for each method and each baseline. The baselines are those beside the first method."""

    def row(name: str, role: str, cost: Mapping[str, float] | None, **more: Any) -> Row:
        ends = cost or dict.fromkeys(["mean", "low", "high"])
        return {
            "case": case.number,
            "group": case.group,
            "draw": case.draw,
            **{key: str(value) for key, value in case.settings.items()},
            "rates": case.scenario.system.rates.tolist(),
            "contender": name,
            "role": role,
            **{"cost": ends["mean"], "cost_low": ends["low"], "cost_high": ends["high"]},
            **dict.fromkeys(["design", "seconds", "reason", "run_id"]),
            **more,
        }

    results = {name: outcome["result"] for name, outcome in outcomes.items() if "result" in outcome}
    rows = [
        row(
            name,
            "method",
            results[name]["cost"],
            design=outcome["label"],
            seconds=results[name]["seconds"]["compute"],
            **outcome["figures"],
        )
        if name in results
        else row(name, "method", None, reason=outcome["reason"])
        for name, outcome in outcomes.items()
    ]
    measure = case.scenario.system.measure_name
    baselines = next(iter(results.values()))["baselines"] if results else {}
    return rows + [
        row(name, "baseline", line["cost"], reason=line["reason"], **_measured(line, measure))
        for name, line in baselines.items()
    ]


def _measured(baseline: Mapping[str, Any], measure: str) -> Row:
    return {measure: baseline[measure]["mean"]} if measure != "cost" and baseline.get(measure) else {}


@dataclasses.dataclass(frozen=True)
class Summary:
    """One contender in one group, over the cases in which both it and the first method are stable."""

    group: str
    contender: str
    cases: int
    unstable: int
    cost: float | None
    excess: Any  # over the first method's mean cost: an estimate whose interval, across cases, needs three
    seconds: float | None


def summarize(rows: Iterable[Row], measure: str = "cost") -> list[Row]:
    groups: dict[str, dict[str, dict[int, Row]]] = {}
    for row in rows:
        groups.setdefault(row["group"], {}).setdefault(row["contender"], {})[row["case"]] = row
    summaries = []
    for group, contenders in groups.items():
        first = next(iter(contenders.values()))
        for name, cases in contenders.items():
            pairs = np.array([[row["cost"], first[case]["cost"]] for case, row in cases.items()], float)
            pairs = pairs[np.isfinite(pairs).all(axis=1)]
            seconds = [row["seconds"] for row in cases.values() if row["seconds"] is not None]
            summary = Summary(
                group,
                name,
                len(pairs),
                sum(row["cost"] is None for row in cases.values()),
                float(pairs[:, 0].mean()) if len(pairs) else None,
                _excess(pairs),
                float(np.mean(seconds)) if seconds else None,
            )
            measured = [row[measure] for row in cases.values() if measure != "cost" and measure in row]
            summaries.append(to_json(summary) | ({measure: float(np.mean(measured))} if measured else {}))
    return summaries


def _excess(pairs: np.ndarray) -> Any:
    if len(pairs) == 0 or (pairs[:, 1] == 0).any():
        return None
    if len(pairs) < 3:
        return {"mean": float(pairs[:, 0].sum() / pairs[:, 1].sum() - 1), "low": None, "high": None}
    mean, error = pooled(lambda sums: sums[..., 0] / sums[..., 1] - 1, pairs)
    return interval(float(mean), float(error), len(pairs), low=-1, high=math.inf)


def beside_published(rows: Sequence[Row], published: Mapping[str, Mapping[str, float]]) -> list[Row]:
    """Our mean over a group's cases and its standard deviation, for each published figure."""
    lines = []
    for group, figures in published.items():
        for key, value in figures.items():
            contender, _, figure = key.rpartition(".")
            own = [row.get(figure) for row in rows if (row["group"], row["contender"]) == (group, contender)]
            ours = np.array([each for each in own if isinstance(each, float)])
            lines.append(
                {
                    "group": group,
                    "figure": key,
                    "published": value,
                    "mean": float(ours.mean()) if len(ours) else None,
                    "sd": float(ours.std(ddof=1)) if len(ours) > 1 else None,
                }
            )
    return lines

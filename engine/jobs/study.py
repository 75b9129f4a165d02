"""Running a study's cases, and summing them up."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import measure_name_of
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.scenario import QueueingScenario
from ordinalq.engine.core.stage import Context, Findings, Stage
from ordinalq.engine.core.steps import Runner, Step
from ordinalq.engine.jobs.optimize import optimize_on
from ordinalq.engine.jobs.study_plan import Case
from ordinalq.engine.sampling.estimates import pooled_intervals
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json, digest_of

Row = dict[str, Any]


class _Sharing(Runner):
    """A step that contenders share runs once, but its seconds count for each."""

    def __init__(self, context: Context, shared: dict[str, tuple[Stage, float]]) -> None:
        super().__init__(context)
        self._shared, self.seconds = shared, 0.0

    def output_of(self, step: Step[Any]) -> Stage:
        key = digest_of([step.name, step.compute.__name__, step.settings, list(map(id, step.earlier))])
        if key not in self._shared:
            began = time.perf_counter()
            self._shared[key] = step(self.context), time.perf_counter() - began
        self.seconds += self._shared[key][1]
        return self._shared[key][0]


def run_case(context: Context, contenders: Mapping[str, Mapping[str, Any]]) -> Findings:
    """Each contender's result, or why it has none."""
    shared, outcomes = dict[str, tuple[Stage, float]](), Json()
    for name, given in contenders.items():
        options = Options(**given)
        run = _Sharing(replace(context, seed=options.seed), shared)
        try:
            result = optimize_on(run, options).timed(run.seconds)
        except UnstableError as error:
            outcomes[name] = {"reason": str(error)}
        else:
            label, figures = str(result.design), result.figures()
            outcomes[name] = {"result": result.to_dict(), "label": label, "figures": figures}
    return Findings({}, json=outcomes)


def tidy_rows(case: Case, outcomes: Mapping[str, Any]) -> list[Row]:
    """A row for each method and each baseline. The baselines are those beside the first method."""
    scenario = case.scenario

    def row(name: str, role: str, judged: Mapping[str, Any], **more: Any) -> Row:
        ends = judged.get("cost") or dict.fromkeys(["mean", "low", "high"])
        return {
            "case": case.number,
            "group": case.group,
            "draw": case.draw,
            **{key: str(value) for key, value in case.settings.items()},
            "rates": scenario.system.rates.tolist() if isinstance(scenario, QueueingScenario) else None,
            "contender": name,
            "role": role,
            **{"cost": ends["mean"], "cost_low": ends["low"], "cost_high": ends["high"]},
            "targets_missed": sum(target["status"] == "missed" for target in judged.get("targets", ())),
            **dict.fromkeys(["design", "rule", "seconds", "reason", "run_id"]),
            **more,
        }

    results = {name: outcome["result"] for name, outcome in outcomes.items() if "result" in outcome}
    rows = []
    for name, outcome in outcomes.items():
        if result := results.get(name):
            more = {"design": outcome["label"], "seconds": result["seconds"]["compute"], **outcome["figures"]}
            rows.append(row(name, "method", result, rule=result["design"].get("rule"), **more))
        else:
            rows.append(row(name, "method", {}, reason=outcome["reason"]))
    measure = measure_name_of(case.scenario.system)
    baselines = next(iter(results.values()))["baselines"] if results else {}
    return rows + [
        row(name, "baseline", line, reason=line["reason"], **_measured(line, measure))
        for name, line in baselines.items()
    ]


def _measured(baseline: Mapping[str, Any], measure: str) -> Row:
    return {measure: baseline[measure]["mean"]} if measure != "cost" and baseline.get(measure) else {}


def summarize(rows: Iterable[Row], measure: str = "cost") -> list[Row]:
    """Each contender in each group, over the cases in which both it and the first method are stable."""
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
            unstable = sum(row["cost"] is None for row in cases.values())
            summary = {"group": group, "contender": name, "cases": len(pairs), "unstable": unstable}
            summary["missing_targets"] = sum(row["targets_missed"] > 0 for row in cases.values())
            summary |= {"cost": _mean(pairs[:, 0]), "excess": _excess(pairs), "seconds": _mean(seconds)}
            measured = [row[measure] for row in cases.values() if measure != "cost" and measure in row]
            summaries.append(to_json(summary) | ({measure: _mean(measured)} if measured else {}))
    return summaries


def _mean(values: Any) -> float | None:
    return float(np.mean(values)) if len(values) else None


def _excess(pairs: np.ndarray) -> Any:
    """Over the first method's mean cost. The interval is across cases, and needs three."""
    if len(pairs) == 0 or (pairs[:, 1] == 0).any():
        return None
    if len(pairs) < 3:
        return {"mean": float(pairs[:, 0].sum() / pairs[:, 1].sum() - 1), "low": None, "high": None}
    return pooled_intervals(lambda sums: sums[..., 0] / sums[..., 1] - 1, pairs, low=-1)[0]


def beside_published(rows: Sequence[Row], published: Mapping[str, Mapping[str, float]]) -> list[Row]:
    """Our mean over a group's cases and its standard deviation, for each published figure."""
    lines = []
    for group, figures in published.items():
        for key, value in figures.items():
            contender, _, figure = key.rpartition(".")
            own = [row.get(figure) for row in rows if (row["group"], row["contender"]) == (group, contender)]
            ours = np.array([each for each in own if isinstance(each, float)])
            sd = float(ours.std(ddof=1)) if len(ours) > 1 else None
            lines.append({"group": group, "figure": key, "published": value, "mean": _mean(ours), "sd": sd})
    return lines

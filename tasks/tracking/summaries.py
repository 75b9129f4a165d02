"""What the run writer stores of studies, analyses, backtests and learning. Most return a report's path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ordinalq.engine.core.result_parts import Design, to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.jobs import briefs
from ordinalq.engine.support.documents import Block, Heading, Plot
from ordinalq.engine.support.formats import Json
from ordinalq.tasks.storage.tables import to_parquet
from ordinalq.tasks.tracking.results import log_values
from ordinalq.tasks.tracking.run_writer import RunWriter


def log_case(
    writer: RunWriter,
    name: str,
    tags: Mapping[str, Any],
    params: Mapping[str, Any],
    result: Result,
    files: Json,
) -> str:
    """A child run, with all that `rerun` needs. Returns its id."""
    child = RunWriter(writer.store, name, {"mlflow.parentRunId": writer.run_id, **tags}, params)
    log_values(child, result)
    for path, content in {**files, "result.json": result.replace(run_id=child.run_id).to_dict()}.items():
        child.attach(path, content)
    child.close("FINISHED")
    return child.run_id


def log_study(writer: RunWriter, study: Json, rows: Sequence[Json]) -> str:
    from ordinalq.tasks.reporting.evidence_plots import excess_by_case

    names = dict.fromkeys(name for row in rows for name in row)
    writer.attach("study.parquet", to_parquet({name: [row.get(name) for row in rows] for name in names}))
    writer.log({"cases": study["cases"], "compute_seconds": study["seconds"]["compute"]})
    pictures = writer.attach_pictures({"excess": excess_by_case(rows)})
    return writer.attach_report(f"Study: {study['scenario']}", [*briefs.study_brief(study), *pictures])


def log_analysis(writer: RunWriter, analysis: Json) -> str:
    from ordinalq.tasks.reporting.evidence_plots import analysis_figures

    free = analysis["distribution_free"]
    writer.log({"rank_bound": free["bound"], "rank_bound_model": analysis["model_based"]["bound"]})
    pictures = writer.attach_pictures(analysis_figures(writer.stages, free["winner_objective"]))
    title = f"Analysis: {analysis['scenario']}, run {analysis['analyzed'][:8]}"
    return writer.attach_report(title, [*briefs.analysis_brief(analysis), Heading("Plots"), *pictures])


def log_backtest(writer: RunWriter, backtest: Json, designs: Sequence[Design], places: np.ndarray) -> str:
    """`places` says which of the `designs` each period had."""
    from ordinalq.tasks.reporting.evidence_plots import limits_over_time
    from ordinalq.tasks.reporting.rules_in_force import rules_in_force

    lines = backtest["baselines"].items()
    gains = {f"versus/{name}/gain": line["gain"]["mean"] for name, line in lines if line["gain"]}
    writer.log({"cost": backtest["cost"]["mean"], "changes": backtest["changes"], **gains})
    periods, unit = writer.stages["periods"], backtest["time_unit"]
    if set(backtest.get("periods_by_rule", ())) <= {"limits"}:
        limits = np.array([[limit or np.inf for limit in to_json(each)["limits"]] for each in designs])
        pictures = {"limits": limits_over_time(periods, limits[places], designs[0].names, unit)}
        key: list[Block] = []
    else:
        figure, legend = rules_in_force(periods, designs, places, unit)
        pictures, key = {"rules": figure}, [legend]
    blocks = [*briefs.backtest_brief(backtest), *writer.attach_pictures(pictures), *key]
    return writer.attach_report(f"Backtest: {backtest['scenario']}", blocks)


def log_learning(writer: RunWriter, learned: Json, plots: Mapping[str, Plot]) -> str:
    from ordinalq.tasks.reporting.charts import draw

    cost = learned["cost"] or {}
    metrics = {"cost": cost.get("mean"), "cost_low": cost.get("low"), "cost_high": cost.get("high")}
    metrics |= {name: learned[name] for name in ("running_cost", "regret")}
    metrics["compute_seconds"] = learned["seconds"]["compute"]
    writer.log(metrics, tags={"design": briefs.design_in_words(learned["design"])})
    pictures = writer.attach_pictures({name: draw(plot) for name, plot in plots.items()})
    blocks = [*briefs.learning_brief(learned), *pictures]
    return writer.attach_report(f"Learning: {learned['scenario']}", blocks)

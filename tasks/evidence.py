"""The scribe's jobs for studies, analyses, backtests and learning."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinalq.engine.briefs import (
    analysis_brief,
    backtest_brief,
    design_in_words,
    learning_brief,
    study_brief,
)
from ordinalq.engine.documents import Heading, Plot
from ordinalq.engine.results import Result
from ordinalq.tasks import charts, evidence_plots, liveness
from ordinalq.tasks.journal import attach_pictures, attach_report, entry_of, log_values
from ordinalq.tasks.recorder import Recorder
from ordinalq.tasks.tables import to_parquet


def log_case(
    token: str,
    name: str,
    tags: Mapping[str, Any],
    params: Mapping[str, Any],
    result: Result,
    files: Mapping[str, Any],
) -> str:
    """A child run, with all that `rerun` needs."""
    with entry_of(token) as entry:
        child = Recorder(
            entry.recorder.store,
            name,
            {"mlflow.parentRunId": entry.recorder.run_id, liveness.TAG: token, **tags},
            params,
        )
        log_values(child, result)
        for path, content in {**files, "result.json": result.replace(run_id=child.run_id).to_dict()}.items():
            child.attach(path, content)
        child.close("FINISHED")
        return child.run_id


def log_study(token: str, study: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> str:
    with entry_of(token) as entry:
        recorder = entry.recorder
        names = dict.fromkeys(name for row in rows for name in row)
        recorder.attach(
            "study.parquet", to_parquet({name: [row.get(name) for row in rows] for name in names})
        )
        recorder.log({"cases": study["cases"], "compute_seconds": study["seconds"]["compute"]})
        pictures = attach_pictures(recorder, {"excess": evidence_plots.excess_by_case(rows)})
        return attach_report(
            recorder, f"Study: {study['scenario']}", [*study_brief(study), *pictures.values()]
        )


def log_analysis(token: str, analysis: Mapping[str, Any]) -> str:
    with entry_of(token) as entry:
        recorder, free = entry.recorder, analysis["distribution_free"]
        recorder.log({"rank_bound": free["bound"], "rank_bound_model": analysis["model_based"]["bound"]})
        figures = {
            "errors": evidence_plots.error_histograms(entry.stages["errors"]),
            "curves": evidence_plots.performance_curves(entry.stages["curves"], free["winner_objective"]),
        }
        blocks = [*analysis_brief(analysis), Heading("Plots"), *attach_pictures(recorder, figures).values()]
        return attach_report(
            recorder, f"Analysis: {analysis['scenario']}, run {analysis['analyzed'][:8]}", blocks
        )


def log_backtest(token: str, backtest: Mapping[str, Any], names: Sequence[str]) -> str:
    with entry_of(token) as entry:
        recorder = entry.recorder
        gains = {
            f"versus/{name}/gain": line["gain"]["mean"]
            for name, line in backtest["baselines"].items()
            if line["gain"]
        }
        recorder.log({"cost": backtest["cost"]["mean"], "changes": backtest["changes"], **gains})
        figure = evidence_plots.limits_over_time(entry.stages["periods"], names, backtest["time_unit"])
        blocks = [*backtest_brief(backtest), *attach_pictures(recorder, {"limits": figure}).values()]
        return attach_report(recorder, f"Backtest: {backtest['scenario']}", blocks)


def log_learning(token: str, learned: Mapping[str, Any], plots: Mapping[str, Plot]) -> str:
    with entry_of(token) as entry:
        recorder, cost = entry.recorder, learned["cost"] or {}
        metrics = {"cost": cost.get("mean"), "cost_low": cost.get("low"), "cost_high": cost.get("high")}
        metrics |= {name: learned[name] for name in ("running_cost", "regret")}
        metrics["compute_seconds"] = learned["seconds"]["compute"]
        recorder.log(metrics, tags={"design": design_in_words(learned["design"])})
        pictures = attach_pictures(recorder, {name: charts.draw(plot) for name, plot in plots.items()})
        return attach_report(
            recorder, f"Learning: {learned['scenario']}", [*learning_brief(learned), *pictures.values()]
        )

"""What the run writer stores of a result, and under which names."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.core.results import Result
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block
from ordinalq.tasks.reporting.report import report
from ordinalq.tasks.storage import exporting
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.storage.tables import records_as_columns, to_parquet
from ordinalq.tasks.tracking.run_writer import RunWriter


def log_result(writer: RunWriter, result: Result, assumptions: list[Block]) -> str:
    """Returns the report's path."""
    result = result.replace(run_id=writer.run_id)
    log_values(writer, result)
    writer.attach("stations.parquet", to_parquet(_station_columns(result)))
    for suffix, write in exporting.FORMATS.items():
        writer.attach(f"design{suffix}", write(result))
    for name, finding in result.findings.items():
        is_table = isinstance(finding, list) and finding and isinstance(finding[0], Mapping)
        if is_table and name not in result.nested_findings:
            writer.attach(f"{name}.parquet", to_parquet(records_as_columns(finding)))
    if not writer.pictures:
        draw_result(writer, result)
    return writer.attach_report(result.scenario, report(result, writer.stages, writer.pictures, assumptions))


def draw_result(writer: RunWriter, result: Result) -> None:
    from ordinalq.tasks.reporting.charts import figures_of

    writer.attach_pictures(figures_of(result, writer.stages))


def log_decision(store: Store, run_id: str, published: Mapping[str, Any]) -> None:
    with store.explaining_failures():
        store.client.log_metric(run_id, "changed", published["changed"])
        store.client.set_tag(run_id, "published", published["label"][:5000])
        store.client.log_dict(run_id, dict(published), "published.json")


def log_values(writer: RunWriter, result: Result) -> None:
    note = "\n\n".join(
        filter(None, [_as_markdown(result.advice or "\n\n".join(result.warnings)), writer.origin])
    )
    # The compare view plots the metric that was logged first, so the stages' curves wait until the end.
    (first, value), *others = metrics_of(result).items()
    writer.log({first: value})
    tags = {"design": result.design, "flags": ", ".join(result.flags) or None}
    writer.log(dict(others), tags=tags | {"mlflow.note.content": note or None})


def metrics_of(result: Result) -> dict[str, float | None]:
    """The same names for every method, so that runs can be compared."""
    found = {name: each for name, each in result.findings.items() if isinstance(each, Estimate)}
    own = {"cost": result.cost, "gain": result.gain}
    found |= {"replay_cost": result.replay.cost} if result.replay else {}
    estimates = {**own, **found} if result.led_by_cost else {**found, **own}
    metrics: dict[str, float | None] = {}
    for name, estimate in estimates.items():
        if estimate:
            metrics |= {name: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    metrics |= result.figures()
    metrics["compute_seconds"] = result.seconds.compute
    for name, baseline in result.baselines.items():
        metrics[f"versus/{name}/cost"] = baseline.cost.mean if baseline.cost else None
        metrics[f"versus/{name}/gain"] = baseline.gain.mean if baseline.gain else None
    if result.search:
        metrics["search_customers"] = result.search["customers"]
        scores = result.search["surrogate"] or {}
        metrics |= {f"surrogate_{name}": score for name, score in scores.items() if isinstance(score, float)}
    return metrics


def _station_columns(result: Result) -> dict[str, list[Any]]:
    designs = {"result": result.stations} | {name: line.stations for name, line in result.baselines.items()}
    rows = [
        (design, station.name, measure, estimate.mean, estimate.low, estimate.high)
        for design, stations in designs.items()
        for station in stations
        for measure, estimate in station.estimates.items()
    ]
    names = ("design", "station", "measure", "mean", "low", "high")
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _as_markdown(text: str | None) -> str | None:
    """Advice can hold the user's names, which must stay text."""
    return text and "".join(f"\\{letter}" if letter in "\\`*_[]<>&#|~!" else letter for letter in text)

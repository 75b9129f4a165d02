"""The scribe's jobs: what goes into a run, and under which names."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ordinalq.engine.arrivals import Arrivals
from ordinalq.engine.documents import Block, Picture
from ordinalq.engine.errors import StoreError
from ordinalq.engine.estimates import Estimate
from ordinalq.engine.files import write_atomically
from ordinalq.engine.results import Result
from ordinalq.engine.stages.stage import Stage
from ordinalq.tasks import charts, exporting, liveness, plots
from ordinalq.tasks.page import render
from ordinalq.tasks.recorder import Recorder
from ordinalq.tasks.report import report
from ordinalq.tasks.store import Store
from ordinalq.tasks.tables import arrivals_to_parquet, records_as_columns, stage_to_parquet, to_parquet


@dataclass
class _Entry:
    recorder: Recorder
    lock: Any
    stages: dict[str, Stage] = field(default_factory=dict)
    pictures: dict[str, Picture] = field(default_factory=dict)


_open: dict[str, _Entry] = {}


@contextmanager
def entry_of(token: str) -> Iterator[_Entry]:
    if token not in _open:
        raise StoreError("the run could not be opened.")
    with _open[token].recorder.store.explaining_failures():
        yield _open[token]


def open_run(token: str, store: Store, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]) -> str:
    with store.explaining_failures():
        liveness.mark_dead_runs(store)
        lock = liveness.hold(store, token)
        _open[token] = _Entry(Recorder(store, name, {**tags, liveness.TAG: token}, params), lock)
    return _open[token].recorder.run_id


def attach(token: str, path: str, content: bytes | Mapping[str, Any]) -> None:
    with entry_of(token) as entry:
        entry.recorder.attach(path, content)


def log(token: str, values: Mapping[str, Any]) -> None:
    with entry_of(token) as entry:
        entry.recorder.log(**values)


def log_stage(
    token: str, store: Store, name: str, stage: Stage, labels: list[str] | None, key: str, checkpoint: Path
) -> None:
    data = stage_to_parquet(stage, labels, key)
    # First the checkpoint, which outlives a tracking server that is down.
    with store.explaining_failures():
        write_atomically(checkpoint, data)
    with entry_of(token) as entry:
        entry.stages[name] = stage
        entry.recorder.attach(f"stages/{len(entry.stages):02}-{name.replace(' ', '-')}.parquet", data)


def _curves(stages: Mapping[str, Stage]) -> dict[str, list[float]]:
    selections = [stage.table for stage in stages.values() if {"customers", "objective"} <= set(stage.table)]
    return {name: curve for stage in stages.values() for name, curve in stage.curves.items()} | {
        "substage_designs": [len(table["design"]) for table in selections],
        "substage_best": [table["objective"][0] for table in selections],
        "substage_customers": [table["customers"].max() for table in selections],
    }


def log_result(token: str, result: Result, assumptions: list[Block]) -> str:
    """The report's path."""
    with entry_of(token) as entry:
        recorder = entry.recorder
        result = result.replace(run_id=recorder.run_id)
        log_values(recorder, result)
        recorder.attach("stations.parquet", to_parquet(_station_columns(result)))
        for suffix, write in exporting.FORMATS.items():
            recorder.attach(f"design{suffix}", write(result))
        for name, finding in result.findings.items():
            if isinstance(finding, list) and finding and isinstance(finding[0], Mapping):
                recorder.attach(f"{name}.parquet", to_parquet(records_as_columns(finding)))
        blocks = report(result, entry.stages, entry.pictures or _draw(entry, result), assumptions)
        return attach_report(recorder, result.scenario, blocks)


def draw_result(token: str, result: Result) -> None:
    """Ahead of `log_result`, while the last stages run."""
    with entry_of(token) as entry:
        entry.pictures = _draw(entry, result)


def _draw(entry: _Entry, result: Result) -> dict[str, Picture]:
    figures = {"waits": plots.waits(result)}
    if result.baselines and result.led_by_cost:
        figures["cost"] = plots.costs(result)
    if result.search:
        figures["funnel"] = plots.funnel(entry.stages)
    figures |= {name: charts.draw(plot) for name, plot in result.plots().items()}
    return attach_pictures(entry.recorder, figures)


def log_arrivals(token: str, log: Arrivals) -> None:
    attach(token, "arrivals.parquet", arrivals_to_parquet(log))


def log_decision(store: Store, run_id: str, published: Mapping[str, Any]) -> None:
    with store.explaining_failures():
        store.client.log_metric(run_id, "changed", published["changed"])
        store.client.set_tag(run_id, "published", published["label"][:5000])
        store.client.log_dict(run_id, dict(published), "published.json")


def attach_pictures(recorder: Recorder, figures: Mapping[str, plots.Figure]) -> dict[str, Picture]:
    pictures = {
        name: Picture(figure.get_suptitle(), plots.as_png(figure)) for name, figure in figures.items()
    }
    for name, picture in pictures.items():
        recorder.attach(f"plots/{name}.png", picture.png)
    return pictures


def attach_report(recorder: Recorder, title: str, blocks: Sequence[Block]) -> str:
    recorder.attach("report.html", render(title, blocks))
    return recorder.store.local_path(recorder.run_id, "report.html")


def log_values(recorder: Recorder, result: Result) -> None:
    note = "\n\n".join(filter(None, [_as_markdown(result.advice), recorder.origin]))
    # The compare view plots the metric that was logged first, so the stages' curves wait until the end.
    (first, value), *others = metrics_of(result).items()
    recorder.log({first: value})
    recorder.log(dict(others), tags={"design": result.design, "mlflow.note.content": note or None})


def close_run(token: str, status: str, reason: str | None) -> None:
    with entry_of(token) as entry:
        del _open[token]
        try:
            entry.recorder.log(curves=_curves(entry.stages))
            entry.recorder.close(status, reason)
        except Exception:
            entry.lock.release()  # its file stays, so a later command marks the run
            raise
        liveness.let_go(entry.lock)


def close_abandoned() -> None:
    for token in list(_open):
        with suppress(StoreError):
            close_run(token, "KILLED", "The command was killed.")


def metrics_of(result: Result) -> dict[str, float | None]:
    """The same names for every method, so that runs can be compared."""
    found = {name: each for name, each in result.findings.items() if isinstance(each, Estimate)}
    own = {"cost": result.cost, "gain": result.gain}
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
    return {name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}


def _as_markdown(text: str | None) -> str | None:
    """Advice can hold the user's names, which must stay text."""
    return text and "".join(f"\\{letter}" if letter in "\\`*_[]<>&#|~!" else letter for letter in text)

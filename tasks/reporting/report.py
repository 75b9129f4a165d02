"""The report of an optimization or a simulation."""

from collections.abc import Mapping

import numpy as np

from ordinalq.engine.core import summary
from ordinalq.engine.core.results import OwnReport, Result
from ordinalq.engine.core.stage import StoredStage
from ordinalq.engine.sampling.estimates import Estimate, from_columns
from ordinalq.engine.stages.long_run.robustness import Sensitivity, Stress
from ordinalq.engine.support.documents import Block, Heading, Lead, Picture, Rows

_STATIONS_IN_ORDER = 12
_LEADING, _LATER = ("wheel", "ladder", "cost"), ("timeline", "waits", "funnel")
# A move that is only a number changes the first of these that the design has.
_UNNAMED_MOVES = ("limit", "turns", "share")
_TIMELINE = (
    "One simulated stretch after a warm-up: an example, not an average. Each queue's lane shows how many "
    "wait, on a scale of its own. The bar under it shows when that queue is served."
)


def report(
    result: Result,
    stages: Mapping[str, StoredStage],
    pictures: Mapping[str, Picture],
    assumptions: list[Block],
) -> list[Block]:
    blocks: list[Block] = [Lead(result.headline, warns=bool(result.warnings))]
    blocks += [f"Note: {note}" for note in result.notes]
    if isinstance(result, OwnReport):
        blocks += [*result.report_blocks(pictures), Heading("Assumptions"), *assumptions]
    else:
        blocks += _findings(result, stages, pictures)
        blocks += [Heading("Assumptions"), *assumptions, _about_intervals(result)]
    return [*blocks, f"Run {result.run_id}, seed {result.seed}."]


def _findings(
    result: Result, stages: Mapping[str, StoredStage], pictures: Mapping[str, Picture]
) -> list[Block]:
    replayed, leads = result.replay_blocks(), bool(result.replay and result.replay.leads)
    blocks: list[Block] = [Heading("On the log"), *replayed, Heading("In the steady model")] if leads else []
    blocks += [pictures[name] for name in _LEADING if name in pictures]
    blocks += result.target_blocks()
    blocks += [result.caption, *result.details()]
    blocks += [Heading("On the log"), *replayed] if replayed and not leads else []
    blocks += [picture for name, picture in pictures.items() if name not in (*_LEADING, *_LATER)]
    blocks += (
        [Heading("The server at work"), _TIMELINE, pictures["timeline"]] if "timeline" in pictures else []
    )
    blocks += _before_and_after(result) if result.stations else []
    blocks += [pictures["waits"]] if "waits" in pictures else []
    if "sensitivity" in stages:
        blocks += _sensitivity(result, Sensitivity.restored(stages["sensitivity"]))
    if "stress" in stages:
        blocks += _stress(Stress.restored(stages["stress"]))
    if "funnel" in pictures:
        search = " ".join(result.search_lines())
        blocks += [Heading("How it was found"), pictures["funnel"], search]
    return blocks


def _about_intervals(result: Result) -> str:
    if result.is_replayed:  # a note says what its intervals cover
        return "The arrivals are the log's own. The rates above only describe them."
    return (
        f"The intervals are from {result.replications} independent replications, each after a warm-up of "
        f"{result.warm_up:,} customers. They cover the simulation's noise, not errors in these inputs."
    )


def _before_and_after(result: Result) -> list[Block]:
    header, *rows = summary.station_rows(result.design, result.stations)
    if result.reference is None:
        return [Heading("In detail"), Rows([header, *rows])]
    before = result.baselines[result.reference].stations
    settings = 1 + len(result.design.by_station())
    table = [header[:settings], *(row[:settings] for row in rows)]
    for column, measure in enumerate(result.stations[0].estimates, start=settings):
        if measure in before[0].estimates:
            earlier = [summary.measured(measure, station.estimates[measure]) for station in before]
            for line, cell in zip(table, [f"{header[column]} before", *earlier], strict=True):
                line.append(cell)
        after = [f"{header[column]} after", *(row[column] for row in rows)]
        for line, cell in zip(table, after, strict=True):
            line.append(cell)
    whose = (
        "today's settings" if result.reference == "current" else f"{result.reference}, the best plain rule"
    )
    text = f"Before is {whose}. After is {result.design.in_words()}."
    return [Heading("Before and after"), text, Rows(table)]


def _signed(change: Estimate | None) -> str:
    if change is None:
        return "may be unstable"
    if max(-change.low, change.high) < 1e-4:
        return "no change"
    return ("+" if change.mean > 0 else "") + summary.percent(change)


def _sensitivity(result: Result, stage: Sensitivity) -> list[Block]:
    table, title = stage.table, Heading("If one setting moves")
    if len(table["station"]) == 0:
        return [title, "This design has no setting that can move."]
    changes = from_columns(table, "change")
    settings = result.design.by_station()
    stations = list(dict.fromkeys(table["station"].tolist()))
    ordering = ""
    if len(stations) > _STATIONS_IN_ORDER:
        sizes = np.nan_to_num(np.abs(table["change"]), nan=np.inf)
        stations.sort(key=lambda station: -sizes[table["station"] == station].max())
        ordering = " The most sensitive come first."
    rows = []
    for station in stations:
        own = np.flatnonzero(table["station"] == station)
        moves = [f"{table['setting'][row]}: {_signed(changes[row])}" for row in own]
        rows.append([result.stations[station].name, *(each[station] for each in settings.values()), *moves])
    width = max(map(len, rows))
    measure = stage.measure
    moved = next((f"{name} " for name in _UNNAMED_MOVES if name in settings), "")
    header = ["", *settings, f"{moved}moved to: change in {measure}"]
    text = (
        f"The change in the whole {measure}, with the other settings as advised; paired, from "
        f"{stage.customers:,} customers. One interval in twenty misses by chance.{ordering}"
    )
    if result.targets:
        text += " A move that lowers the cost may miss a target."
    if not stage.settled:
        text += " These runs were too short to settle: trust their direction, not their size."
    return [title, text, Rows([row + [""] * (width - len(row)) for row in [header, *rows]])]


def _stress(stage: Stress) -> list[Block]:
    table, title, measure = stage.table, Heading("If arrivals change"), stage.measure
    factors = table["rate_factor"]
    changes = [f"{abs(factor - 1):.0%} {'lower' if factor < 1 else 'higher'}" for factor in factors]
    costs = from_columns(table, "cost")
    if measure != "cost":  # a rival is neither better nor worse on that alone
        rows = [[change, str(value or "")] for change, value in zip(changes, costs, strict=True)]
        text = "The same design. A new search at those rates may find a better one."
        return [title, text, Rows([["arrival rates", measure], *rows])]
    rows = [["arrival rates", "does the advice hold?", measure, "best rival", "gain"]]
    columns = costs, from_columns(table, "gain"), table["rival"], table["targets_missed"]
    for change, cost, gain, rival, missed, theirs in zip(
        changes, *columns, table["rival_missed"], strict=True
    ):
        if cost is None:
            verdict = "No: it is unstable" + ("" if rival else ", and so are its rivals")
        elif missed:
            verdict = f"No: it misses {missed} of the targets"
        elif theirs and not (gain and gain.low > 0):
            verdict = "Yes: that rival misses a target"
        elif gain and gain.high < 0:
            verdict = "No: a rival is better"
        else:
            verdict = "Yes" if gain is None or gain.low > 0 else "It ties with a rival"
        rows.append([change, verdict, str(cost or ""), str(rival), summary.percent(gain) if gain else ""])
    text = (
        "The same design, against the best of the baselines that can be put into practice. A new search at "
        "those rates may find a better one."
    )
    return [title, text, Rows(rows, text_columns=2)]

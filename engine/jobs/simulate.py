"""Judging designs that the user brings."""

import time
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import Stability, check_stable, measure_of, parse_many
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import log_of
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import Runs
from ordinalq.engine.stages.long_run.flagging import checked_for_edits, flagged
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.stages.long_run.replaying import check_against_the_log, replayed
from ordinalq.engine.stages.long_run.verdict import as_result, labelled
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, UnstableError


def simulate(context: Context, design: Any, customers: int | None, replay: bool) -> Result:
    if replay and customers:
        raise InputError("customers: a replay has as many as the log. Remove one of the two options.")
    began = time.perf_counter()
    result = _replay(context, design) if replay else _simulate(context, design, customers)
    return result.timed(time.perf_counter() - began)


def _simulate(context: Context, design: Any, customers: int | None) -> Result:
    system = context.system
    row, customers = system.parse(design), customers or system.sizes.long_run
    with context.calls:
        (judgement,) = judge_designs(context, "simulate", [row], customers)
    if isinstance(judgement, UnstableError):
        raise judgement
    result = labelled(as_result(context, row, judgement, customers), context.scenario)
    check = check_against_the_log(context, row, result.cost) if context.scenario.logged else None
    return checked_for_edits(flagged(result, context.scenario, check), context.calls)


def _replay(context: Context, design: Any) -> Result:
    """The design and every baseline on the log's own arrivals."""
    scenario = context.scenario
    result = replayed(context, log_of(scenario, "replay"), context.system.parse(design))
    note = (
        "These are the log's own arrivals, from an empty start until all have left. The intervals cover only "
        "the chance in the other times."
    )
    return flagged(result.replace(notes=(*scenario.notes, note, *result.notes)), scenario)


def evaluate(context: Context, designs: Any, customers: int | None) -> Floats:
    system, customers = context.system, customers or context.system.sizes.ranking
    rows = parse_many(system, designs)
    check_stable(system)
    if len(rows) == 0:
        return np.empty(0)
    costs = np.full(len(rows), np.inf)
    stable = (
        system.stable(rows, context.workers) if isinstance(system, Stability) else np.ones(len(rows), bool)
    )
    if stable.any():
        warm_up = max(system.sizes.warm_up, customers // 50)
        runs = Runs(context.streams("evaluate"), [0], customers, warm_up, context.workers)
        costs[stable] = measure_of(system, system.simulate(rows[stable], runs)[:, 0])
    return costs

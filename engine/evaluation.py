"""Judging designs that the user brings."""

import time
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError, UnstableError
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.stages.verdict import as_result, judge_each, labelled, with_baselines


def judge(context: Context, design: Any, customers: int | None, replayed: bool) -> Result:
    if replayed and customers:
        raise InputError("customers: a replay has as many as the log. Remove one of the two options.")
    return _replay(context, design) if replayed else _simulate(context, design, customers)


def _simulate(context: Context, design: Any, customers: int | None) -> Result:
    began, system = time.perf_counter(), context.system
    row, customers = system.parse(design), customers or system.usual_customers
    (judgement,) = system.judge(row[None], context.streams("simulate"), customers, context.workers)
    if isinstance(judgement, UnstableError):
        raise judgement
    seconds = time.perf_counter() - began
    return labelled(as_result(context, row, judgement, customers), context.scenario).replace(
        seconds=Seconds(seconds, seconds)
    )


def _replay(context: Context, design: Any) -> Result:
    """The design and every baseline on the log's own arrivals."""
    began, scenario, system = time.perf_counter(), context.scenario, context.system
    if (log := scenario.logged) is None:
        raise InputError("replay needs the arrivals of a log. Add a [log] table to the scenario.")
    row = system.parse(design)
    ours, *theirs = judge_each(
        lambda designs: system.replay(log, [(0, designs)], context.streams("replay"), context.workers),
        [row, *system.baselines.values()],
    )
    if isinstance(ours, UnstableError):
        raise ours
    result = with_baselines(context, row, ours, theirs, len(ours.totals) * sum(map(len, log.times.values())))
    note = (
        "These are the log's own arrivals, from an empty start until all have left. The intervals cover only "
        "the chance in the other times."
    )
    seconds = time.perf_counter() - began
    return result.replace(notes=(*scenario.notes[:1], note, *result.notes), seconds=Seconds(seconds, seconds))


def evaluate(context: Context, designs: Any, customers: int) -> Floats:
    system = context.system
    rows = system.parse_many(designs)
    system.check_stable()
    if len(rows) == 0:
        return np.empty(0)
    costs, stable = np.full(len(rows), np.inf), system.stable(rows, context.workers)
    if stable.any():
        warm_up = max(system.warm_up, customers // 50)
        totals = system.simulate(
            rows[stable], context.streams("evaluate"), [0], customers, warm_up, context.workers
        )
        costs[stable] = system.measure(totals[:, 0])
    return costs

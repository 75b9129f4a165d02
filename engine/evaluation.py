"""Judging designs that the user brings."""

import time
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.stages.verdict import as_result, default_customers, labelled


def simulate(context: Context, design: Any, customers: int | None) -> Result:
    began, system = time.perf_counter(), context.system
    row, customers = system.parse(design), customers or default_customers(system)
    (judgement,) = system.judge(row[None], context.streams("simulate"), customers, context.workers)
    if isinstance(judgement, UnstableError):
        raise judgement
    seconds = time.perf_counter() - began
    return labelled(as_result(context, row, judgement, customers), context.scenario).replace(
        seconds=Seconds(seconds, seconds)
    )


def evaluate(context: Context, designs: Any, customers: int) -> Floats:
    system = context.system
    rows = system.parse_many(designs)
    system.check_stable()
    costs, stable = np.full(len(rows), np.inf), system.stable(rows, context.workers)
    if stable.any():
        warm_up = max(system.warm_up, customers // 50)
        totals = system.simulate(
            rows[stable], context.streams("evaluate"), [0], customers, warm_up, context.workers
        )
        costs[stable] = system.cost(totals[:, 0])
    return costs

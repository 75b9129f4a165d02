"""Steady-state estimates with intervals: the numbers that users act on."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from ordinalq.engine.core import abilities
from ordinalq.engine.core.abilities import REPLICATIONS, Detailed, Judgement, LongRun, Measured, Stability
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.estimates import Estimate, paired_gain, pooled_intervals
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, distinct, row_key, stacked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.parallel import map_in_threads

Judged = Judgement | UnstableError


def once_each(judge: Callable[[Floats], Sequence[Judged]], designs: Iterable[Floats]) -> list[Judged]:
    """An answer for each design, though `judge` sees one that repeats only once."""
    rows = stacked(designs)
    unique = distinct(rows)
    answers = dict(zip(map(row_key, unique), judge(unique), strict=True))
    return [answers[row_key(row)] for row in rows]


def judge_designs(context: Context, stage: str, designs: Iterable[Floats], customers: int) -> list[Judged]:
    """Each design on the same independent replications of the streams `stage`; the first in full detail."""
    return once_each(lambda rows: _judge(context, context.streams(stage), rows, customers), designs)


def _judge(context: Context, streams: Streams, designs: Floats, customers: int) -> list[Judged]:
    system, workers = context.system, context.workers
    needs: list[int | UnstableError] = [system.sizes.warm_up] * len(designs)
    if isinstance(system, Stability):
        needs = map_in_threads(partial(system.needed_warm_up, streams=streams), list(designs), workers)
    judged: dict[int, Judged] = {
        row: need for row, need in enumerate(needs) if isinstance(need, UnstableError)
    }
    settled = {row: need for row, need in enumerate(needs) if isinstance(need, int)}
    # Designs pair best over the same span, but one that is slow to settle must not hold up the rest.
    affordable = max(settled.get(0, 0), customers / REPLICATIONS / 2)
    together = [row for row, need in settled.items() if need <= affordable]
    judge = system.judge if isinstance(system, Detailed) else partial(_by_cost_alone, system)
    for rows in filter(None, [together, *([row] for row in settled if row not in together)]):
        warm_up = max(settled[row] for row in rows)
        run = LongRun(streams, customers, warm_up, workers, leading=rows[0] == 0, calls=context.calls)
        judged.update(zip(rows, judge(designs[rows], run), strict=True))
    return [judged[row] for row in range(len(designs))]


def _by_cost_alone(system: System, designs: Floats, run: LongRun) -> list[Judged]:
    return [
        Judgement(totals, pooled_intervals(system.cost, totals)[0], (), (), run.warm_up, ())
        if np.isfinite(system.cost(totals.sum(axis=0)))
        else UnstableError("the design has no finite cost.")
        for totals in system.simulate(designs, run.runs)
    ]


def measured_value(system: System, judgement: Judgement) -> Estimate:
    return judgement.findings.get(abilities.measure_name_of(system), judgement.cost)


def measured_gain(system: System, ours: Judgement, theirs: Judgement) -> Estimate | None:
    """The share by which our measure is better."""
    fall = paired_gain(partial(abilities.measure_of, system), ours.totals, theirs.totals)
    return fall.negated() if fall and isinstance(system, Measured) else fall

"""What a server that skips could save, where it is quicker to change over by way of other queues."""

from typing import cast

import numpy as np

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.result_parts import missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import QueueingScenario
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.polling.moves import Moves
from ordinalq.engine.sampling.estimates import as_columns, from_columns
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.support.documents import listed

_WORTH_A_NOTE = 0.8  # of the direct changeover
_WORTH_THE_LEAD = 0.95  # of the advice's cost


def point_out_short_cuts(direct: Moves, verdict: Verdict, result: Result) -> Steps[Result]:
    """Only the user knows whether the machine can pass through a product without making any."""
    quickest = direct.passing_through()
    times = {way: [moves.means[way[0], way[-1]] for moves in (direct, quickest)] for way in quickest.ways}
    savings = {way: long - short for way, (long, short) in times.items() if short < _WORTH_A_NOTE * long}
    if not savings:
        return result
    trial = yield from step("passing through", try_passing_through, verdict)
    way = max(savings, key=savings.__getitem__)
    start, *between, end = (repr(result.stations[queue].name) for queue in way)
    note = (
        f"From {start} to {end} takes {times[way][0]:.4g}, but only {times[way][1]:.4g} by way of "
        f"{listed(between)}. Say whether your server can change over through a queue without serving it, "
        "with pass_through = true or false."
    )
    (cost,), (misses,) = from_columns(trial.table, "cost"), trial.table["targets_missed"]
    spared = len(missed(result.targets)) - misses
    if cost and (spared > 0 or (spared == 0 and cost.high < _WORTH_THE_LEAD * result.cost.low)):
        lead = (
            f"If your server can change over by way of other queues, this rule costs {cost} instead of "
            f"{result.cost}{', and misses fewer targets' if spared else ''}: add pass_through = true, and "
            "optimize again. What follows is for direct changeovers."
        )
        result = result.replace(advice=f"{lead} {result.advice}")
    elif cost:
        note += f" If it can, this rule costs {cost}."
    return result.replace(notes=(*result.notes, note))


def try_passing_through(context: Context, verdict: Verdict) -> Stage:
    """The advised design on the verdict's customers, if every changeover took the quickest way."""
    scenario = cast(QueueingScenario, context.scenario).with_keys(pass_through=True)
    other, design = Context(scenario, context.seed, context.workers), verdict.design[None]
    (judged,) = judge_designs(other, verdict.streams, design, verdict.customers)
    cost, misses = (judged.cost, len(missed(judged.targets))) if isinstance(judged, Judgement) else (None, 0)
    table = {"design": design, **as_columns("cost", [cost]), "targets_missed": np.array([misses])}
    return Stage(table, verdict.customers)

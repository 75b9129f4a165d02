"""Where a detour is quicker than the direct changeover: what a server that skips is losing by it."""

from contextlib import suppress
from typing import Any, cast

import numpy as np

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.result_parts import missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import QueueingScenario
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.polling.system import PollingSystem
from ordinalq.engine.sampling.estimates import as_columns, from_columns
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError

_WORTH_THE_LEAD = 0.95  # of the advice's cost


def weigh_short_cuts(is_ruled_out: bool, verdict: Verdict, result: Result) -> Steps[Result]:
    """What passing through would save; or, if the user has ruled that out, what not skipping would."""
    if is_ruled_out:
        trial = yield from step("without skipping", try_without_skipping, verdict)
        rival = "A wheel that visits every queue, empty or not, in the order of the shortest changeovers"
        action = 'Skipping does not pay here: remove skip_empty, set rules = ["limits", "wheel"]'
    else:
        trial = yield from step("passing through", try_passing_through, verdict)
        rival = "If your server can change over by way of other queues, the rule that follows"
        action = "Add pass_through = true at the top of the scenario"
    (cost,), (misses,) = from_columns(trial.table, "cost"), trial.table["targets_missed"]
    spared = len(missed(result.targets)) - misses
    if not cost or spared < 0 or (spared == 0 and cost.high >= _WORTH_THE_LEAD * result.cost.low):
        note = [f"With pass_through, this rule would cost {cost}."] if cost and not is_ruled_out else []
        return result.replace(notes=(*result.notes, *note))
    targets = ", and misses fewer targets" if spared else ", though it too misses a target" if misses else ""
    lead = (
        f"{rival} costs {cost} instead of {result.cost}{targets}. {action}, and optimize again. For the "
        "scenario as it stands:"
    )
    return result.replace(advice=f"{lead} {result.advice}")


def try_passing_through(context: Context, verdict: Verdict) -> Stage:
    return _trial(context, verdict, verdict.design, pass_through=True)


def try_without_skipping(context: Context, verdict: Verdict) -> Stage:
    system = cast(PollingSystem, context.system)
    tour = system.model.layout.wheel_rows(system.model.moves.tour, system.max_limits)
    return _trial(context, verdict, tour, skip_empty=False, rules=["wheel"], current=None)


def _trial(context: Context, verdict: Verdict, design: Floats, **keys: Any) -> Stage:
    """On the verdict's customers, with other `keys` at the top of the scenario."""
    scenario, rows = cast(QueueingScenario, context.scenario).with_keys(**keys), design[None]
    other, cost, misses = Context(scenario, context.seed, context.workers), None, 0
    with suppress(InputError):  # after another warm-up, a rare queue may show no customer
        (judged,) = judge_designs(other, verdict.streams, rows, verdict.customers)
        if isinstance(judged, Judgement):
            cost, misses = judged.cost, len(missed(judged.targets))
    table = {"design": rows, **as_columns("cost", [cost]), "targets_missed": np.array([misses])}
    return Stage(table, verdict.customers)

"""Where two changeovers are quicker than one, skipping an empty queue can cost more than it saves."""

from typing import cast

from ordinalq.engine.core.abilities import Grouped, Judgement
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.polling.moves import Moves
from ordinalq.engine.kinds.polling.search.wheels import WheelSpace
from ordinalq.engine.sampling.estimates import as_columns, from_columns
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.support.schema import check


def try_without_skipping(context: Context, steps: int, customers: int) -> Stage:
    """The wheel that the formula likes best, if the server visited empty queues too. No search refines it."""
    keys = {key: getattr(context.scenario, key) for key in type(context.scenario).model_fields}
    keys |= {"skip_empty": False, "rules": ["wheel"], "current": None}
    other = Context(check(type(context.scenario), keys), context.seed, context.workers)
    space = cast(WheelSpace, cast(Grouped, other.system).families["wheel"])
    design = space.annealed(context.streams("annealing"), steps, context.workers).starts[:1]
    (judged,) = judge_designs(other, "without skipping", design, customers)
    cost = None
    if isinstance(judged, Judgement) and all(target.status != "missed" for target in judged.targets):
        cost = judged.cost
    return Stage({"design": design, **as_columns("cost", [cost])}, customers)


def with_short_cut(result: Result, moves: Moves, queues: tuple[int, int, int], unskipped: Stage) -> Result:
    """Only the user knows whether the machine can pass through a product without making any."""
    start, way, end = queues
    first, second, third = (repr(result.stations[queue].name) for queue in queues)
    note = (
        f"From {first} to {third} takes {moves.means[start, end]:.4g}, but only "
        f"{moves.means[start, way] + moves.means[way, end]:.4g} by way of {second}, where a server that "
        "skips does not go unless someone waits. If yours can pass through an empty queue, write such "
        "shorter times in changeovers: that may save more."
    )
    (cost,), advice = from_columns(unskipped.table, "cost"), result.advice
    if cost and cost.high < result.cost.low:
        advice = (
            f"Skipping does not pay here: a wheel that also visits empty queues costs {cost}, against "
            f"{result.cost}. Remove skip_empty, allow wheels, and optimize again. What follows is for a "
            f"server that must skip. {advice}"
        )
    return result.replace(advice=advice, notes=(*result.notes, note))

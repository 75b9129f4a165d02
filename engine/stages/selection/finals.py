"""The finals: choose among the finalists, with a guarantee.

The finalists meet the same replications, which double up to `_LOOKS` times. At each look, every pair gets a
one-sided Student bound on its difference. Only the bounds against the truly best finalist must hold for the
guarantee, so Bonferroni's correction is for (finalists - 1) * `_LOOKS` of them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ordinalq.engine.core.abilities import leading_their_family, objective_of, within_bounds
from ordinalq.engine.core.result_parts import Guarantee
from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.sampling.estimates import jackknife_error, leave_one_out, t_quantile
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.stages.selection.local_search import TIE
from ordinalq.engine.support.arrays import Floats, among, distinct, ranked, stacked

CONFIDENCE = 0.95
_FIRST_REPLICATIONS, _LOOKS = 16, 4
_WORST = 1e100


def choose(
    context: Context, previous: Stage, *favourites: Stage, budget: int, tolerance: float, frugal: bool = False
) -> Finalists:
    """Plain rules within the scenario's bounds are finalists too. Of those that tie, the simplest wins.

    If `frugal`, a design ties when it is surely within the tolerance of the best, or seems within half of it.
    """
    system = context.system
    plain = stacked(system.baselines.values())
    sure = [each.kept()[0] for each in favourites]
    designs = distinct(stacked([previous.kept(), *sure, plain[within_bounds(system, plain)]]))
    # Long enough for a full warm-up where the budget allows; else short, to leave room for later looks.
    most = budget // (len(designs) * _FIRST_REPLICATIONS)
    length = max(most // 4, min(most, 4 * system.sizes.warm_up), system.sizes.shortest)
    ledger = Ledger(system, context.streams("finals"), length, context.workers)
    complexity = system.space.complexity(designs)
    if "current" in system.baselines:  # nothing is simpler than no change
        complexity = np.where(among(designs, system.baselines["current"][None]), -1, complexity)

    alive, objective = np.arange(len(designs)), np.empty(len(designs))
    runs, replications = np.zeros(len(designs), np.int64), _FIRST_REPLICATIONS
    for look in range(1, _LOOKS + 1):
        totals = ledger.totals(designs[alive], replications)
        scores, costs = (jackknifed(each, totals) for each in (partial(objective_of, system), system.cost))
        means, margins = scores[:, 0], pairwise_margins(scores, len(designs))
        objective[alive], runs[alive] = means, replications
        gaps = means[:, None] - means
        contends = (gaps <= margins).all(axis=1)
        is_raised = (scores[contends, 1:] > costs[contends, 1:]).any()
        # How much more than the best finalist each may cost, as a share of the lowest estimate.
        above = _most_above_costs(scores, costs, len(designs)) if is_raised else gaps + margins
        excess = above[:, contends].max(axis=1) / (means.min() or 1)
        ties = (means <= (1 + TIE) * means.min()) & (excess <= max(tolerance, excess[means.argmin()]))
        if frugal:
            ties |= (excess <= tolerance) | (means <= (1 + tolerance / 2) * means.min())
        pick = np.lexsort((means, complexity[alive], ~ties))[0]
        winner, bound = alive[pick], float(max(excess[pick], 0))
        alive = alive[contends | ties | (frugal & (gaps - margins <= tolerance * means.min()).all(axis=1))]
        # A simpler design that might yet tie is worth another look.
        is_simplest = complexity[alive].min() == complexity[winner]
        settled = bound <= tolerance and (is_simplest or (bound <= tolerance / 2 and not frugal))
        affordable = ledger.spent + ledger.price(designs[alive], 2 * replications) <= budget
        if settled or look == _LOOKS or not affordable:
            break
        replications *= 2

    order = ranked(np.where(np.arange(len(designs)) == winner, -np.inf, objective))
    objective = np.where(objective < _WORST, objective, np.inf)
    guarantee: Guarantee = {
        "confidence": CONFIDENCE,
        "tolerance": tolerance,
        "bound": bound,
        "reached": bound <= tolerance,
        "finalists": len(designs),
    }
    table = in_order(order, 1, design=designs, objective=objective, customers=runs * length)
    champions = np.flatnonzero(leading_their_family(system, table["design"], 1))[1:].tolist()
    return Finalists(table, ledger.spent, guarantee=guarantee, champions=champions)


def _most_above_costs(scores: Floats, costs: Floats, finalists: int) -> Floats:
    """For each pair, the most by which the first one's objective may exceed the second's.

    At the edge of a target the objective is far noisier than the cost, which it is never below. So each
    rival gets two bounds, which share its risk.
    """
    both = np.concatenate([scores, costs])
    above = both[:, :1] - both[:, 0] + pairwise_margins(both, 2 * finalists - 1)
    return np.minimum(*np.hsplit(above[: len(scores)], 2))


def jackknifed(measure: Callable[[Floats], Floats], totals: Floats) -> Floats:
    """By design: the measure over all replications, and then without each of them."""
    pooled = np.column_stack([measure(totals.sum(axis=1)), measure(leave_one_out(totals, axis=1))])
    return np.minimum(pooled, _WORST)


def pairwise_margins(pooled: Floats, finalists: int) -> Floats:
    """For each pair, how far the true difference may be from the measured one."""
    without_each = pooled[:, 1:]
    errors = jackknife_error(without_each[:, None] - without_each, axis=2)
    risk = (1 - CONFIDENCE) / (max(finalists - 1, 1) * _LOOKS)
    return t_quantile(1 - risk, without_each.shape[1]) * errors

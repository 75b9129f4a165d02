"""The plain rules that an engineer would try."""

import numpy as np

from ordinalq.engine.kinds.polling.kernel import GATED, TIME_LIMITED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import FIRST_COME, LONGEST_FIRST, NOWHERE
from ordinalq.engine.support.arrays import Floats, Integers, ranked

WORDS = {
    "priority": "plain priority (by wait cost over load)",
    "cheapest-tour": "exhaustive service in the order of the shortest changeovers",
}


def plain_rules(model: Model, wait_cost: Floats, may_reorder: bool) -> dict[str, Floats]:
    layout, unlimited, ones = model.layout, np.full(model.queues, np.inf), np.ones(model.queues)
    rules = {
        "exhaustive": layout.rows(unlimited),
        "gated": layout.rows(unlimited, GATED),
        "limited": layout.rows(ones),
        "time-limited": layout.rows(unlimited, TIME_LIMITED),
    }
    # The order in which the queues happen to be listed would be too easy to beat.
    if may_reorder and model.changeovers:
        listed, shortest = model.moves.of_a_round(np.array([np.arange(model.queues), model.moves.tour]))[0]
        if shortest < 0.999 * listed:
            rules["cheapest-tour"] = layout.wheel_rows(model.moves.tour, unlimited)
    if not model.skips:
        return rules
    return rules | {
        "first-come": layout.rows(unlimited, FIRST_COME),
        "longest-first": layout.rows(unlimited, LONGEST_FIRST),
        "priority": layout.priority_rows(_by_cost_over_load(model, wait_cost), ones, ones, np.array(NOWHERE)),
    }


def _by_cost_over_load(model: Model, wait_cost: Floats) -> Integers:
    """Ratios that differ only by rounding tie, and keep the scenario's order. Idle queues come last.

    A queue whose service takes no time comes first, unless its waits cost nothing.
    """
    ratios = wait_cost / np.where(model.loads > 0, model.loads, np.inf)
    ratios[(model.service_means == 0) & (model.rates > 0) & (wait_cost > 0)] = np.inf
    return ranked(-np.array([float(f"{ratio:.12g}") for ratio in ratios]))

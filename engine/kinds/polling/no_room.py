"""Which designs can serve a queue with no waiting room.

Its customer is accepted only by an idle server that is there, or can get there in no time. Nobody ever waits
at such a queue, so it never draws the server: what matters is where the server comes to rest.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ordinalq.engine.kinds.polling.kernel import TIME_LIMITED
from ordinalq.engine.kinds.polling.keys import Rule
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import NOWHERE, PRIORITY
from ordinalq.engine.support.arrays import Flags, Floats, Integers


def shut_out(model: Model, designs: Floats) -> Flags:
    """By design and queue: customers come and find no room, and in the long run none is ever served."""
    layout, at_risk = model.layout, model.no_room & (model.rates > 0)
    if not at_risk.any():
        return np.zeros((len(designs), model.queues), bool)
    codes, orders = layout.discipline(designs), layout.orders(designs)
    if model.skips:
        homes = np.where(codes == PRIORITY, layout.home(designs), NOWHERE)
        from_home, roaming = model.moves.means[homes] == 0, _served_without_home(model)[orders[:, 0]]
        return at_risk & ~np.where(homes[:, None] == NOWHERE, roaming, from_home)
    dwells = np.outer(codes == TIME_LIMITED, [dwell.mean for dwell in model.dwells])
    rests = model.moves.of_a_round(orders)[0] + dwells.sum(axis=1) == 0
    return at_risk & ~(rests[:, None] | (dwells > 0))


@lru_cache(maxsize=8)
def _served_without_home(model: Model) -> Flags:
    """By first queue and queue: a server that skips, and rests where it last served, keeps coming back."""
    from scipy.sparse import csgraph  # slow to import

    busy = model.rates > 0
    may_go_next = busy & (~model.no_room | (model.moves.means == 0))
    reaches = np.isfinite(csgraph.shortest_path(may_go_next, unweighted=True))
    return reaches & reaches[busy].all(axis=0)


def possible_homes(model: Model) -> Integers:
    """The homes, with NOWHERE for none, that let a priority rule serve every queue."""
    homes = np.arange(NOWHERE, model.queues)
    return homes[~shut_out(model, _plain_priorities(model, homes)).any(axis=1)]


def _plain_priorities(model: Model, homes: Integers) -> Floats:
    ones = np.ones((len(homes), model.queues))
    busy_first = np.argsort(model.rates == 0, kind="stable")
    return model.layout.priority_rows(np.tile(busy_first, (len(homes), 1)), ones, ones, homes)


def why_no_rule_serves(model: Model, rules: Sequence[Rule], names: Sequence[str]) -> str | None:
    """None if some design of these families serves every queue."""
    if not model.no_room.any() or ("priority" in rules and len(possible_homes(model))):
        return None
    unlimited = np.full(model.queues, np.inf)
    if "wheel" in rules:
        # It may begin anywhere, and a queue with no arrivals is a bad place to wait.
        tour = np.roll(model.moves.tour, -int((model.rates[model.moves.tour] > 0).argmax()))
        if not shut_out(model, model.layout.wheel_rows(tour, unlimited)[None]).any():
            return None
    return why_shut_out(model, model.layout.rows(unlimited), names)


def why_shut_out(model: Model, design: Floats, names: Sequence[str]) -> str | None:
    (shut,) = shut_out(model, design[None])
    if not shut.any():
        return None
    name = names[shut.argmax()]
    cause, remedy = _when_skipping(model, names) if model.skips else _when_cycling(model, design)
    return (
        f"nobody would ever be served at {name!r}. With buffer = 0, a customer is lost unless the server is "
        f"idle and can start at once, but {cause}. Give {name!r} a buffer of 1 or more, or {remedy}."
    )


def _when_cycling(model: Model, design: Floats) -> tuple[str, str]:
    if model.layout.discipline(design) == TIME_LIMITED:
        return "the server stays there for no time", "a time_limit above zero"
    cause = "this server is never idle: it keeps changing over when the queues are empty"
    if model.queues == 1:
        return cause, "remove the switchover"
    if (model.no_room & (model.rates > 0)).sum() > 1:
        return cause, "make the changeovers zero"
    return cause, (
        "make the changeovers zero, or let the server wait there: add skip_empty = true and "
        'rules = ["priority"], and make that queue its home'
    )


def _when_skipping(model: Model, names: Sequence[str]) -> tuple[str, str]:
    cause = "the idle server is elsewhere, and the changeover takes time"
    homes = [home for home in possible_homes(model) if home != NOWHERE]
    if not homes:
        return cause, "make the changeovers to it zero"
    return cause, (
        f"let the server wait at {names[homes[0]]!r}: that is a priority rule with this home, and optimize "
        'tries those if rules has "priority"'
    )

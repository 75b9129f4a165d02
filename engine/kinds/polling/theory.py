"""What formulas say of a polling system: stability, and its scales of time."""

import math
from collections.abc import Sequence

import numpy as np

from ordinalq.engine.kinds.polling import no_room
from ordinalq.engine.kinds.polling.kernel import TIME_LIMITED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import PRIORITY, WHEEL
from ordinalq.engine.support.arrays import Flags, Floats

# A load that is 1 but for rounding counts as 1.
_FULL = 1 - 1e-9
LONGEST_ABSENCE = 2**21  # of the server from a queue, in arrivals at all. No run could measure a longer one


def unbounded_load(model: Model) -> float:
    return float(model.loads[np.isinf(model.buffers)].sum())


def _rounds(model: Model, designs: Floats) -> tuple[Floats, Floats]:
    """For a server that skips nothing: the most that a round serves at each queue, and its changeovers."""
    limits = model.layout.limits(designs)
    if model.is_cyclic(designs).all():
        return limits, np.full(len(designs), model.total_switchover)
    visits = np.maximum(model.layout.visits(designs), 1)
    return limits * visits, model.moves.of_a_round(model.layout.orders(designs))[0]


def _cycle_that_fills(model: Model, most_served: Floats) -> Floats:
    """For each unbounded queue, the cycle in which as many arrive as its limit lets leave."""
    at_risk = np.isinf(model.buffers) & (model.rates > 0)
    return np.where(at_risk, most_served / np.where(at_risk, model.rates, 1), np.inf)


def _never_served(model: Model, designs: Floats) -> Flags:
    """By design and queue: a wheel leaves it out, or its buffer is too small to reach its `start_at`."""
    layout, codes = model.layout, model.layout.discipline(designs)[:, None]
    if (codes <= TIME_LIMITED).all():
        return np.zeros((len(designs), model.queues), bool)
    away = layout.home(designs)[:, None] != np.arange(model.queues)
    unreachable = (
        (codes == PRIORITY) & (layout.start_at(designs) > model.most_seen) & away & (model.queues > 1)
    )
    return ((layout.visits(designs) == 0) | unreachable) & (model.rates > 0)


def gathering(model: Model, designs: Floats) -> Floats:
    """By design and queue, the arrivals at all queues while its first customer waits for a batch to fill."""
    layout, busy = model.layout, model.rates > 0
    away = layout.home(designs)[:, None] != np.arange(model.queues)
    # With one busy queue, the server stays there.
    batched = (layout.discipline(designs) == PRIORITY)[:, None] & away & busy & (busy.sum() > 1)
    return (
        np.where(batched, layout.start_at(designs) - 1, 0) * model.total_rate / np.where(busy, model.rates, 1)
    )


def surely_unstable(model: Model, designs: Floats) -> Flags:
    """True where a queue is never served, or where the unbounded queues alone are too much.

    It is exact for limits and wheels if the server skips nothing and no buffer is finite.
    """
    changing = np.zeros(len(designs))
    if not model.skips:
        most_served, changeovers = _rounds(model, designs)
        changing = changeovers / _cycle_that_fills(model, most_served).min(axis=1)
    starved = _never_served(model, designs) | no_room.shut_out(model, designs)
    return (unbounded_load(model) + changing >= _FULL) | starved.any(axis=1)


def surely_stable(model: Model, designs: Floats) -> Flags:
    """True where the unbounded queues keep up even if the finite ones lose as few as their limits allow."""
    cyclic = model.is_cyclic(designs)  # of the others, only a simulation can tell
    longest = _cycle_that_fills(model, model.layout.limits(designs)).min(axis=1, keepdims=True)
    finite = np.isfinite(model.buffers)
    # With no limit on any unbounded queue, the cycle stretches until the finite queues' share is small.
    served = np.minimum(model.rates, model.layout.limits(designs) / np.where(np.isinf(longest), 1, longest))
    finite_load = np.where(np.isinf(longest[:, 0]), 0, served[:, finite] @ model.service_means[finite])
    keeps_up = unbounded_load(model) + finite_load + model.total_switchover / longest[:, 0] < _FULL
    return (
        cyclic
        & keeps_up
        & ~no_room.shut_out(model, designs).any(axis=1)
        & ((model.layout.discipline(designs) != TIME_LIMITED) | (unbounded_load(model) == 0))
    )


def worth_trying(model: Model, designs: Floats) -> Flags:
    """Known to be stable; or, where no formula can tell, not known to be unstable."""
    cyclic = model.is_cyclic(designs)
    if cyclic.all():
        return surely_stable(model, designs)
    return np.where(cyclic, surely_stable(model, designs), ~surely_unstable(model, designs))


def why_overloaded(model: Model) -> str | None:
    if unbounded_load(model) < _FULL:
        return None
    return (
        "the system is unstable: the queues with unbounded buffers bring a load of "
        f"{unbounded_load(model):.3g}, and the server keeps up only below 1. "
        "Lower the load, or give them a finite buffer."
    )


def why_unstable(model: Model, design: Floats, names: Sequence[str]) -> str:
    """The reason for a design that is `surely_unstable`."""
    if overloaded := why_overloaded(model):
        return overloaded
    if (starved := _never_served(model, design[None])[0]).any():
        is_wheel = model.layout.discipline(design) == WHEEL
        cause = "the wheel leaves it out" if is_wheel else "its start_at is above its buffer"
        return f"the design is unstable: {names[starved.argmax()]!r} is starved of service, because {cause}."
    if shut_out := no_room.why_shut_out(model, design, names):
        return shut_out
    most_served, (changeovers,) = _rounds(model, design[None])
    queue = int(_cycle_that_fills(model, most_served).argmin())
    limit = model.layout.limits(design)[queue]
    load, passing = unbounded_load(model), model.rates[queue] * changeovers * limit / most_served[0, queue]
    between = "total switchover" if model.is_cyclic(design) else "changeover time between its visits"
    return (
        f"the design is unstable: with limit {limit:.0f}, {names[queue]!r} grows without bound, "
        f"because load {load:.3g} + arrival rate * {between} / limit = "
        f"{load + passing / limit:.3g}, which must be below 1. It needs a limit of at least "
        f"{math.floor(passing / (_FULL - load)) + 1}, or a finite buffer."
    )


def least_stable_limits(model: Model) -> Floats:
    """Below these a queue is surely unstable."""
    if model.skips:
        return np.ones(model.queues)
    per_cycle = model.rates * model.total_switchover / (_FULL - unbounded_load(model))
    return np.where(np.isinf(model.buffers), np.floor(per_cycle) + 1, 1)


def work_variance(model: Model) -> float:
    """The variance of the work that arrives in a unit of time, over long spans."""
    spreads = [gap.scv + service.scv for gap, service in zip(model.arrivals, model.services, strict=True)]
    return float(model.loads * model.service_means @ spreads)


def spare_time(model: Model) -> float:
    """The share of time that service leaves. Where finite buffers overflow, a little is taken to be left."""
    return max(1 - model.load, 0.02 * (1 - unbounded_load(model)), 1e-9)


def wander(model: Model) -> float:
    """An upper bound on how far chance moves the waiting work in a unit of time, widened for long tails."""
    moves = model.moves
    changing = 2 * model.total_rate * float((moves.means**2 * (1 + moves.scv)).max())
    tails = max(time.tail_weight for time in (*model.services, *model.arrivals, *moves.laws))
    return math.sqrt(work_variance(model) + changing) * tails**0.25


def usual_cycle(model: Model) -> float:
    """Roughly, the cycle that a customer meets: switchovers, stretched by the load, and the work waiting."""
    if model.load == 0:
        return model.total_switchover or 1 / model.total_rate  # others divide by it
    idle = max(1 - model.load, 0.01)
    open_cycle = (model.total_switchover + work_variance(model)) / idle + model.load / model.total_rate
    finite = np.isfinite(model.buffers)
    full_visits = float(model.most_seen[finite] @ model.service_means[finite])
    spare = max(1 - unbounded_load(model), 0.01)
    return min(open_cycle, (model.total_switchover + full_visits + work_variance(model)) / spare)


def relaxation_customers(model: Model) -> float:
    """Roughly, the arrivals over which the system forgets its state, from its heavy-traffic diffusion."""
    variance, finite = work_variance(model), np.isfinite(model.buffers)

    def with_unbounded_buffers(load: float) -> float:
        return (2 * variance + model.total_switchover) / (1 - load) ** 2 if load < 1 else math.inf

    room = float(model.buffers[finite] @ model.service_means[finite])
    to_wander = room**2 / (4 * variance) if variance else math.inf
    to_fill = room / (model.load - 1) if model.load > 1 else math.inf
    bounded = min(to_wander, to_fill) + room + with_unbounded_buffers(unbounded_load(model))
    return min(with_unbounded_buffers(model.load), bounded) * model.total_rate


def fixed_time_plan(loads: Floats, lost_time: float) -> Floats:
    """Dwell times in proportion to the loads, twice as long as would just keep up."""
    load = min(float(loads.sum()), 0.95)
    return loads / (loads.sum() or 1) * 2 * lost_time * load / (1 - load)

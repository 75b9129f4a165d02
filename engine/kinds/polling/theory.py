"""What formulas say of a polling system: stability, and its scales of time."""

import math
from collections.abc import Sequence

import numpy as np

from ordinalq.engine.kinds.polling.kernel import TIME_LIMITED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.arrays import Flags, Floats

# A load that is 1 but for rounding counts as 1.
_FULL = 1 - 1e-9


def unbounded_load(model: Model) -> float:
    return float(model.loads[np.isinf(model.buffers)].sum())


def _cycle_that_fills(model: Model, designs: Floats) -> Floats:
    """For each unbounded queue, the cycle in which as many arrive as its limit lets leave."""
    at_risk = np.isinf(model.buffers) & (model.rates > 0)
    return np.where(at_risk, model.layout.limits(designs) / np.where(at_risk, model.rates, 1), np.inf)


def surely_unstable(model: Model, designs: Floats) -> Flags:
    """True where the unbounded queues alone are too much. Exact for limits if no buffer is finite."""
    longest = _cycle_that_fills(model, designs).min(axis=1)
    return unbounded_load(model) + model.total_switchover / longest >= _FULL


def surely_stable(model: Model, designs: Floats) -> Flags:
    """True where the unbounded queues keep up even if the finite ones lose as few as their limits allow."""
    longest = _cycle_that_fills(model, designs).min(axis=1, keepdims=True)
    finite = np.isfinite(model.buffers)
    # With no limit on any unbounded queue, the cycle stretches until the finite queues' share is small.
    served = np.minimum(model.rates, model.layout.limits(designs) / np.where(np.isinf(longest), 1, longest))
    finite_load = np.where(np.isinf(longest[:, 0]), 0, served[:, finite] @ model.service_means[finite])
    keeps_up = unbounded_load(model) + finite_load + model.total_switchover / longest[:, 0] < _FULL
    return keeps_up & ((model.layout.discipline(designs) != TIME_LIMITED) | (unbounded_load(model) == 0))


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
    queue = int(_cycle_that_fills(model, design[None]).argmin())
    limit = model.layout.limits(design)[queue]
    load, passing = unbounded_load(model), model.rates[queue] * model.total_switchover
    return (
        f"the design is unstable: with limit {limit:.0f}, {names[queue]!r} grows without bound, "
        f"because load {load:.3g} + arrival rate * total switchover / limit = "
        f"{load + passing / limit:.3g}, which must be below 1. It needs a limit of at least "
        f"{least_stable_limits(model)[queue]:.0f}, or a finite buffer."
    )


def least_stable_limits(model: Model) -> Floats:
    """Below these a queue is surely unstable."""
    per_cycle = model.rates * model.total_switchover / (_FULL - unbounded_load(model))
    return np.where(np.isinf(model.buffers), np.floor(per_cycle) + 1, 1)


def work_variance(model: Model) -> float:
    """The variance of the work that arrives in a unit of time, over long spans."""
    spreads = [gap.scv + service.scv for gap, service in zip(model.arrivals, model.services, strict=True)]
    return float(model.loads * model.service_means @ spreads)


def usual_cycle(model: Model) -> float:
    """Roughly, the cycle that a customer meets: switchovers, stretched by the load, and the work waiting."""
    idle = max(1 - model.load, 0.01)
    open_cycle = (model.total_switchover + work_variance(model)) / idle + model.load / model.total_rate
    finite = np.isfinite(model.buffers)
    full_visits = float(model.buffers[finite] @ model.service_means[finite])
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
    return loads / loads.sum() * 2 * lost_time * load / (1 - load)

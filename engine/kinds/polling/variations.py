"""A design with one queue's setting moved, for the report's table of what each setting does."""

import math
from collections.abc import Iterator

import numpy as np

from ordinalq.engine.core.space import Variation
from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.kernel import LIMITED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import PRIORITY, WHEEL
from ordinalq.engine.support.arrays import Floats


def variations(model: Model, design: Floats) -> list[Variation]:
    code = int(model.layout.discipline(design))
    vary = {LIMITED: _limits, WHEEL: _limits, PRIORITY: _thresholds}.get(code)
    queues = np.flatnonzero((model.rates > 0) & ~model.no_room).tolist()
    return [moved for queue in queues for moved in vary(model, design, queue)] if vary else []


def _limits(model: Model, design: Floats, queue: int) -> Iterator[Variation]:
    """The limit halved, one down, one up and doubled. No limit becomes one that binds now and then."""
    limit, visits = model.layout.limits(design)[queue], max(model.layout.visits(design[None])[0, queue], 1)
    usual = math.ceil(model.rates[queue] * theory.usual_cycle(model) / visits)
    choices = {usual, 2 * usual} if math.isinf(limit) else {limit // 2, limit - 1, limit + 1, 2 * limit} - {0}
    for choice in sorted(choices):
        moved = design.copy()
        model.layout.limits(moved)[queue] = choice
        yield Variation(queue, f"{choice:.0f}", moved)


def _thresholds(model: Model, design: Floats, queue: int) -> Iterator[Variation]:
    """Each threshold halved and doubled. One that is never reached becomes one that is, now and then."""
    layout, own = model.layout, np.arange(model.queues) == queue
    order, calls, starts = layout.order(design), layout.call_at(design), layout.start_at(design)
    call, start, home = calls[queue], starts[queue], layout.home(design)
    usual = start + math.ceil(model.rates[queue] * theory.usual_cycle(model))
    # The least urgent queue has nobody to call the server from.
    for choice in [] if queue == order[-1] else [usual] if math.isinf(call) else [call // 2, 2 * call]:
        if start <= choice <= model.buffers[queue]:
            moved = layout.priority_rows(order, np.where(own, choice, calls), starts, home)
            yield Variation(queue, f"call_at {choice:.0f}", moved)
    for choice in start // 2, 2 * start:
        if 1 <= choice <= min(call, model.buffers[queue]):
            moved = layout.priority_rows(order, calls, np.where(own, choice, starts), home)
            yield Variation(queue, f"start_at {choice:.0f}", moved)

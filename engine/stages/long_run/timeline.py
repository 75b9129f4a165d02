"""For the report: a short stretch of one design at work."""

import numpy as np

from ordinalq.engine.core.abilities import Traceable
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.core.system import System
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import MOST_DRAWN_QUEUES


def record_timeline(system: System, design: Floats, warm_up: int) -> Steps[None]:
    if isinstance(system, Traceable) and system.size <= MOST_DRAWN_QUEUES:
        yield from step("timeline", follow_the_server, design=design.tolist(), warm_up=warm_up)


def follow_the_server(context: Context, design: list[float], warm_up: int) -> Stage:
    """Its table has the fields of a `Trace`."""
    assert isinstance(context.system, Traceable)
    return Stage(context.system.trace(np.array(design), warm_up, context.streams("timeline"))._asdict())

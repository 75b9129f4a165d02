"""For the report: what the surrogate says of each variable, and how it did against fresh calls."""

import numpy as np

from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.custom.search.outputs import Chosen
from ordinalq.engine.kinds.custom.search.rounds import Trained


def conclude(context: Context, trained: Stage, finals: Stage) -> Chosen:
    table = {name: column for name, column in finals.table.items() if name != "calls"}
    return Chosen(table, noisy=getattr(trained, "noisy", True))

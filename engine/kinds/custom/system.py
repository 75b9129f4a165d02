"""A user's own simulator as a system. A customer is one call."""

from functools import cached_property

from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import RunSizes
from ordinalq.engine.kinds.custom.calling.simulator import Simulator
from ordinalq.engine.kinds.custom.goal import Goal
from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.kinds.custom.layout import Layout
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Floats, Integers


class CustomSystem:
    def __init__(self, keys: CustomKeys) -> None:
        self.keys, self.layout, self.simulator = keys, Layout(keys.variables), Simulator(keys)
        self.goal = Goal(keys, self.simulator.objective)
        self.sizes = RunSizes(dimension=len(keys.variables), budget=1000, long_run=100)
        self.baselines: dict[str, Floats] = {}

    @cached_property
    def space(self) -> CustomSpace:
        return CustomSpace(self.layout, self.keys.bounds)

    def scores(self, context: Context, designs: Floats, seeds: Integers) -> Floats:
        """The goal's columns, from one call for each design with the seed beside it."""
        values = list(map(self.layout.values, designs))
        return self.goal.scores(self.simulator.call(values, seeds.tolist(), context.calls, context.workers))


def custom_of(context: Context) -> CustomSystem:
    assert isinstance(context.system, CustomSystem)
    return context.system

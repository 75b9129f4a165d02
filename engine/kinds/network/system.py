"""A network, as the stages see it. Its cost is the price of a design, and its measure the throughput."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from ordinalq.engine.core.abilities import Adjustable, Approximated, Detailed, Judgement, LongRun, Measured
from ordinalq.engine.core.space import Variation
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import QueueingSystem, Runs, RunSizes
from ordinalq.engine.kinds.network import designs as notation
from ordinalq.engine.kinds.network import judging, kernel, simulator
from ordinalq.engine.kinds.network.approximation import Expansion
from ordinalq.engine.kinds.network.keys import NetworkKeys
from ordinalq.engine.kinds.network.model import Model
from ordinalq.engine.kinds.network.spaces import Box
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import Block, Rows


class NetworkSystem(QueueingSystem, Detailed, Measured, Adjustable, Approximated):
    measure_name, formula_name = "throughput", "the generalized expansion method"

    def __init__(self, scenario: NetworkKeys) -> None:
        self.stations, self.target = scenario.stations, scenario.target_throughput
        self._names = scenario.station_names
        self.model = model = Model(scenario.stations, scenario.graph)
        self.size, self.rates = model.size, model.inflows[list(model.sources)]
        self.spreads = np.array([gap.scv for gap in model.sources.values()])
        self.expansion = Expansion(model)
        self.baselines: dict[str, Floats] = {"current": model.own}

    @cached_property
    def sizes(self) -> RunSizes:
        model = self.model
        # A job's visits, each of which looks over all stations for the next event.
        effort = float(model.flows.sum() / model.total_rate * (1 + self.size / 50))
        return RunSizes(
            dimension=self.size,
            budget=int(min(1e9 / effort, 110e6)),
            long_run=int(np.clip(round(40e6 / effort, -5), 400_000, 8_000_000)),
            warm_up=min(model.settling(model.layout.capacities(model.own)), 20_000),
            effort=effort,
            sensitivity=200e6,  # losses may be rare
        )

    @cached_property
    def space(self) -> Box:
        return Box(self.model, self.stations, self.target)

    def approximate(self, designs: Floats) -> Floats:
        return self.expansion.predict(designs)

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self.model.layout, self.model.own, self._names)

    def describe(self, design: Floats) -> notation.NetworkDesign:
        return notation.describe(design, self.model.layout)

    def variations(self, design: Floats) -> list[Variation]:
        return self.space.variations(design)

    def assumptions(self) -> list[Block]:
        model, box = self.model, self.space
        rows = [["", "mean gap", "own mean service", "own capacity", "capacities", "rates", "unit costs"]]
        for at, station in enumerate(self.stations):
            own = [str(model.sources.get(at, "")), str(model.services[at]), str(station.capacity)]
            ranges = [
                f"{box.low[place]:.6g} to {box.high[place]:.6g}" if box.free[place] else "fixed"
                for place in np.flatnonzero(model.layout.station == at)
            ]
            rows.append([station.name, *own, *ranges, f"{station.capacity_cost:g}, {station.rate_cost:g}"])
        return [
            "Each station has one server, first come first served, and its capacity counts the job in "
            "service. A job that finds its next station full stays on its server until there is room. A "
            "job from outside that finds its station full is lost. All times are independent, and another "
            "rate keeps a service time's shape.",
            "The cost is the sum of each capacity and each rate times its unit cost. The search kept to "
            "these bounds:",
            Rows(rows, text_columns=3),
        ]

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        return simulator.simulate(self.model, designs, runs)

    def cost(self, totals: Floats) -> Floats:
        return totals[..., kernel.PRICE].sum(axis=-1) / totals[..., 0, kernel.RUNS]

    def measure(self, totals: Floats) -> Floats:
        return judging.throughput(self.model, totals)

    def judge(self, designs: Floats, run: LongRun) -> list[Judgement]:
        return judging.judge(self.model, self._names, designs, run)


def network_of(context: Context) -> NetworkSystem:
    return cast(NetworkSystem, context.system)


def replicate(context: Context, stage: str, designs: Floats, numbers: Sequence[int], length: int) -> Floats:
    """These replications of many designs. The warm-up stays in proportion, so large designs run apart."""
    model, streams, workers = network_of(context).model, context.streams(stage), context.workers
    rooms, usual = model.layout.capacities(designs), max(length // 4, 1)
    # A single run only ranks designs, and need not wait for huge buffers to fill.
    longest = 8 * usual if len(numbers) == 1 else np.inf
    needs = np.clip(10 * rooms.sum(axis=1), usual, longest)
    groups = np.ceil(np.log2(needs / usual) / 3)
    totals = np.empty((len(designs), len(numbers), model.size, kernel.RUNS + 1))
    for group in np.unique(groups):
        rows = groups == group
        warm_up = min(model.settling(rooms[rows].max(axis=0)), int(needs[rows].max()))
        runs = Runs(streams, numbers, length, warm_up, workers)
        totals[rows] = simulator.simulate(model, designs[rows], runs)
    return totals

"""A network, as the stages see it. Its cost is the price of a design, and its measure the throughput."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Flags, Floats
from ordinalq.engine.documents import Block, Rows
from ordinalq.engine.errors import InputError
from ordinalq.engine.network import designs as notation
from ordinalq.engine.network import judging, kernel, simulator
from ordinalq.engine.network.expansion import Expansion
from ordinalq.engine.network.model import Model
from ordinalq.engine.network.scenario import NetworkScenario
from ordinalq.engine.network.space import Box
from ordinalq.engine.options import Options
from ordinalq.engine.results import Result
from ordinalq.engine.stages import training
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Memo, Step, System, Variation

_CHECKED, _TAUGHT, _POINTS = 64, 1500, 200


class NetworkSystem(System):
    measure_name = "throughput"
    sensitivity_budget = 200e6  # losses may be rare

    def __init__(self, scenario: NetworkScenario) -> None:
        self.stations, self.target, self._names = (
            scenario.stations,
            scenario.target_throughput,
            scenario.station_names,
        )
        self.model = model = Model(scenario.stations, scenario.graph)
        self.size, self.rates = model.size, model.inflows[list(model.sources)]
        self.baselines = {"current": model.own}
        self.box, self.expansion = Box(model, self.stations, self.target), Expansion(model)

    @property
    def spreads(self) -> Floats:
        return np.array([gap.scv for gap in self.model.sources.values()])

    @property
    def effort(self) -> float:
        """A job's visits, each of which looks over all stations for the next event."""
        return float(self.model.flows.sum() / self.model.total_rate * (1 + self.size / 50))

    @cached_property
    def warm_up(self) -> int:
        return min(self.model.settling(self.model.capacities(self.model.own)), 20_000)

    @property
    def usual_customers(self) -> int:
        return int(np.clip(round(40e6 / self.effort, -5), 400_000, 8_000_000))

    @property
    def space(self) -> Box:
        return self.box

    @property
    def approximation(self) -> Expansion:
        return self.expansion

    def search(self, step: Step, options: Options, trained: Stage | None) -> Stage:
        from ordinalq.engine.network import (  # SciPy's optimizers are slow to import
            cheapest,
            front,
            published,
            race,
        )

        options.refuse("selection", "factor", "start")
        if self.target and self.target >= self.model.total_rate:
            raise InputError(
                f"target_throughput: no design can reach {self.target:g}, because jobs arrive at a rate of "
                f"only {self.model.total_rate:g}, and some are lost. Lower the target."
            )
        usual = int(min(1e9 / self.effort, 110e6))
        budget = options.budget or usual
        aim = step("target", cheapest.set_the_target, customers=min(self.usual_customers, budget // 10))
        step(
            "surrogate",
            training.check_approximation,
            designs=_CHECKED,
            length=max(budget // (50 * _CHECKED), 500),
        )
        if options.method == "paper":
            screened = step("screening", published.evolve)
            step("front", front.measure, screened, budget=budget // 2, keep_dominated=True)
            return step("finals", published.choose, screened, aim)
        scale = float(np.clip(budget / usual, 0.05, 10))
        generations = max(int(scale * min(30 + 12 * self.size, 150, 8000 / self.size)), 6)
        screened = step("screening", front.screen, generations=generations)
        taught = int(np.clip(budget / 5000, 60, _TAUGHT))
        correction = step(
            "correction", front.correct, screened, designs=taught, length=budget // (7 * taught)
        )
        again = step("screening 2", front.screen_again, screened, correction, generations=generations)
        points = int(np.clip(budget / 100_000, 20, _POINTS))
        survivors = step(
            "substage 1", front.thin, screened, again, number=1, budget=budget // 14, keep=3 * points // 2
        )
        survivors = step("substage 2", front.thin, survivors, number=2, budget=budget // 10, keep=points)
        measured = step("front", front.measure, survivors, budget=budget // 4, keep_dominated=False)
        candidates = step("local search", cheapest.search, aim, measured, budget=budget // 3)
        # A slightly higher rate settles a close call. With whole capacities only a longer race can.
        finals = budget // 3 if self.model.rates(self.box.free).any() else 2 * budget
        return step("finals", race.choose, aim, candidates, budget=finals, tolerance=options.tolerance)

    def conclude(self, step: Step, stages: Mapping[str, Stage], result: Result) -> Result:
        from ordinalq.engine.network.findings import conclude

        return conclude(self, stages, result)

    def within_bounds(self, designs: Floats) -> Flags:
        return self.box.allows(designs)

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self.model.own, self._names)

    def describe(self, design: Floats) -> notation.NetworkDesign:
        return notation.describe(design)

    def variations(self, design: Floats) -> list[Variation]:
        return self.box.variations(design)

    def assumptions(self) -> list[Block]:
        model, rows = (
            self.model,
            [["", "mean gap", "own mean service", "own capacity", "capacities", "rates", "unit costs"]],
        )
        for at, station in enumerate(self.stations):
            ranges = [
                f"{self.box.low[place]:.6g} to {self.box.high[place]:.6g}"
                if self.box.free[place]
                else "fixed"
                for place in (at, self.size + at)
            ]
            costs = f"{station.capacity_cost:g}, {station.rate_cost:g}"
            rows.append(
                [
                    station.name,
                    str(model.sources.get(at, "")),
                    str(model.services[at]),
                    str(station.capacity),
                    *ranges,
                    costs,
                ]
            )
        return [
            "Each station has one server, first come first served, and its capacity counts the job in "
            "service. A job that finds its next station full stays on its server until there is room. A "
            "job from outside that finds its station full is lost. All times are independent, and another "
            "rate keeps a service time's shape.",
            "The cost is the sum of each capacity and each rate times its unit cost. The search kept to "
            "these bounds:",
            Rows(rows, text_columns=3),
        ]

    def simulate(
        self,
        designs: Floats,
        streams: Streams,
        replications: Sequence[int],
        customers: int,
        warm_up: int,
        workers: int,
        memo: Memo | None = None,
    ) -> Floats:
        return simulator.simulate(self.model, designs, streams, replications, customers, warm_up, workers)

    def cost(self, totals: Floats) -> Floats:
        return totals[..., kernel.PRICE].sum(axis=-1) / totals[..., 0, kernel.RUNS]

    def measure(self, totals: Floats) -> Floats:
        return judging.throughput(self.model, totals)

    def judge(self, designs: Floats, streams: Streams, customers: int, workers: int) -> list[Any]:
        return judging.judge(self.model, self._names, designs, streams, customers, workers)

"""Routing, as the stages see it."""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ordinalq.engine.core.abilities import (
    Adjustable,
    Approximated,
    Bounded,
    Detailed,
    Gridded,
    Judgement,
    LongRun,
    NamedBaselines,
    Stability,
)
from ordinalq.engine.core.space import Variation
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import QueueingSystem, Runs, RunSizes
from ordinalq.engine.kinds.routing import designs as notation
from ordinalq.engine.kinds.routing import exact, judging, simulator
from ordinalq.engine.kinds.routing.approximation import best_shares
from ordinalq.engine.kinds.routing.counts import most_turns, rounded
from ordinalq.engine.kinds.routing.kernel import RANDOM, SHORTEST_WAIT
from ordinalq.engine.kinds.routing.keys import MAX_PERIOD, RoutingKeys
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.kinds.routing.sequences import billiard_period, whole_weights
from ordinalq.engine.kinds.routing.spaces import SequenceSpace, ShareSpace
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Flags, Floats, stacked
from ordinalq.engine.support.documents import Block, Rows
from ordinalq.engine.support.errors import UnstableError

_BASELINE_WORDS = {
    "random": "the best random split",
    "round-robin": "plain round robin",
    "proportional": "turns in proportion to speed",
}


class RoutingSystem(
    QueueingSystem, Detailed, Stability, Bounded, NamedBaselines, Adjustable, Approximated, Gridded
):
    yardsticks = frozenset({"shortest-wait"})
    baseline_words = _BASELINE_WORDS

    def __init__(self, scenario: RoutingKeys) -> None:
        self.keys, self._names = scenario, scenario.station_names
        services = tuple(server.service.distribution() for server in scenario.servers)
        counts_service = scenario.objective == "sojourn"
        model = Model(scenario.arrival.distribution(), services, counts_service, scenario.occupancy_weight)
        self.spreads = np.array([model.arrival.scv])
        self.model, self.size, self.rates = model, model.servers, np.array([1 / model.arrival.mean])
        # A turn must be small against each server's spare capacity.
        usual = int(np.clip(self.size * max(32, 6 / max(1 - model.load, 1e-6)), 120, MAX_PERIOD))
        self.longest = min(scenario.max_period or usual, 2 * usual)
        plain = self._plain_rules(usual)
        if scenario.current is not None:
            plain["current"] = notation.parse(scenario.current, self._names, 0, plain)
        rows = stacked([*plain.values(), np.zeros(1 + max(scenario.max_period or usual, self.size))])
        self.width = rows.shape[1]
        self.baselines: dict[str, Floats] = dict(zip(plain, rows, strict=False))

    def _plain_rules(self, period: int) -> dict[str, Floats]:
        model, split = self.model, self.model.proportional
        if model.stable(split):
            split = best_shares(model, lambda shares: exact.random_split_waits(model, shares))
        counts: Any = whole_weights(model.proportional)
        if counts is None or counts.sum() > period:
            field = [
                rounded(model.proportional, each, most_turns(model, each))
                for each in range(period, period - 32, -1)
            ]
            counts = min(field, key=lambda each: (each / each.sum() / model.capacities).max())
        return {
            "random": Layout.row(RANDOM, split, 0),
            "round-robin": Layout.sequence_row(np.arange(self.size), 0),
            "proportional": Layout.sequence_row(billiard_period(counts), 0),
            "shortest-wait": Layout.row(SHORTEST_WAIT, np.empty(0), 0),
        }

    @cached_property
    def sizes(self) -> RunSizes:
        warm_up = min(self.model.warm_up(self.model.proportional, 0), judging.MAX_WARM_UP)
        long_run = int(np.clip(200 * warm_up, 16_000_000, 128_000_000))
        return replace(RunSizes.for_queues(self.size, warm_up), long_run=long_run)

    @cached_property
    def grid(self) -> ShareSpace:
        return ShareSpace(self.model, self.width, self.keys.max_period)

    @cached_property
    def space(self) -> SequenceSpace:
        return SequenceSpace(self.model, self.width, self.keys.max_period, self.longest)

    @property
    def formula_name(self) -> str:
        return self.space.theory.name

    def approximate(self, designs: Floats) -> Floats:
        return self.space.theory.predict(designs)

    def check_stable(self) -> None:
        model, most = self.model, self.keys.max_period
        if not model.stable(model.proportional):
            raise UnstableError(
                f"the system is unstable: jobs arrive at rate {self.rates[0]:.6g}, and all servers together "
                f"finish {self.rates[0] / model.load:.6g}. Add a server, or lower the arrival rate."
            )
        if self.sizes.warm_up >= judging.MAX_WARM_UP:
            raise UnstableError(
                f"at a load of {model.load:.6g} the system is too nearly unstable to measure."
            )
        periods = range(1, MAX_PERIOD + 1)
        shortest = next((each for each in periods if most_turns(model, each).sum() >= each), None)
        if shortest is None:
            raise UnstableError(
                f"at a load of {model.load:.6g}, no sequence of up to {MAX_PERIOD:,} jobs is stable."
            )
        if most and shortest > most:
            raise UnstableError(
                f"max_period: no sequence of up to {most} jobs is stable. The shortest has {shortest}."
            )

    def within_bounds(self, designs: Floats) -> Flags:
        return self.space.within_bounds(designs)

    def needed_warm_up(self, design: Floats, streams: Streams) -> int | UnstableError:
        return judging.needed_warm_up(self.model, self._names, design)

    def stable(self, designs: Floats, workers: int) -> Flags:
        return self.model.stable(Layout.shares(designs, self.size))

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self._names, self.width, self.baselines)

    def describe(self, design: Floats) -> notation.RoutingDesign:
        return notation.describe(design, self._names)

    def variations(self, design: Floats) -> list[Variation]:
        return self.space.variations(design)

    def assumptions(self) -> list[Block]:
        model, weight = self.model, self.model.occupancy_weight
        more = f", plus {weight:g} times the standard deviation of the occupancies" if weight else ""
        rows = [[name, str(service)] for name, service in zip(self._names, model.services, strict=True)]
        return [
            f"A dispatcher sends each job to a server at once, and cannot see the queues. The mean gap "
            f"between jobs is {model.arrival}. Each server has an unbounded queue, and serves first come "
            f"first served. All times are independent. The load is {model.load:.3g}.",
            f"The cost is the mean {self.keys.objective} over all jobs{more}.",
            Rows([["", "mean service"], *rows], text_columns=2),
        ]

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        return simulator.simulate(self.model, designs, runs)

    def cost(self, totals: Floats) -> Floats:
        return judging.cost(self.model, totals)

    def judge(self, designs: Floats, run: LongRun) -> list[Judgement]:
        pairs = zip(designs, self.simulate(designs, run.runs), strict=True)
        return [
            judging.judge(self.model, self._names, design, totals, run.warm_up) for design, totals in pairs
        ]


def routing_of(context: Context) -> RoutingSystem:
    return cast(RoutingSystem, context.system)

"""Routing, as the stages see it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ordinalq.engine import ordinal
from ordinalq.engine.arrays import Flags, Floats, stacked
from ordinalq.engine.documents import Block, Rows
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.options import Options
from ordinalq.engine.results import Result
from ordinalq.engine.routing import designs as notation
from ordinalq.engine.routing import exact, judging, published, screening, simulator, trade_offs
from ordinalq.engine.routing.approximation import Theory, best_shares
from ordinalq.engine.routing.counts import most_turns, rounded
from ordinalq.engine.routing.kernel import BILLIARD, RANDOM, SHORTEST_WAIT
from ordinalq.engine.routing.model import Model
from ordinalq.engine.routing.scenario import MAX_PERIOD, Paper, RoutingScenario
from ordinalq.engine.routing.sequences import billiard_period, whole_weights
from ordinalq.engine.routing.spaces import SequenceLandscape, ShareSpace
from ordinalq.engine.stages import training
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Judgement, Memo, Step, System, Variation

_SCREENED, _CHECKED = 128, 48
_BASELINE_WORDS = {
    "random": "the best random split",
    "round-robin": "plain round robin",
    "proportional": "turns in proportion to speed",
}


class RoutingSystem(System):
    yardsticks = frozenset({"shortest-wait"})

    def __init__(self, scenario: RoutingScenario) -> None:
        self._scenario, self._names = scenario, scenario.station_names
        services = tuple(server.service.distribution() for server in scenario.servers)
        model = Model(
            scenario.arrival.distribution(),
            services,
            scenario.objective == "sojourn",
            scenario.occupancy_weight,
        )
        self.model, self.size, self.rates = model, model.servers, np.array([1 / model.arrival.mean])
        # A turn must be small against each server's spare capacity.
        usual = int(np.clip(self.size * max(32, 6 / max(1 - model.load, 1e-6)), 120, MAX_PERIOD))
        self.longest = min(scenario.max_period or usual, 2 * usual)
        plain = self._plain_rules(usual)
        if scenario.current is not None:
            plain["current"] = notation.parse(scenario.current, self._names, 0, plain)
        rows = stacked([*plain.values(), np.zeros(1 + max(scenario.max_period or usual, self.size))])
        self.width, self.baselines = rows.shape[1], dict(zip(plain, rows, strict=False))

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
            "random": notation.as_row(RANDOM, split, 0),
            "round-robin": notation.sequence_row(np.arange(self.size), 0),
            "proportional": notation.sequence_row(billiard_period(counts), 0),
            "shortest-wait": notation.as_row(SHORTEST_WAIT, np.empty(0), 0),
        }

    @property
    def spreads(self) -> Floats:
        return np.array([self.model.arrival.scv])

    @cached_property
    def warm_up(self) -> int:
        return min(self.model.warm_up(self.model.proportional, 0), judging.MAX_WARM_UP)

    @property
    def usual_customers(self) -> int:
        return int(np.clip(200 * self.warm_up, 16_000_000, 128_000_000))

    @cached_property
    def grid(self) -> ShareSpace:
        return ShareSpace(self)

    @cached_property
    def landscape(self) -> SequenceLandscape:
        return SequenceLandscape(self)

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.model, self.longest)

    @property
    def approximation(self) -> Theory:
        return self.theory

    @cached_property
    def best_shares(self) -> Floats:
        return best_shares(self.model, self.theory.even_waits)

    def published_rows(self, rule: int, shares: Floats) -> Floats:
        """With `max_period`, a billiard sequence's shares are multiples of its reciprocal."""
        if rule == BILLIARD and (period := self._scenario.max_period):
            rows = [
                notation.sequence_row(billiard_period(rounded(each, period)), self.width) for each in shares
            ]
        else:
            rows = [notation.as_row(rule, each, self.width) for each in shares]
        return np.array(rows).reshape(-1, self.width)

    def search(self, step: Step, options: Options, trained: Stage | None) -> Stage:
        if options.method == "paper":
            return published.search_as_published(step, self._scenario.paper or Paper(), options)
        budget = options.budget or ordinal.default_budget(self)
        length = max(int(0.1 * budget / _CHECKED), ordinal.shortest_run(self))
        checked = step("surrogate", training.check_approximation, designs=_CHECKED, length=length)
        effort = float(np.clip(budget / ordinal.default_budget(self), 0.02, 20))
        screened = step("screening", screening.screen, checked, count=_SCREENED, effort=effort)
        if self.theory.is_exact:
            return step("finals", screening.choose_exactly, screened, keep=ordinal.FINALISTS)
        return ordinal.select(step, self, options, screened, screened)

    def conclude(self, step: Step, stages: Mapping[str, Stage], result: Result) -> Result:
        verdict, screened = stages["verdict"], stages["screening"]
        others = [stages["other assignment"]] if "other assignment" in stages else []
        found = dict(step("weights", trade_offs.weigh, verdict, *others).facts)
        if "predicted" in screened.table:
            found |= step("periods", trade_offs.vary_the_period, screened, verdict).facts
            found |= step("front", trade_offs.vary_the_evenness, verdict).facts
        else:
            found["ga_fitness"] = float(screened.table["objective"][0])
            found["top_test"] = stages["top test"].facts if "top test" in stages else None
        return result.with_findings(objective=self._scenario.objective, **found)

    def check_stable(self) -> None:
        model, most = self.model, self._scenario.max_period
        if not model.stable(model.proportional):
            raise UnstableError(
                f"the system is unstable: jobs arrive at rate {self.rates[0]:.6g}, and all servers together "
                f"finish {self.rates[0] / model.load:.6g}. Add a server, or lower the arrival rate."
            )
        if self.warm_up >= judging.MAX_WARM_UP:
            raise UnstableError(
                f"at a load of {model.load:.6g} the system is too nearly unstable to measure."
            )
        shortest = next(
            (each for each in range(1, MAX_PERIOD + 1) if most_turns(model, each).sum() >= each), None
        )
        if shortest is None:
            raise UnstableError(
                f"at a load of {model.load:.6g}, no sequence of up to {MAX_PERIOD:,} jobs is stable."
            )
        if most and shortest > most:
            raise UnstableError(
                f"max_period: no sequence of up to {most} jobs is stable. The shortest has {shortest}."
            )

    def within_bounds(self, designs: Floats) -> Flags:
        return (designs[:, 0] != SHORTEST_WAIT) & (
            notation.periods_of(designs) <= (self._scenario.max_period or np.inf)
        )

    def stable(self, designs: Floats, workers: int) -> Flags:
        return self.model.stable(notation.shares_of(designs, self.size))

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self._names, self.width, self.baselines)

    def describe(self, design: Floats) -> notation.RoutingDesign:
        return notation.describe(design, self.size)

    def baseline_in_words(self, name: str) -> str:
        return _BASELINE_WORDS.get(name) or super().baseline_in_words(name)

    def variations(self, design: Floats) -> list[Variation]:
        return self.landscape.variations(design)

    def assumptions(self) -> list[Block]:
        model, weight = self.model, self.model.occupancy_weight
        more = f", plus {weight:g} times the standard deviation of the occupancies" if weight else ""
        rows = [[name, str(service)] for name, service in zip(self._names, model.services, strict=True)]
        return [
            f"A dispatcher sends each job to a server at once, and cannot see the queues. The mean gap "
            f"between jobs is {model.arrival}. Each server has an unbounded queue, and serves first come "
            f"first served. All times are independent. The load is {model.load:.3g}.",
            f"The cost is the mean {self._scenario.objective} over all jobs{more}.",
            Rows([["", "mean service"], *rows], text_columns=2),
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
        return judging.cost(self.model, totals)

    def judge(
        self, designs: Floats, streams: Streams, customers: int, workers: int
    ) -> list[Judgement | UnstableError]:
        return judging.judge(self.model, self._names, designs, streams, customers, workers)

"""Polling, as the stages see it."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ordinalq.engine.core.abilities import (
    REPLICATIONS,
    Adjustable,
    Batched,
    Bounded,
    Detailed,
    Excluding,
    Gridded,
    Grouped,
    LongRun,
    NamedBaselines,
    Replayable,
    Stability,
    Targeted,
    Trace,
    Traceable,
)
from ordinalq.engine.core.space import Grid, Space, Variation
from ordinalq.engine.core.system import QueueingSystem, Runs, RunSizes
from ordinalq.engine.kinds.polling import no_room, simulator, theory
from ordinalq.engine.kinds.polling.assumptions import assumptions
from ordinalq.engine.kinds.polling.baselines import WORDS, plain_rules
from ordinalq.engine.kinds.polling.changeover_notes import changeover_notes
from ordinalq.engine.kinds.polling.costs import Costs, late_after
from ordinalq.engine.kinds.polling.designs import PollingDesign
from ordinalq.engine.kinds.polling.judging import Judge, unsettled
from ordinalq.engine.kinds.polling.keys import FAMILIES, Queue, Server
from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.moves import Moves
from ordinalq.engine.kinds.polling.notation import Notation
from ordinalq.engine.kinds.polling.probes import Probes
from ordinalq.engine.kinds.polling.rule_grid import RuleGrid
from ordinalq.engine.kinds.polling.search.families import AnyFamily
from ordinalq.engine.kinds.polling.search.numbers import RoundLimitSpace
from ordinalq.engine.kinds.polling.search.priorities import PrioritySpace
from ordinalq.engine.kinds.polling.search.wheels import WheelSpace
from ordinalq.engine.kinds.polling.spaces import LimitGrid, LimitSpace
from ordinalq.engine.kinds.polling.timeline import trace
from ordinalq.engine.kinds.polling.variations import variations
from ordinalq.engine.kinds.polling.warm_up import pilot_warm_up, quick_warm_up
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.distributions import constant
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import Judged
from ordinalq.engine.support.arrays import Flags, Floats, among
from ordinalq.engine.support.documents import Block
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.parallel import map_in_threads

_TYPICAL_SEARCH_RUN = 100_000
_RULE_EFFORT = 1.5
_SPACES: dict[str, Callable[..., Space]] = {
    "limits": RoundLimitSpace,
    "wheel": WheelSpace,
    "priority": PrioritySpace,
}


def build_model(queues: Sequence[Queue], server: Server) -> Model:
    arrivals = tuple(queue.arrival.distribution() for queue in queues)
    services = tuple(queue.service.distribution() for queue in queues)
    switchovers = tuple(
        queue.switchover.distribution() if queue.switchover else constant(0) for queue in queues
    )
    passes_through = bool(server.pass_through and server.changeovers)
    if table := server.changeovers:
        switchovers = tuple(row[(queue + 1) % len(table)] for queue, row in enumerate(table))
        if passes_through:  # only the cyclic kernel draws switchovers, so here their means will do
            quickest = Moves.of(table, switchovers, lone_queue_moves=False).passing_through().means
            switchovers = tuple(map(constant, np.roll(quickest, -1, axis=1).diagonal()))
    loads = np.array([service.mean / gap.mean for gap, service in zip(arrivals, services, strict=True)])
    # A cycle loses its switchovers, and at each queue the rest of a service that runs past the dwell.
    overruns = [service.second_moment / (service.mean or 1) / 2 for service in services]
    lost_time = sum(time.mean for time in switchovers) + float(np.dot(overruns, loads > 0))
    plan = theory.fixed_time_plan(loads, lost_time)
    dwells = tuple(
        queue.time_limit.distribution() if queue.time_limit else constant(planned)
        for queue, planned in zip(queues, plan, strict=True)
    )
    buffers = np.array([np.inf if queue.buffer is None else queue.buffer for queue in queues], float)
    laws = arrivals, services, switchovers, dwells
    return Model(*laws, buffers, late_after(queues), table, server.skips, passes_through)


class PollingSystem(
    QueueingSystem,
    Detailed,
    Stability,
    Bounded,
    Excluding,
    Grouped,
    Targeted,
    NamedBaselines,
    Batched,
    Adjustable,
    Traceable,
    Replayable,
    Gridded,
):
    baseline_words = WORDS
    yardsticks = frozenset[str]()

    def __init__(self, queues: Sequence[Queue], current: Any, server: Server) -> None:
        self.queues, self._current, self.server = queues, current, server
        self.model, self.size, self._layout = build_model(queues, server), len(queues), Layout(len(queues))
        self.rates, self.spreads = self.model.rates, np.array([gap.scv for gap in self.model.arrivals])
        self._names = [queue.name for queue in queues]
        self._costs = Costs(queues, self.model, server.changeover_cost, guarded=not server.is_cyclic)
        self._min_limits = np.array([queue.min_limit for queue in queues], float)
        self.max_limits = np.array([queue.max_limit or np.inf for queue in queues], float)
        self._any_discipline = bool((self._min_limits == 1).all()) and not server.limits_only

    @cached_property
    def baselines(self) -> dict[str, Floats]:
        plain = plain_rules(self.model, self._costs.wait_cost, "wheel" in self.server.rules)
        if self._current is None:
            return plain
        return plain | {"current": Notation(self._names, self.model.skips, plain).parse(self._current)}

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self._names, self.model.skips, self.baselines, bool(self._short_cuts))

    @cached_property
    def _short_cuts(self) -> list[list[str]]:
        ways = self.model.moves.ways if self.model.passes_through else []
        return [[self._names[queue] for queue in way] for way in ways]

    def _with_short_cuts(self, first: Judged) -> Judged:
        if isinstance(first, UnstableError):
            return first
        if self.server.pass_through:
            return replace(first, findings={**first.findings, "short_cuts": self._short_cuts})
        notes = changeover_notes(self.model, self._names, is_asked=self.server.pass_through is None)
        return replace(first, notes=(*first.notes, *notes))

    def _can_probe(self, designs: Floats) -> bool:
        return self.server.is_cyclic and bool(self.model.is_cyclic(designs).all())

    @cached_property
    def _probes(self) -> dict[bool, Probes]:
        return {cyclic: Probes(self.model, _TYPICAL_SEARCH_RUN, cyclic) for cyclic in (False, True)}

    @cached_property
    def sizes(self) -> RunSizes:
        visits = self.model.visits_per_customer
        effort = 1 + (visits / 2 if visits < 3 else 2 + min(visits, self.size) / 6)
        if not self.server.is_cyclic:
            effort = _RULE_EFFORT if self.model.skips else _RULE_EFFORT * (1 + min(visits, 3 * self.size) / 2)
        return RunSizes.for_queues(self.size, quick_warm_up(self.model), effort)

    @cached_property
    def grid(self) -> Grid:
        if not self.server.is_cyclic:
            return RuleGrid(self.model, self.server.rules, self._min_limits, self.max_limits)
        return LimitGrid(self.model, self._min_limits, self.max_limits)

    @cached_property
    def families(self) -> dict[str, Space]:
        bounded = self.model, self._min_limits, self.max_limits, self._costs
        if self.server.is_cyclic:
            return {"limits": LimitSpace(*bounded)}
        return {rule: _SPACES[rule](*bounded) for rule in self.server.rules}

    def family_of(self, designs: Floats) -> np.ndarray:
        return self._layout.rule(designs)

    @cached_property
    def space(self) -> Space:
        return self.families["limits"] if self.server.is_cyclic else AnyFamily(self.families, self._layout)

    def check_stable(self) -> None:
        if reason := theory.why_overloaded(self.model):
            raise UnstableError(reason)
        if reason := no_room.why_no_rule_serves(self.model, self.server.rules, self._names):
            raise UnstableError(reason)
        loosest = self._layout.rows(self.max_limits)
        if self.server.is_cyclic and theory.surely_unstable(self.model, loosest[None])[0]:
            raise UnstableError(f"even at max_limit, {theory.why_unstable(self.model, loosest, self._names)}")

    def within_bounds(self, designs: Floats) -> Flags:
        """Today's rule may stay, even if `rules` leaves it out."""
        rules = self._layout.rule(designs)
        counts_visits = self._layout.is_limited(designs) | (rules == "wheel")
        # No other rule ends a visit at a limit, or can promise not to end it sooner.
        limits = np.where(counts_visits[:, None], self._layout.limits(designs), np.inf)
        inside = ((limits >= self._min_limits) & (limits <= self.max_limits)).all(axis=1)
        allowed = np.isin(rules, self.server.rules)
        if "current" in self.baselines:
            allowed |= among(designs, self.baselines["current"][None])
        others = np.where(rules == "limits", self._any_discipline, (self._min_limits == 1).all())
        return inside & allowed & (counts_visits | others)

    def why_excluded(self, design: Floats) -> str | None:
        rule = str(self._layout.rule(design))
        if rule not in FAMILIES:
            return "which the search does not advise: prefer it if your server can follow it"
        return None if rule in self.server.rules else f'which the scenario\'s rules leave out: add "{rule}"'

    def stable(self, designs: Floats, workers: int) -> Flags:
        stable = theory.surely_stable(self.model, designs)
        unknown = np.flatnonzero(~stable & ~theory.surely_unstable(self.model, designs))
        pilot = partial(pilot_warm_up, self.model, streams=Streams(0, "stability"))
        pilots = map_in_threads(pilot, list(designs[unknown]), workers)
        stable[unknown] = [isinstance(length, int) for length in pilots]
        return stable

    def needed_warm_up(self, design: Floats, streams: Streams) -> int | UnstableError:
        if theory.surely_unstable(self.model, design[None])[0]:
            return UnstableError(theory.why_unstable(self.model, design, self._names))
        found = pilot_warm_up(self.model, design, streams.child("pilot"))
        return found if isinstance(found, int) else unsettled(self.model, self._names, found)

    def parse(self, design: Any) -> Floats:
        return self._notation.parse(design)

    def parse_many(self, designs: Iterable[Any]) -> Floats:
        return self._notation.parse_many(designs)

    def describe(self, design: Floats) -> PollingDesign:
        return self._notation.describe(design)

    def variations(self, design: Floats) -> list[Variation]:
        return variations(self.model, design)

    def trace(self, design: Floats, warm_up: int, streams: Streams) -> Trace:
        return trace(self.model, design, warm_up, streams)

    def assumptions(self) -> list[Block]:
        return assumptions(self.queues, self.model, self.server)

    def _probed_apart(self, designs: Floats, job: Callable[[Floats], Any]) -> list[Any]:
        """An answer for each design. A wheel among them must not cost the cyclic ones their probes."""
        cyclic, answers = self.model.is_cyclic(designs), dict[int, Any]()
        for rows in np.flatnonzero(cyclic), np.flatnonzero(~cyclic):
            answers.update(zip(rows.tolist(), job(designs[rows]), strict=True))
        return [answers[row] for row in range(len(designs))]

    def _is_mixed(self, designs: Floats) -> bool:
        return self.server.is_cyclic and len(set(self.model.is_cyclic(designs))) > 1

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        if self._is_mixed(designs):
            return np.array(self._probed_apart(designs, partial(self.simulate, runs=runs)))
        probes = self._probes[self._can_probe(designs)]
        totals = simulator.simulate(probes.model, probes.widen(designs), runs, probes.stretch)
        return totals[:, :, probes.measured]

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
        probes = self._probes[self._can_probe(designs)]
        length = customers * probes.stretch
        totals = simulator.simulate_apart(probes.model, probes.widen(designs), streams, length, workers)
        return totals[:, probes.measured]

    def cost(self, totals: Floats) -> Floats:
        return self._costs.cost(totals)

    def objective(self, totals: Floats) -> Floats:
        return self._costs.objective(totals)

    @property
    def has_targets(self) -> bool:
        return bool(self._costs.targeted.any())

    def with_strictness(self, share: float) -> Self:
        system = copy.copy(self)
        system._costs = self._costs.with_strictness(share)
        return system

    def objective_parts(self, totals: Floats) -> Floats:
        return self._costs.objective_parts(totals)

    def judge(self, designs: Floats, run: LongRun) -> list[Judged]:
        if self._is_mixed(designs):
            leader, rest = designs[0], replace(run, leading=False)
            return self._probed_apart(
                designs, lambda own: self.judge(own, run if (own[0] == leader).all() else rest)
            )
        probed = self._can_probe(designs)
        judge = Judge(self.model, self._costs, self._names, run.customers, run.workers, probed)
        first, *others = judge(designs, run)
        return [self._with_short_cuts(first) if run.leading else first, *others]

    def replay(
        self,
        log: Arrivals,
        stretches: Sequence[tuple[float, Floats]],
        streams: Streams,
        workers: int,
        replications: int = REPLICATIONS,
    ) -> list[Judged]:
        refusals = [no_room.why_shut_out(self.model, design, self._names) for design in stretches[-1][1]]
        if refusals[0]:
            raise UnstableError(refusals[0])
        log = log.untied(streams.child("ties").generator())
        logged = {queue: log.times[name] for queue, name in enumerate(self._names) if name in log.times}
        customers = replications * int(log.span * self.model.total_rate)
        judge = Judge(self.model, self._costs, self._names, customers, workers, probed=False)
        first, *others = judge.replay(logged, log.span, stretches, streams, replications)
        others = [UnstableError(why) if why else own for own, why in zip(others, refusals[1:], strict=True)]
        return [self._with_short_cuts(first), *others]

"""The default method's search on theory: periods, counts, offsets and order, before anything is simulated."""

from collections.abc import Iterator

import numpy as np

from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.kinds.routing import exact
from ordinalq.engine.kinds.routing.approximation import Theory
from ordinalq.engine.kinds.routing.counts import arranged, best_counts, most_turns, moved, transfers
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.sequences import canonical
from ordinalq.engine.kinds.routing.system import RoutingSystem, routing_of
from ordinalq.engine.support.arrays import Integers, first_of_each, ranked
from ordinalq.engine.support.parallel import map_in_threads, one_blas_thread

# Jobs of a period, summed over the tries at offsets, that a round may lay out.
_WORK_A_ROUND = 1.5e6
_PERIODS, _RIVALS_A_PERIOD, _ROUNDS = 128, 8, 4
_EXACT_STARTS, _EXACT_WORK = 24, 7e8


def screen(context: Context, surrogate: Stage, count: int, effort: float) -> Stage:
    """Each round keeps a quarter of the counts and orders them four times as carefully.

    The cost is rugged because some counts interleave better than others, so all that are near the best of
    each period are tried. The table also holds the best of every period, for the plot.
    """
    system = routing_of(context)
    theory, streams = system.space.theory, context.streams("screening")
    field, found, best, median = list(_candidates(system)), dict[bytes, tuple[float, Integers]](), [], []
    for number in range(_ROUNDS):
        tries = int(np.clip(effort * _WORK_A_ROUND / sum(each.sum() for each in field), 1, 500))

        def order(
            place: int, number: int = number, tries: int = tries, field: list[Integers] = field
        ) -> tuple[float, Integers]:
            sequence = arranged(theory, field[place], streams.generator(number, place), tries)
            return theory.sequence_cost(sequence), sequence

        outcomes = map_in_threads(order, range(len(field)), context.workers)
        found |= {sequence.tobytes(): (cost, sequence) for cost, sequence in outcomes}
        costs = np.array([cost for cost, _ in outcomes])
        best.append(min(cost for cost, _ in found.values()))
        median.append(float(np.median(costs)))
        field = [field[place] for place in ranked(costs)[: max(len(field) // 4, 8)]]

    designs = np.array([Layout.sequence_row(sequence, system.width) for _, sequence in found.values()])
    predicted = np.array([cost for cost, _ in found.values()])
    order_found = ranked(predicted)
    leaders = order_found[first_of_each(Layout.periods(designs)[order_found, None])]
    rows = order_found[np.isin(order_found, leaders) | (np.arange(len(order_found)) < count)]
    designs, predicted = designs[rows], predicted[rows]
    if theory.is_exact:
        with one_blas_thread():
            designs = designs[ranked(theory.predict(designs))]
            polished = _polish(theory, [Layout.sequence(row) for row in designs[:_EXACT_STARTS]], effort)
            designs = np.vstack([designs, *(Layout.sequence_row(each, system.width) for each in polished)])
            designs = designs[first_of_each(designs)]
            predicted = theory.predict(designs)
    table = in_order(ranked(predicted), count, design=designs, predicted=predicted)
    return Stage(table, curves={"ga_best": best, "ga_median": median})


def _candidates(system: RoutingSystem) -> Iterator[Integers]:
    """For each period its best counts under even turns, and those one transfer away that lose least."""
    theory, longest = system.space.theory, system.longest
    every = range(1, longest + 1)
    periods = np.array([period for period in every if most_turns(system.model, period).sum() >= period])
    if len(periods) > _PERIODS:  # closest together among the short ones, and among the longest
        spread = np.geomspace(1, len(periods), 3 * _PERIODS // 4).round().astype(int) - 1
        periods = periods[np.union1d(spread, np.arange(-_PERIODS // 4, 0) + len(periods))]
    for period in periods.tolist():
        counts = best_counts(theory, system.space.best_shares, period)
        assert counts is not None
        changes = transfers(theory, counts).ravel()
        yield counts
        rivals = ranked(changes)[:_RIVALS_A_PERIOD].tolist()
        yield from (moved(counts, each) for each in rivals if np.isfinite(changes[each]))


def _polish(theory: Theory, starts: list[Integers], effort: float) -> Iterator[Integers]:
    """Descent on the exact cost, by moving one job up to three places or giving it to another server."""
    left = effort * _EXACT_WORK
    for sequence in starts:
        lowest, improved = exact.sequence_cost(theory.model, sequence), True
        price = 50_000 + float((np.bincount(sequence) ** 3).sum())
        while improved and left > 0:
            improved = False
            for job in range(len(sequence)):
                for rival in _moves(sequence, job, theory.model.servers if len(sequence) <= 64 else 0):
                    if left > 0:
                        left -= price
                        if (cost := exact.sequence_cost(theory.model, rival)) < lowest * (1 - 1e-12):
                            sequence, lowest, improved = rival, cost, True
                            break
        yield canonical(sequence)


def _moves(sequence: Integers, job: int, servers: int) -> Iterator[Integers]:
    for reach, shift in (2, 1), (3, 1), (3, -1), (4, 1), (4, -1):
        places = np.arange(job, job + reach) % len(sequence)
        if reach <= len(sequence) and (sequence[places] != sequence[job]).any():
            rival = sequence.copy()
            rival[places] = np.roll(sequence[places], shift)
            yield rival
    for server in range(servers):
        if server != sequence[job]:
            yield np.where(np.arange(len(sequence)) == job, server, sequence)


def choose_exactly(context: Context, screened: Stage, keep: int) -> Finalists:
    """Exact costs need no selection by simulation. Of equal ones, today's wins, and then the shortest."""
    system = routing_of(context)
    last_first = reversed(list(system.baselines.items()))
    plain = np.array([row for name, row in last_first if system.within_bounds(row[None])[0]])
    designs = np.vstack([*plain, screened.kept()[:keep]])
    designs = designs[first_of_each(designs)]
    with one_blas_thread():
        costs = system.space.theory.predict(designs)
    ties = costs <= costs.min() * (1 + 1e-9)
    is_current = (designs == system.baselines.get("current", np.nan)).all(axis=1)
    order = np.lexsort((Layout.periods(designs), ~is_current, np.where(ties, 0, costs)))
    return Finalists(in_order(order, 1, design=designs, objective=costs), firm=True)

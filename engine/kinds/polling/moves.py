"""The time that the server takes from each queue to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ordinalq.engine.sampling.distributions import Distribution, constant
from ordinalq.engine.support.arrays import Floats, Integers

Table = Sequence[Sequence[Distribution]]
_WORTH_A_DETOUR = 0.8
_AS_IF_FORBIDDEN = 20  # times the next longest changeover


@dataclass(frozen=True, eq=False)
class Moves:
    """Times that differ only in their means have one shape, and so can share one tape of random numbers."""

    all_means: Floats  # by from and to. A last row has the dwells of time-limited service
    shapes: Integers  # for each of those, a position in `laws`
    laws: tuple[Distribution, ...]
    scv: Floats  # by from and to
    next_stops: Integers  # by from and to: the first queue on the way, which is the end if it is direct

    @classmethod
    def of(cls, table: Table, dwells: Sequence[Distribution], lone_queue_moves: bool) -> Self:
        """A row of `table` with one entry holds for every move from its queue."""
        queues = len(dwells)
        means, shapes = np.zeros((queues + 1, queues)), np.zeros((queues + 1, queues), np.int64)
        laws = {constant(1).shape: (0, constant(1))}
        for row, times in enumerate([*table, dwells]):
            means[row] = [time.mean for time in times]
            shapes[row] = [laws.setdefault(time.shape, (len(laws), time))[0] for time in times]
        if not (lone_queue_moves and queues == 1):
            means[np.diag_indices(queues)] = 0
        unlike = tuple(law for _, law in laws.values())
        scv = np.array([law.scv for law in unlike])[shapes[:-1]]
        return cls(means, shapes, unlike, scv, np.tile(np.arange(queues), (queues, 1)))

    @property
    def means(self) -> Floats:
        return self.all_means[:-1]

    @cached_property
    def usual_entry(self) -> Floats:
        """For each queue, half of the way there and back from its nearer neighbours."""
        round_trips = np.sort((self.means + self.means.T) / 2, axis=1)
        return (
            round_trips[:, 1 : 2 + len(self.means) // 2].mean(axis=1)
            if len(self.means) > 1
            else self.means[0]
        )

    @cached_property
    def tour(self) -> Integers:
        return cheapest_tour(self.means)

    @cached_property
    def ways(self) -> list[tuple[int, ...]]:
        """The queues from start to end of each changeover that is not direct."""
        found = []
        for start, end in np.argwhere(self.next_stops != np.arange(len(self.means))).tolist():
            way = [start]
            while way[-1] != end:
                way.append(int(self.next_stops[way[-1], end]))
            found.append(tuple(way))
        return found

    def passing_through(self) -> Self:
        """Each changeover takes the way that is quickest on average, as a sum of direct ones."""
        means, scv, variances = self.all_means.copy(), self.scv.copy(), self.means**2 * self.scv
        moves = replace(self, all_means=means, scv=scv, next_stops=_next_stops(self.means))
        for way in moves.ways:
            legs, whole = (way[:-1], way[1:]), (way[0], way[-1])
            means[whole] = self.means[legs].sum()
            scv[whole] = variances[legs].sum() / (means[whole] ** 2 or 1)
        return moves

    @cached_property
    def best_short_cut(self) -> tuple[tuple[int, ...], float] | None:
        """The way that would save most, and its time, of those that would save a fifth of a changeover."""
        quickest = self.passing_through()
        savings = np.where(quickest.means < _WORTH_A_DETOUR * self.means, self.means - quickest.means, 0)
        way = max(quickest.ways, key=lambda way: savings[way[0], way[-1]], default=None)
        return (way, float(quickest.means[way[0], way[-1]])) if way and savings.any() else None

    @cached_property
    def forbidden(self) -> list[list[int]]:
        """From and to of the moves whose times stand so far above the rest that they seem to mean "never"."""
        times = np.unique(self.means[self.means > 0])
        above = times[1:][times[1:] >= _AS_IF_FORBIDDEN * times[:-1]]
        far = self.means >= above.max(initial=0)
        # With no way round, they are real: between families, say, or to one large model.
        is_avoidable = len(above) and (self.passing_through().means < self.means)[far].all()
        return np.argwhere(far).tolist() if is_avoidable else []

    def of_a_round(self, orders: Integers) -> tuple[Floats, Floats]:
        """The mean and the variance of all changeovers in each order, which ends at its first -1."""
        following = np.roll(orders, -1, axis=1)
        following = np.where(following < 0, orders[:, :1], following)
        means = np.where(orders < 0, 0, self.means[orders, following])
        return means.sum(axis=1), (means**2 * self.scv[orders, following]).sum(axis=1)


def _next_stops(changeovers: Floats) -> Integers:
    from scipy.sparse import csgraph, csr_array  # slow to import

    # A tiny toll on each leg gives a tie to the way with fewer, and SciPy would take a 0 for no link.
    toll = 1e-6 * changeovers[changeovers > 0].min(initial=1e30)
    # Backwards from each end, the queue before is the next stop.
    _, before = csgraph.dijkstra(csr_array(changeovers.T + toll), return_predecessors=True)
    return np.where(before.T < 0, np.arange(len(changeovers)), before.T).astype(np.int64, order="C")


def cheapest_tour(changeovers: Floats) -> Integers:
    """A short round of all queues: the best nearest-neighbour tour, then swaps of adjacent stretches."""
    queues = len(changeovers)
    tours, firsts = np.arange(queues)[:, None], np.arange(queues)[:, None]
    for _ in range(queues - 1):
        onward = changeovers[tours[:, -1]]
        onward[firsts, tours] = np.inf
        tours = np.column_stack([tours, onward.argmin(axis=1)])
    tours = np.vstack([np.arange(queues), tours])
    tour = tours[changeovers[tours, np.roll(tours, -1, axis=1)].sum(axis=1).argmin()]
    one, two, three = np.ix_(*[np.arange(queues)] * 3)
    while True:
        links = changeovers[np.ix_(tour, np.roll(tour, -1))]
        added = links - np.diag(links)[:, None]
        change = np.where(
            (one < two) & (two < three), added[one, two] + added[two, three] + added[three, one], 0
        )
        if change.min() >= -1e-9 * np.trace(links):
            return np.roll(tour, -tour.argmin())
        first, middle, stop = np.add(np.unravel_index(change.argmin(), change.shape), 1)
        tour = np.concatenate([tour[:first], tour[middle:stop], tour[first:middle], tour[stop:]])

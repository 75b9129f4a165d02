"""Simulations on common random numbers, none of them run twice."""

from itertools import pairwise

import numpy as np

from ordinalq.engine.core.abilities import objective_of
from ordinalq.engine.core.system import Memo, Runs, System
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, distinct, row_key, stacked


class Ledger:
    """Each design's totals on replications 0, 1, 2 and so on, all of one length."""

    def __init__(self, system: System, streams: Streams, length: int, workers: int) -> None:
        self._system, self._streams, self._workers = system, streams, workers
        self.length, self.spent = length, 0
        self._totals: dict[bytes, list[Floats]] = {}
        self._rows: dict[bytes, Floats] = {}
        self._memo: Memo = {}

    @property
    def designs(self) -> Floats:
        return stacked(self._rows.values())

    def replications(self, design: Floats) -> int:
        return len(self._totals.get(row_key(design), ()))

    def price(self, designs: Floats, replications: int) -> int:
        """The customers that `totals` would have to simulate."""
        missing = sum(max(replications - self.replications(row), 0) for row in distinct(designs))
        return int(self.length * missing)

    def totals(self, designs: Floats, replications: int) -> Floats:
        """By design and replication."""
        self.spent += self.price(designs, replications)
        unique = distinct(designs)
        done = np.array([self.replications(design) for design in unique])
        steps = sorted({*done[done < replications].tolist(), replications})
        for first, stop in pairwise(steps):
            behind = unique[done <= first]
            lengths = self._system.sizes.split(self.length)
            runs = Runs(self._streams, range(first, stop), *lengths, self._workers, self._memo)
            for design, totals in zip(behind, self._system.simulate(behind, runs), strict=True):
                self._rows[row_key(design)] = design
                self._totals.setdefault(row_key(design), []).extend(totals)
        return np.array([self._totals[row_key(design)][:replications] for design in designs])

    def objective(self, designs: Floats, replications: int) -> Floats:
        return objective_of(self._system, self.totals(designs, replications).sum(axis=1))

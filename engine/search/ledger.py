"""Simulations on common random numbers, none of them run twice."""

from itertools import pairwise

import numpy as np

from ordinalq.engine.arrays import Floats, distinct
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Memo, System


def run_lengths(system: System, length: float) -> tuple[int, int]:
    """A run of `length` customers, as those measured and a warm-up, which a short run must cut."""
    warm_up = min(system.warm_up, int(length) // 3)
    return int(length) - warm_up, warm_up


class Ledger:
    """Each design's totals on replications 0, 1, 2 and so on, all of one length."""

    def __init__(self, system: System, streams: Streams, length: int, workers: int) -> None:
        self._system, self._streams, self._workers = system, streams, workers
        self.length, self.spent = length, 0
        self._totals: dict[bytes, list[Floats]] = {}
        self._memo: Memo = {}

    @property
    def designs(self) -> Floats:
        return np.array([np.frombuffer(key) for key in self._totals])

    def replications(self, design: Floats) -> int:
        return len(self._totals.get(design.tobytes(), ()))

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
            lengths = run_lengths(self._system, self.length)
            fresh = self._system.simulate(
                behind, self._streams, range(first, stop), *lengths, self._workers, self._memo
            )
            for design, totals in zip(behind, fresh, strict=True):
                self._totals.setdefault(design.tobytes(), []).extend(totals)
        return np.array([self._totals[design.tobytes()][:replications] for design in designs])

    def objective(self, designs: Floats, replications: int) -> Floats:
        return self._system.objective(self.totals(designs, replications).sum(axis=1))

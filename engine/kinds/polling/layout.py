"""How a polling design lies in a row of numbers."""

from dataclasses import dataclass

import numpy as np

from ordinalq.engine.kinds.polling.kernel import LIMITED
from ordinalq.engine.support.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Layout:
    """A limit for each queue (inf: none), then the kernel's code for the discipline."""

    queues: int

    def limits(self, designs: Floats) -> Floats:
        return designs[..., : self.queues]

    def discipline(self, designs: Floats) -> Floats:
        return designs[..., self.queues]

    def is_limited(self, designs: Floats) -> Flags:
        return self.discipline(designs) == LIMITED

    def rows(self, limits: Floats, discipline: int = LIMITED) -> Floats:
        return np.concatenate([limits, np.full((*limits.shape[:-1], 1), discipline)], axis=-1)

    def with_more_queues(self, designs: Floats, before: Integers) -> Floats:
        """With an unlimited queue ahead of each of these."""
        return np.insert(designs, before, np.inf, axis=-1)

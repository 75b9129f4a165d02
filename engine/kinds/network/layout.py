"""How a network's design lies in a row of numbers."""

from typing import Any

import numpy as np

from ordinalq.engine.support.arrays import Floats


class Layout:
    """Each station's capacity, then each one's rate. Leading axes are kept."""

    def __init__(self, stations: int) -> None:
        self._stations = stations
        self.station = np.tile(np.arange(stations), 2)  # of each place in a row
        self.is_capacity = np.arange(2 * stations) < stations

    def capacities(self, designs: Floats) -> Floats:
        return designs[..., : self._stations]

    def rates(self, designs: Floats) -> Floats:
        return designs[..., self._stations :]

    def rows(self, capacities: Any, rates: Any) -> Floats:
        return np.concatenate([capacities, rates], axis=-1, dtype=float)

    def totals(self, designs: Floats) -> Floats:
        """The total capacity and the total rate, along a last axis."""
        return np.stack([self.capacities(designs).sum(axis=-1), self.rates(designs).sum(axis=-1)], axis=-1)

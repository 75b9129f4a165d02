"""The designs within a scenario's bounds."""

from collections.abc import Sequence

import numpy as np

from ordinalq.engine.core.space import Space, Variation
from ordinalq.engine.kinds.network.keys import MAX_CAPACITY, Station
from ordinalq.engine.kinds.network.model import Model
from ordinalq.engine.support.arrays import Flags, Floats, Integers

_RATE_DIGITS, _RATE_STEP = 4, 0.05


def significant(values: Floats, digits: int | Integers) -> Floats:
    """Rounded so that they print with no more digits."""
    powers = digits - 1 - np.floor(np.log10(values))
    scale = 10.0 ** np.abs(powers)
    return np.where(powers >= 0, np.round(values * scale) / scale, np.round(values / scale) * scale)


def _bounds(station: Station, rate: float, slowest: float, fastest: float) -> list[list[float]]:
    """The low and high ends of its capacity and of its rate."""
    most = station.max_capacity or min(max(20, 2 * station.capacity, 2 * station.min_capacity), MAX_CAPACITY)
    high = station.max_rate or max(2 * rate, fastest, 2 * (station.min_rate or 0))
    low = station.min_rate or min(slowest or rate, rate, high / 2)
    return [
        [station.capacity] * 2 if station.fixed in ("capacity", "both") else [station.min_capacity, most],
        [rate] * 2 if station.fixed in ("rate", "both") else [low, high],
    ]


class Box(Space):
    def __init__(self, model: Model, stations: Sequence[Station], target: float | None) -> None:
        self.layout = model.layout
        self.model, rates, used = model, model.layout.rates(model.own), model.flows > 0
        # The share of the offered jobs that matters: what the slowest station can pass, or the target.
        carried = min(float((rates[used] / model.flows[used]).min()), 1)
        paces = carried, min(target / model.total_rate, 1) if target else carried
        self._pace = max(paces)
        slowest, fastest = (
            np.where(used, significant(np.where(used, model.flows, 1) * factor, _RATE_DIGITS), 0)
            for factor in (min(paces) / 2, 4 * max(paces))
        )
        bounds = [_bounds(*each) for each in zip(stations, rates, slowest, fastest, strict=True)]
        ends = np.array(bounds, float)
        self.low, self.high = self.layout.rows(*ends.transpose(1, 2, 0))
        self.free = self.high > self.low

    def allows(self, designs: Floats) -> Flags:
        return ((designs >= self.low) & (designs <= self.high)).all(axis=-1)

    def snapped(self, designs: Floats) -> Floats:
        """Whole capacities, within the bounds."""
        return np.clip(np.where(self.layout.is_capacity, designs.round(), designs), self.low, self.high)

    def tidied(self, designs: Floats) -> Floats:
        """The same, with rates that can be written down."""
        return self.snapped(significant(self.snapped(designs), _RATE_DIGITS + self.layout.is_capacity))

    def objectives(self, designs: Floats, throughput: Floats) -> Floats:
        """Total capacity and total rate, from their least to their most, and the share of jobs lost."""
        least, most = self.layout.totals(self.low), self.layout.totals(self.high)
        # Rounded, so that moving some rate between stations leaves the total as it was.
        spent = ((self.layout.totals(designs) - least) / np.where(most > least, most - least, 1)).round(9)
        return np.column_stack([spent, 1 - throughput / self.model.total_rate])

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Busier stations get more of both, and those where jobs are lost more room."""
        model, shape = self.model, (count, self.model.size)
        busy = np.maximum(model.flows / model.flows.max(), 1e-6)
        level = np.exp(rng.uniform(-0.5, np.log(self.layout.capacities(self.high).max()), (count, 1)))
        favour = np.where(model.inflows > 0, rng.uniform(1, 3, (count, 1)), 1)
        rooms = level * favour * busy ** rng.uniform(0, 0.7, (count, 1)) * rng.lognormal(0, 0.2, shape)
        speed = self._pace * model.flows.max() * np.exp(rng.uniform(np.log(0.5), np.log(4), (count, 1)))
        rates = speed * busy ** rng.uniform(0.5, 1, (count, 1)) * rng.lognormal(0, 0.08, shape)
        return self.tidied(self.layout.rows(rooms, rates))

    def features(self, designs: Floats) -> Floats:
        return np.log(designs[:, self.free])

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        rooms, rates = self.layout.capacities(designs), self.layout.rates(designs)
        rooms = rooms + rng.normal(0, strength, rooms.shape) * (3 + 0.7 * rooms)
        return self.snapped(self.layout.rows(rooms, rates * rng.lognormal(0, strength, rates.shape)))

    def transfer(self, rng: np.random.Generator, designs: Floats) -> Floats:
        """In each design, one station gives some capacity or some rate to another."""
        is_capacity, rows, moved = self.layout.is_capacity, np.arange(len(designs)), designs.copy()
        groups = [np.flatnonzero(self.free & part) for part in (is_capacity, ~is_capacity)]
        groups = [group for group in groups if len(group) > 1]
        if not groups:
            return moved
        picks = np.array([rng.choice(group, (len(designs), 2)) for group in groups])
        giver, taker = picks[rng.integers(len(groups), size=len(designs)), rows].T
        amount = designs[rows, giver] * np.exp(rng.uniform(np.log(0.01), np.log(0.4), len(designs)))
        room = np.minimum(designs[rows, giver] - self.low[giver], self.high[taker] - designs[rows, taker])
        amount = np.minimum(np.where(is_capacity[giver], np.ceil(amount), amount), room)
        moved[rows, giver] -= amount
        moved[rows, taker] += amount
        return self.snapped(moved)

    def variations(self, design: Floats) -> list[Variation]:
        moves, signs = [], np.array([-1, 1])
        for place, value in enumerate(design):
            if self.layout.is_capacity[place]:
                name, steps = "capacity", value + signs
            else:
                name, steps = "rate", significant(value * (1 + _RATE_STEP * signs), _RATE_DIGITS)
            for step in steps:
                moved = np.where(np.arange(len(design)) == place, step, design)
                moves.append(Variation(int(self.layout.station[place]), f"{name} {step:g}", moved))
        return moves

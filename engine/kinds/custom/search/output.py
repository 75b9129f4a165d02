"""The surrogate of one output, and what it hands on to the next round's."""

from typing import NamedTuple

import numpy as np

from ordinalq.engine.kinds.custom.search.kriging import Kriging
from ordinalq.engine.kinds.custom.search.region import Inputs, Region
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.scale import Scale
from ordinalq.engine.support.arrays import Flags, Floats, Integers
from ordinalq.engine.support.formats import Json

_ODD = 5  # in median surprises: about 3.4 standard deviations of a normal


class Training(NamedTuple):
    """The rows that a surrogate learns from."""

    region: Region
    sample: Sample
    inputs: Inputs
    inside: Flags  # within the region


class Output:
    """Its kriging works on its `scale`, and so do `limit`, `spread` and `surprise`.

    Given `used` and no evaluations, it comes out the same again. `learned` is for the next round.
    """

    def __init__(
        self,
        training: Training,
        values: Floats,
        repeats: Floats,
        earlier: Json,
        evaluations: int,
        is_cost: bool = False,
    ) -> None:
        region, sample, inputs, inside = training
        # What a seed adds to every design must not push its values onto the curved part of the scale.
        shifts = _shifts_of(values, sample.block, inside, earlier)
        # No fit could hold both a seed's effect and differences that are thousands of times smaller.
        self.scale = scale = Scale.of(
            (values - shifts)[inside], sample.block[inside], repeats, np.ptp(shifts) / 300, is_cost
        )
        scaled = scale.inward(values - shifts) + shifts / scale.unit
        # Rare events would pass for a loud place, and so count for little where they matter most.
        self.kriging = Kriging(region, inputs, scaled, sample.block, sample.customers, scale.has_rare_events)
        start = np.array(earlier["settings"]) if "settings" in earlier else None
        settings = self.kriging.fit(start, 3 * evaluations if start is None else evaluations)

        fitted = self.kriging.mean(inputs)
        residuals = values - scale.outward(fitted)
        self.limit, self.spread = float(scale.inward(np.zeros(1))[0]), float(fitted[inside].std())
        squeezed = np.abs(values - shifts - scale.centre) > scale.reach
        squares, good = self.kriging.surprises() ** 2, inside & (fitted <= np.median(fitted[inside]))
        weights = sample.customers**2.0  # the next rows will have as many calls as the latest
        # The error that matters is that near the best, but a rare event may have missed those few rows.
        overall = np.average(squares * ~squeezed, weights=weights * inside)
        self.surprise = float(max(np.average(squares, weights=weights * good), 0.3 * overall) ** 0.5)
        # By row, how far it stands out, or 0. In an output that never varied, any surprise may be chance.
        is_steady = np.allclose(repeats[:, 0], repeats[:, 1], 1e-12, 0)
        self.oddness = (
            squares * inside * (squeezed | is_steady | (squares > _ODD**2 * np.median(squares[inside])))
        )
        self.oddness[self.oddness < 1e-4] = 0
        self.used = {**earlier, "settings": settings.tolist()}
        straight = np.abs(fitted) * scale.unit < scale.reach
        straight &= np.abs(residuals) < 10 * scale.reach
        found = self._shifts(sample.block[straight], residuals[straight])
        self.learned = self.used | {"shifts": found, "shift_dominates": self.kriging.shift_dominates}

    def past_limit(self, inputs: Inputs) -> Floats:
        return self.kriging.mean(inputs) - self.limit

    def _shifts(self, blocks: Integers, residuals: Floats) -> dict[str, float]:
        """By block, the median residual, shrunk as far as it may be chance."""
        share, shifts = self.kriging.seeds_share, {}
        for block in np.unique(blocks).tolist():
            if len(own := residuals[blocks == block]) >= 3:
                shifts[str(block)] = float(np.median(own)) * share / (share + (1 - share) * 2 / len(own))
        return shifts


def _shifts_of(values: Floats, blocks: Integers, inside: Flags, earlier: Json) -> Floats:
    """By row, what its block added to every design, as the last round found."""
    shifts = np.array([earlier.get("shifts", {}).get(str(block), np.nan) for block in blocks.tolist()])
    if earlier.get("shift_dominates") and (known := inside & np.isfinite(shifts)).any():
        level = np.median((values - shifts)[known])
        for block in np.unique(blocks[inside & ~known]):
            shifts[blocks == block] = np.median(values[inside & (blocks == block)]) - level
    return np.nan_to_num(shifts)

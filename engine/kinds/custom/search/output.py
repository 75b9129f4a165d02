"""The surrogate of one output, and what it hands on to the next round's."""

from typing import NamedTuple

import numpy as np

from ordinalq.engine.kinds.custom.search.kriging import Kriging
from ordinalq.engine.kinds.custom.search.region import Inputs, Region
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.scale import Scale
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.formats import Json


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
        self, training: Training, values: Floats, repeats: Floats, earlier: Json, evaluations: int
    ) -> None:
        region, sample, inputs, inside = training
        # What a seed adds to every design must not push its values onto the curved part of the scale.
        shifts = np.array([earlier.get("shifts", {}).get(str(block), 0.0) for block in sample.block.tolist()])
        self.scale = scale = Scale.of((values - shifts)[inside], sample.block[inside], repeats)
        scaled = scale.inward(values - shifts) + shifts / scale.unit
        self.kriging = Kriging(region, inputs, scaled, sample.block, sample.customers)
        start = np.array(earlier["settings"]) if "settings" in earlier else None
        settings = self.kriging.fit(start, 3 * evaluations if start is None else evaluations)

        fitted = self.kriging.mean(inputs)
        residuals = values - scale.outward(fitted)
        self.limit, self.spread = float(scale.inward(np.zeros(1))[0]), float(fitted[inside].std())
        self.squeezed = np.abs(values - shifts - scale.centre) > scale.reach
        self.surprises = self.kriging.surprises()
        # The error that matters is that near the best, but a rare event may have missed those few rows.
        squares, good = self.surprises**2, inside & (fitted <= np.median(fitted[inside]))
        weights = sample.customers**2.0  # the next rows will have as many calls as the latest
        overall = np.average(squares * ~self.squeezed, weights=weights * inside)
        self.surprise = float(max(np.average(squares, weights=weights * good), 0.3 * overall) ** 0.5)
        self.used = {**earlier, "settings": settings.tolist()}
        straight = np.abs(fitted) * scale.unit < scale.reach
        straight &= np.abs(residuals) < 10 * scale.reach
        self.learned = self.used | {"shifts": self._shifts(sample.block[straight], residuals[straight])}

    def past_limit(self, inputs: Inputs) -> Floats:
        return self.kriging.mean(inputs) - self.limit

    def _shifts(self, blocks: np.ndarray, residuals: Floats) -> dict[str, float]:
        """By block, the median residual, shrunk as far as it may be chance."""
        share, shifts = self.kriging.seeds_share, {}
        for block in np.unique(blocks).tolist():
            if len(own := residuals[blocks == block]) >= 3:
                shifts[str(block)] = float(np.median(own)) * share / (share + (1 - share) * 2 / len(own))
        return shifts

"""The scale on which a surrogate learns an output."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ordinalq.engine.support.arrays import Floats, Integers

# A quantile, and the reach in spans of the values below it. The lower ones serve if most values are vast.
_SPANS = {0.75: 3, 0.4: 20, 0.2: 100}


@dataclass(frozen=True)
class Scale:
    """Within `reach` of `centre`, values only change their unit. Further out they are squeezed hard.

    A queue near overload, or a model's own penalty of a million, would otherwise drown all else.
    """

    centre: float
    reach: float
    unit: float
    has_rare_events: bool = False

    @classmethod
    def of(
        cls, near: Floats, blocks: Integers, repeats: Floats, least_unit: float = 0, is_cost: bool = False
    ) -> Self:
        """For the values in a region. `repeats` has pairs of values that one design gave, anywhere."""
        spans = {
            level: spans * np.ptp(np.quantile(near, [level / 5, level])) for level, spans in _SPANS.items()
        }
        level = min(spans, key=lambda level: spans[level] or np.inf)
        centre = float(np.quantile(near, level * 2 / 3))
        reach = float(spans[level] or np.ptp(near) or abs(centre) or 1)
        if is_cost:  # its few low values are what the search is after
            reach = max(reach, centre - near.min())
        # A far value of a design that also gave a usual one is noise. Squeezing that would bias the means.
        is_usual = np.abs(repeats - centre).min(axis=1) <= 2 * reach
        reach = np.ptp(repeats[is_usual], axis=1).max(initial=max(reach, 5 * least_unit))

        scaled = cls(centre, reach, reach).inward(near)
        # What a seed does to all designs alike says nothing of their differences.
        differences = np.subtract.outer(scaled, scaled)[np.triu(blocks[:, None] == blocks, 1)]
        spread = np.sqrt(np.mean(differences**2) / 2) if len(differences) > 5 else scaled.std()
        return cls(centre, reach, max(reach * max(spread, 0.01), least_unit), bool(reach > 3 * spans[level]))

    def inward(self, values: Floats) -> Floats:
        gaps = values - self.centre
        beyond = np.log1p(np.log(np.maximum(np.abs(gaps), self.reach)) - np.log(self.reach))
        return (np.clip(gaps, -self.reach, self.reach) / self.reach + np.sign(gaps) * beyond) * self._stretch

    def outward(self, values: Floats) -> Floats:
        beyond = np.clip(np.abs(values / self._stretch) - 1, 0, 3)
        return self.centre + self.reach * np.clip(values / self._stretch, -1, 1) * np.exp(np.expm1(beyond))

    @property
    def _stretch(self) -> float:
        return self.reach / self.unit

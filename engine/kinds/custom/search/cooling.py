"""How wide the cloud of designs is kept, and how hard the targets press on it."""

import numpy as np

from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.support.arrays import Floats

_FASTEST = 0.35  # the least share of its temperature that a round keeps
_LEAST_SEVERITY, _MOST_SEVERITY = 3.0, 1e4


class Cooling:
    def __init__(self) -> None:
        self.severity = _LEAST_SEVERITY  # a miss counts this many times its price
        self.binding = np.zeros(0)  # by target, from 0 to 1: how much it confines the cloud
        self._last, self._relief = np.inf, 0.0  # in the objective's own unit

    def temperature(self, surrogate: Surrogate, cloud: Floats, rows: int) -> float:
        """One at which the cloud's designs differ by about as much as the surrogate errs.

        In a narrower cloud, noise would hide the slopes. A wider one would need a finer surrogate.
        """
        errors = np.array([each.surprise for each in surrogate.targets])
        is_near = surrogate.past_limits(surrogate.region.inputs(cloud)) > -errors
        self.binding = np.minimum(2 * is_near.mean(axis=0), 1)
        if failures := surrogate.failures:  # those that come by chance draw no line
            self.binding[-1] *= (failures.spread / np.hypot(failures.spread, failures.surprise + 1e-9)) ** 4
        error = np.hypot.reduce([surrogate.objective.surprise, *(self.binding * surrogate.prices * errors)])
        spread, unit = surrogate.merit(cloud, self.severity).std(), surrogate.objective.scale.unit
        # However loud the noise, the cloud must prefer the better part of the space.
        self._relief = max(self._relief or unit / 2, spread * unit)
        wanted = min(1.25 * error * (100 / min(rows, 400)) ** 0.25, 0.7 * self._relief / unit)
        # In a bowl of d variables, the merits' standard deviation is the temperature times the root of d / 2.
        root = np.sqrt(surrogate.region.size / 2)
        temperature = max(wanted / root, _FASTEST * min(self._last / unit, spread / root), 1e-9)
        self._last = temperature * unit
        return temperature

    def adjust_severity(self, surrogate: Surrogate, cloud: Floats) -> None:
        """It rises until a fair share of the cloud meets the targets."""
        meeting = (surrogate.past_limits(surrogate.region.inputs(cloud)) <= 0).all(axis=1).mean()
        factor = 2 if meeting < 0.25 else 0.7 if meeting > 0.5 else 1
        self.severity = float(np.clip(self.severity * factor, _LEAST_SEVERITY, _MOST_SEVERITY))

"""A surrogate for all of the goal: the objective, each target, and whether a call fails."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ordinalq.engine.kinds.custom.search.kriging import Kriging
from ordinalq.engine.kinds.custom.search.region import Inputs, Region
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Flags, Floats, ranked
from ordinalq.engine.support.formats import Json

_TOLERATED = 0.15  # a share of failures this far above the least is taken for the surrogate's own error


@dataclass(frozen=True)
class Scale:
    """Within `reach` of `centre`, values only change their unit. Further out they count by their logarithm.

    A queue near overload would otherwise drown all else. Noise must stay within reach, or means are biased.
    """

    centre: float
    reach: float
    unit: float

    @classmethod
    def of(cls, values: Floats, scatter: float) -> Self:
        low, centre, high = np.quantile(values, [0.15, 0.5, 0.75])
        reach = max(P.reach * (high - low), P.scatter * scatter) or np.ptp(values) or abs(centre) or 1.0
        spread = cls(centre, reach, 1.0).inward(values).std()
        return cls(centre, reach, max(spread, reach / 30))

    def inward(self, values: Floats) -> Floats:
        ratio = (values - self.centre) / self.reach
        within = np.clip(ratio, -1, 1)
        return (within + np.sign(ratio) * np.log1p(np.abs(ratio - within))) * self.reach / self.unit

    def outward(self, values: Floats) -> Floats:
        ratio = values * self.unit / self.reach
        within = np.clip(ratio, -1, 1)
        beyond = np.expm1(np.minimum(np.abs(ratio - within), 100))
        return self.centre + self.reach * (within + np.sign(ratio) * beyond)


class Output:
    """One column, fitted. Its predictions are on its `scale`."""

    def __init__(
        self, region: Region, sample: Sample, values: Floats, inside: Flags, earlier: Json, evaluations: int
    ) -> None:
        """`inside` marks the rows that lie within the region."""
        inputs, variables = region.inputs(sample.design), sample.design.shape[1]
        self.scale = Scale.of(values[inside], earlier.get("scatter", 0.0))
        self.kriging = Kriging(region, inputs, self.scale.inward(values), sample.block, sample.customers, variables)
        start = np.array(earlier["logs"]) if "logs" in earlier else None
        logs = self.kriging.fit(start, evaluations * (3 if start is None else 1))
        fitted = self.kriging.mean(inputs)[inside]
        self.limit = float(self.scale.inward(np.array(0.0)))
        self.spread = float(fitted.std())
        self.surprise = float(np.sqrt(np.mean(self.kriging.surprises()[inside] ** 2)))
        # Among good designs, a large value is noise. Among poor ones it may be a cliff.
        good = fitted <= np.median(fitted)
        scatter = np.sqrt(np.mean((values[inside] - self.scale.outward(fitted))[good] ** 2))
        self.used = {**earlier, "logs": logs.tolist()}
        self.learned = {**self.used, "scatter": float(scatter)}


class Surrogate:
    def __init__(
        self, space: CustomSpace, sample: Sample, designs: Floats, earlier: list[Json], evaluations: int
    ) -> None:
        """About the region that `designs` fill. `earlier` is another's `learned`, or its `used`."""
        self.region = region = Region(space, designs)
        earlier = earlier or [{}] * (sample.scores.shape[1] + 1)
        rows, inside = self._nearest(sample[sample.failed < 1])
        self.outputs = [
            Output(region, rows, values, inside, settings, evaluations)
            for values, settings in zip(rows.scores.T, earlier, strict=False)
        ]
        rows, inside = self._nearest(sample)
        self.failures = None
        if rows.failed.any():
            self.failures = Output(region, rows, rows.failed, inside, earlier[-1] | {"scatter": 1.0}, evaluations)
            least = np.quantile(self._failing(region.inputs(designs)), 0.1)
            self._tolerated = max(float(least), 0) + _TOLERATED
        self.learned = [*(each.learned for each in self.outputs), self.failures.used if self.failures else {}]
        self.used = [*(each.used for each in self.outputs), self.learned[-1]]
        objective, *targets = self.outputs
        # What a unit of each target's output is worth in the objective, if the two trade against each other.
        self.prices = np.array([max(objective.spread, 0.1) / max(each.spread, 0.1) for each in targets])

    def predict(self, designs: Floats) -> Floats:
        """By design and column of the goal, in the model's own units."""
        inputs = self.region.inputs(designs)
        return np.transpose([each.scale.outward(each.kriging.mean(inputs)) for each in self.outputs])

    def merit(self, designs: Floats, severity: float, margins: Floats | float = 0.0) -> Floats:
        """The objective on its scale, plus `severity` times the price of each miss. Lower is better."""
        inputs = self.region.inputs(designs)
        merit = self.outputs[0].kriging.mean(inputs)
        if len(self.prices):
            merit += severity * np.maximum(self.past_limits(inputs) + margins, 0) @ self.prices
        if self.failures:
            merit += 20 * np.maximum(self._failing(inputs) - self._tolerated, 0)
        return merit

    def past_limits(self, inputs: Inputs) -> Floats:
        """By design and target, on the target's scale."""
        columns = [each.kriging.mean(inputs) - each.limit for each in self.outputs[1:]]
        return np.reshape(columns, (len(columns), len(inputs.axes))).T

    def _failing(self, inputs: Inputs) -> Floats:
        assert self.failures
        return self.failures.scale.outward(self.failures.kriging.mean(inputs))

    def _nearest(self, sample: Sample) -> tuple[Sample, Flags]:
        """The rows to learn from, and which of them lie within the region."""
        remoteness = self.region.inputs(sample.design).remoteness
        least = 30 + 4 * self.region.size
        # A row with more calls behind it is worth a longer way.
        order = ranked((1 + remoteness) / sample.customers**0.25)
        count = np.clip((remoteness < P.remote).sum(), least, P.rows)
        rows = np.sort(order[:count])
        edge = max(2.0, np.sort(remoteness[rows])[:20][-1])
        return sample[rows], remoteness[rows] <= edge

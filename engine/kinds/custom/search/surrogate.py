"""A surrogate for all of the goal: the objective, each target, and whether a call fails."""

import numpy as np

from ordinalq.engine.kinds.custom.search.output import Output, Training
from ordinalq.engine.kinds.custom.search.region import Inputs, Region
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Floats, ranked
from ordinalq.engine.support.formats import Json

_MOST_ROWS = 320  # the time of a fit grows as their cube
_WITHIN, _TRUSTED, _RELEVANT = 2.0, 5.0, 9.0  # in remoteness
_BY_CHANCE = 0.3  # the greatest share of calls that may fail whatever the design
_TOLERATED = 0.15  # a share of failures this far above the least may be the surrogate's own error


class Surrogate:
    """Once a call has failed, the share of failures is one more target, and the last."""

    def __init__(
        self, space: CustomSpace, sample: Sample, designs: Floats, earlier: list[Json], evaluations: int
    ) -> None:
        """About the region that `designs` fill. `earlier` has each earlier output's `learned` or `used`."""
        self.region = Region(space, designs)
        earlier = earlier + [{}] * (sample.scores.shape[1] + 1 - len(earlier))
        worked = sample[sample.failed < 1]
        self.training = training = self._nearest(worked)
        again = np.flatnonzero(worked.twins != np.arange(len(worked)))
        repeats = np.stack([worked.scores[again].T, worked.scores[worked.twins[again]].T], axis=-1)
        columns = zip(training.sample.scores.T, repeats, earlier, strict=False)
        self._goal = [Output(training, *column, evaluations, at == 0) for at, column in enumerate(columns)]
        self.failures = self._fit_failures(sample, earlier[-1], evaluations)
        self.outputs = [*self._goal, *filter(None, [self.failures])]
        self.objective, *self.targets = self.outputs
        # What a unit of each target is worth in the objective, if the two trade against each other.
        spreads = np.maximum([each.spread for each in self.outputs], 0.1)
        self.prices = spreads[0] / spreads[1:]
        if self.failures:
            self.prices[-1] *= 3  # where calls fail, nothing corrects a hopeful objective

    def predict(self, designs: Floats) -> Floats:
        """By design and column of the goal, in the model's own units."""
        inputs = self.region.inputs(designs)
        return np.transpose([each.scale.outward(each.kriging.mean(inputs)) for each in self._goal])

    def merit(
        self, designs: Floats, severity: float, optimism: float = 0, margins: Floats | float = 0
    ) -> Floats:
        """The objective on its scale, plus `severity` times the price of each miss. Lower is better.

        `optimism` is in standard errors of the objective, and `margins` tighten the targets.
        """
        inputs, kriging = self.region.inputs(designs), self.objective.kriging
        merit = kriging.hope(inputs, optimism) if optimism else kriging.mean(inputs)
        # Far from its rows, a surrogate can promise anything.
        merit += 10 * np.maximum(inputs.remoteness - _TRUSTED - 5 / self.region.size, 0)
        return merit + severity * np.maximum(self.past_limits(inputs) + margins, 0) @ self.prices

    def oddest(self) -> Floats | None:
        """A design whose value may be a cliff or a rare event. Only calling it again can tell which."""
        sample, twins = self.training.sample, self.training.sample.twins
        odds = np.max([each.oddness for each in self._goal], axis=0) * (np.bincount(twins)[twins] == 1)
        return sample.design[odds.argmax()] if odds.any() else None

    def past_limits(self, inputs: Inputs) -> Floats:
        """By design and target."""
        columns = [each.past_limit(inputs) for each in self.targets]
        return np.reshape(columns, (len(columns), len(inputs.axes))).T

    def _fit_failures(self, sample: Sample, earlier: Json, evaluations: int) -> Output | None:
        if not (sample.failed.any() and (tried := self._nearest(sample)).sample.failed.any()):
            return None
        failures = Output(tried, tried.sample.failed, np.array([[0.0, 1.0]]), earlier, evaluations)
        least = np.quantile(failures.past_limit(tried.inputs), 0.1) * failures.scale.unit
        failures.limit += (np.clip(least, 0, _BY_CHANCE) + _TOLERATED) / failures.scale.unit
        return failures

    def _nearest(self, sample: Sample) -> Training:
        inputs = self.region.inputs(sample.design)
        # A row with more calls behind it is worth a longer way.
        order = ranked((1 + inputs.remoteness) / sample.customers**0.25)
        count = np.clip((inputs.remoteness < _RELEVANT).sum(), 30 + 4 * self.region.size, _MOST_ROWS)
        rows = np.sort(order[:count])
        inputs = Inputs(*(column[rows] for column in inputs))
        edge = max(_WITHIN, np.sort(inputs.remoteness)[:20][-1])
        return Training(self.region, sample[rows], inputs, inputs.remoteness <= edge)

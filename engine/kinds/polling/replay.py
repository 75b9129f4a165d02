"""Running designs on a log's own arrivals, from an empty start until everyone has left."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ordinalq.engine.kinds.polling.kernel import AREA, CHANGING
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats

_LONGEST_DRAIN = 1000  # times the log's span


class _Recorded(Distribution):
    """Gaps in their order, and after the last a silence that outlasts the run."""

    def __init__(self, times: Floats, span: float, mean: float) -> None:
        # As exponential, its first gap is taken as it is.
        super().__init__("exponential", mean, 1)
        self._gaps, self._silence = np.diff(times, prepend=0), 4 * _LONGEST_DRAIN * span

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        gaps, self._gaps = self._gaps[:count], self._gaps[count:]
        return np.append(gaps, np.full(count - len(gaps), self._silence))


def replicate(
    model: Model,
    logged: Mapping[int, Floats],
    span: float,
    stretches: Sequence[tuple[float, Floats]],
    streams: Streams,
    number: int,
) -> tuple[Floats, np.ndarray]:
    """Totals by design, and the first design's histogram, or every design's if a percentile has a target.

    `stretches` are times, from zero, with the designs that apply from then on.
    """
    arrivals = []
    for queue, gap in enumerate(model.arrivals):
        own = streams.child("own")
        times = logged[queue] if queue in logged else _drawn(gap, span, own.generator(number, queue))
        arrivals.append(_Recorded(times, span, gap.mean))
    recorded = replace(model, arrivals=tuple(arrivals))
    rate = model.total_rate
    logged_lengths = [len(times) * rate / model.rates[queue] for queue, times in logged.items() if len(times)]
    length = max(span * rate, *logged_lengths)
    (_, first), *later = _for_one_kernel_each(model, stretches)
    histograms = 1 if model.late_after is None else len(first)
    run = Replication(recorded, first, streams, number, length, histograms, steady=False)
    for start, designs in later:
        run.run_to(start * rate)
        run.switch(designs)
    at_the_end = run.run_to(span * rate)
    run.release()
    extra = 0.01
    totals = run.run_to(span * rate * (1 + extra))
    while (extra := 2 * extra) < _LONGEST_DRAIN:
        before, totals = totals, run.run_to(span * rate * (1 + extra))
        waiting = totals[..., AREA].sum(axis=1) > before[..., AREA].sum(axis=1) * (1 + 1e-12)
        if not waiting.any():
            break
    totals[..., CHANGING:] = at_the_end[..., CHANGING:]  # the silence after the log is no part of its time
    totals[waiting] = np.nan
    return totals, run.histogram


def _for_one_kernel_each(
    model: Model, stretches: Sequence[tuple[float, Floats]]
) -> list[tuple[float, Floats]]:
    """Limits that give way to a wheel at some time are run as a wheel throughout."""
    cyclic = np.all([model.is_cyclic(designs) for _, designs in stretches], axis=0)
    if cyclic.all():
        return list(stretches)
    return [(start, model.layout.as_wheels(rows, ~cyclic)) for start, rows in stretches]


def _drawn(gap: Distribution, span: float, rng: np.random.Generator) -> Floats:
    """For a queue with arrivals of its own."""
    times = gap.draw(rng, 16).cumsum()
    while times[-1] < span:
        times = np.append(times, times[-1] + gap.draw(rng, len(times)).cumsum())
    return times[times < span]

"""Running designs on a log's own arrivals, from an empty start until everyone has left."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ordinalq.engine.kinds.polling.kernel import AREA, CHANGING
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, Integers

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


def recorded(
    model: Model, logged: Mapping[int, Floats], span: float, streams: Streams, number: int
) -> tuple[Model, float]:
    """The model with these arrivals, for one replication; and a length of run that has room for them."""
    arrivals = []
    for queue, gap in enumerate(model.arrivals):
        own = streams.child("own")
        times = logged[queue] if queue in logged else _drawn(gap, span, own.generator(number, queue))
        arrivals.append(_Recorded(times, span, gap.mean))
    rate = model.total_rate
    logged_lengths = [len(times) * rate / model.rates[queue] for queue, times in logged.items() if len(times)]
    return replace(model, arrivals=tuple(arrivals)), max([span * rate, *logged_lengths])


def replicate(
    model: Model,
    logged: Mapping[int, Floats],
    span: float,
    stretches: Sequence[tuple[float, Floats]],
    streams: Streams,
    number: int,
    edges: Iterable[float] = (),
) -> tuple[Floats, np.ndarray, Integers]:
    """Totals by block and design; by block, the first design's histogram, or every design's if a percentile
    has a target; and by design, the queue that it did not clear, or -1.

    `stretches` are times, from zero, with the designs that apply from then on. `edges` cut the last of them
    into blocks.
    """
    rate, (replayed, length) = model.total_rate, recorded(model, logged, span, streams, number)
    (_, first), *later = stretches
    # The cyclic kernel can switch only the limits.
    codes = np.array([model.layout.discipline(designs) for _, designs in stretches])
    by_rules = (codes != codes[0]).any(axis=0)
    histograms = 1 if model.late_after is None else len(first)
    run = Replication(replayed, first, streams, number, length, histograms, steady=False, by_rules=by_rules)
    for start, designs in later:
        run.run_to(start * rate)
        run.switch(designs)
    marks = [(run.run_to(edge * rate), run.histogram) for edge in edges]
    at_the_end = run.run_to(span * rate)
    run.release()
    extra, omitted = 0.01, model.layout.visits(stretches[-1][1]) == 0
    totals = run.run_to(span * rate * (1 + extra))
    while (extra := 2 * extra) < _LONGEST_DRAIN:
        before, totals = totals, run.run_to(span * rate * (1 + extra))
        waiting = totals[..., AREA].sum(axis=1) > before[..., AREA].sum(axis=1) * (1 + 1e-12)
        stranded = omitted & (totals[..., AREA] > before[..., AREA])
        if not (waiting & ~stranded.any(axis=1)).any():
            break
    totals[..., CHANGING:] = at_the_end[..., CHANGING:]  # the silence after the log is no part of its time
    growth = np.where(stranded, np.inf, (totals - before)[..., AREA])
    left_behind = np.where(waiting, growth.argmax(axis=1), run.neglected)
    totals[waiting] = np.nan
    sums, counts = (np.stack(each) for each in zip(*marks, (totals, run.histogram), strict=True))
    return np.diff(sums, axis=0, prepend=0), np.diff(counts, axis=0, prepend=np.uint32(0)), left_behind


def _drawn(gap: Distribution, span: float, rng: np.random.Generator) -> Floats:
    """For a queue with arrivals of its own."""
    times = gap.draw(rng, 16).cumsum()
    while times[-1] < span:
        times = np.append(times, times[-1] + gap.draw(rng, len(times)).cumsum())
    return times[times < span]

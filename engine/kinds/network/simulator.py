"""Many designs on the same jobs. They are drawn a stretch at a time, so memory does not grow with the run."""

from functools import partial
from itertools import pairwise

import numpy as np

from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.network import kernel
from ordinalq.engine.kinds.network.model import Model
from ordinalq.engine.sampling import variates
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.parallel import even_groups, fan_out, stop_if_abandoned

_TAPE_CELLS, _RING_CELLS = 2**17, 2**20
_DESIGNS_AT_ONCE = 256


def simulate(model: Model, designs: Floats, runs: Runs) -> Floats:
    """Totals by design, replication, station and measure. A run lasts as long as its jobs take on average."""
    most_room = int(model.layout.capacities(designs).sum(axis=1).max())
    at_once = max(min(_DESIGNS_AT_ONCE, _RING_CELLS // most_room), 1)
    groups = even_groups(designs, len(runs.replications), runs.workers, at_once)
    return fan_out(partial(_replicate, model, runs), groups, runs.replications, runs.workers)


def _replicate(model: Model, runs: Runs, designs: Floats, number: int) -> Floats:
    streams, jobs, warm_up = runs.streams, runs.customers, runs.warm_up
    stride, shape = len(model.layers) + 1, (len(designs), model.size)
    rings = np.full((len(designs), int(model.layout.capacities(designs).sum(axis=1).max())), -1)
    states, finishes = np.zeros((*shape, kernel.NEXT_HELD + 1), np.int64), np.full(shape, np.inf)
    states[..., kernel.FIRST_HELD] = -1
    totals, source = np.zeros((*shape, kernel.RUNS + 1)), _Jobs(model, streams, number)
    stations, works = np.empty((0, stride), np.int16), np.empty((0, stride))
    step = max(_TAPE_CELLS // stride, 2048)
    stops = [*range(0, warm_up, step), *range(warm_up, warm_up + jobs, step), warm_up + jobs]
    for start, stop in pairwise(stops):
        stop_if_abandoned()
        # Jobs that some design still holds move to the head of the next tape.
        held = rings >= 0
        live, rows = np.unique(rings[held] // stride, return_inverse=True)
        rings[held] = rows * stride + rings[held] % stride
        span = (stop - start) / model.total_rate
        arrivals, new_stations, new_works = source.draw(span, stride)
        stations, works = np.vstack([stations[live], new_stations]), np.vstack([works[live], new_works])
        if start == warm_up:
            totals[:] = 0
        tape = len(live) * stride, stride, stations.ravel(), works.ravel()
        kernel.run_stretch(designs, arrivals, span, *tape, rings, states, finishes, totals)
    prices = designs * model.unit_costs
    totals[..., kernel.PRICE] = model.layout.capacities(prices) + model.layout.rates(prices)
    totals[..., kernel.RUNS] = 1
    return totals


class _Jobs:
    """One replication's arrivals, routes and work, which has mean 1."""

    def __init__(self, model: Model, streams: Streams, number: int) -> None:
        self._model, self._bounds = model, np.cumsum(model.routes, axis=1)
        self._bounds[self._bounds > 1 - 1e-9] = 1  # rounding must not let a job leave
        self._for_routes, *others = streams.generators(2 * model.size + 1, number)
        self._for_arrivals, self._for_works = others[: model.size], others[model.size :]
        self._coming = {at: gap.draw(self._for_arrivals[at], 1) for at, gap in model.sources.items()}

    def draw(self, span: float, stride: int) -> tuple[Floats, np.ndarray, Floats]:
        due = {}
        for at, gap in self._model.sources.items():
            times = self._coming[at]
            while times[-1] <= span:
                more = int(1.02 * (span - times[-1]) / gap.mean) + 16 + int(gap.scv)
                times = np.append(times, times[-1] + np.cumsum(gap.draw(self._for_arrivals[at], more)))
            cut = np.searchsorted(times, span, "right")
            due[at], self._coming[at] = times[:cut], times[cut:] - span
        arrivals = np.concatenate(list(due.values()))
        order = np.argsort(arrivals, kind="stable")
        stations = np.full((len(arrivals), stride), -1, np.int16)
        stations[:, 0] = np.repeat(list(due), list(map(len, due.values())))[order]
        chances = variates.uniform(self._for_routes, stations.size).reshape(stations.shape)
        kernel.draw_routes(self._bounds, chances, stations)
        counts = np.bincount(stations.ravel() + 1, minlength=self._model.size + 1)
        services = zip(self._model.services, self._for_works, counts[1:].tolist(), strict=True)
        works = np.empty(stations.size)
        drawn = [service.draw(rng, count) / service.mean for service, rng, count in services]
        works[np.argsort(stations.ravel(), kind="stable")] = np.concatenate([np.zeros(counts[0]), *drawn])
        return arrivals[order], stations, works.reshape(stations.shape)

"""Many designs on the same jobs. They are drawn a stretch at a time, so memory does not grow with the run."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.routing.kernel import PLANNED, RANDOM, SERVED, SHORTEST_WAIT, run_stretch
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.sampling import variates
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.parallel import even_groups, fan_out, stop_if_abandoned

_STRETCH = 2**16


def simulate(model: Model, designs: Floats, runs: Runs) -> Floats:
    """Totals by design, replication, server and measure."""
    groups = even_groups(designs, len(runs.replications), runs.workers)
    totals = fan_out(partial(_replicate, model, runs), groups, runs.replications, runs.workers)
    informed = (Layout.rule(designs) == SHORTEST_WAIT)[:, None, None]
    planned = runs.customers * Layout.shares(designs, model.servers)[:, None]
    totals[..., PLANNED] = np.where(informed, totals[..., SERVED], planned)
    return totals


def _replicate(model: Model, runs: Runs, designs: Floats, number: int) -> Floats:
    streams, jobs, warm_up = runs.streams, runs.customers, runs.warm_up
    turns, backlogs = np.zeros((2, len(designs), model.servers))
    totals = np.zeros((len(designs), model.servers, PLANNED + 1))
    most = np.maximum(Layout.shares(designs, model.servers).max(axis=0), 1e-9)
    fastest_first = np.argsort(model.means, kind="stable")
    starts = [*range(0, warm_up, _STRETCH), *range(warm_up, warm_up + jobs, _STRETCH), warm_up + jobs]
    for stretch, done in enumerate(starts[:-1]):
        stop_if_abandoned()
        count = starts[stretch + 1] - done
        for_arrivals, for_splits, *for_services = streams.generators(model.servers + 2, number, stretch)
        arrivals = np.cumsum(model.arrival.draw(for_arrivals, count))
        uniforms = variates.uniform(for_splits, count if (Layout.rule(designs) == RANDOM).any() else 0)
        tapes = _Tapes(model, for_services, count)
        for server, share in enumerate(most):
            tapes.extend(server, share * count)
        if done == warm_up:
            totals[:] = 0
        row = 0
        while row < len(designs):
            draws = arrivals, uniforms, *tapes.joined()
            row, short = run_stretch(designs, row, done, *draws, fastest_first, turns, backlogs, totals)
            if short >= 0:
                tapes.extend(short, 1.5 * tapes.length(short))
    return totals


class _Tapes:
    """Each server's services in a stretch. Blocks have set sizes, so no design depends on its batch."""

    def __init__(self, model: Model, generators: Sequence[np.random.Generator], jobs: int) -> None:
        self._services, self._generators = model.services, generators
        self._first = (1.2 * jobs * model.proportional).astype(int) + 32
        self._blocks: list[list[Floats]] = [[] for _ in generators]

    def length(self, server: int) -> int:
        return sum(map(len, self._blocks[server]))

    def extend(self, server: int, wanted: float) -> None:
        while (length := self.length(server)) < wanted:
            size = length // 2 or self._first[server]
            self._blocks[server].append(self._services[server].draw(self._generators[server], size))

    def joined(self) -> tuple[Floats, np.ndarray]:
        ends = np.cumsum([0, *map(self.length, range(len(self._blocks)))])
        return np.concatenate([block for blocks in self._blocks for block in blocks]), ends

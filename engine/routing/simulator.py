"""Many designs on the same jobs. They are drawn a stretch at a time, so memory does not grow with the run."""

from collections.abc import Sequence

import numpy as np

from ordinalq.engine import variates
from ordinalq.engine.arrays import Floats
from ordinalq.engine.parallel import map_in_threads, stop_if_abandoned
from ordinalq.engine.routing.designs import shares_of
from ordinalq.engine.routing.kernel import PLANNED, RANDOM, SERVED, SHORTEST_WAIT, run_stretch
from ordinalq.engine.routing.model import Model
from ordinalq.engine.streams import Streams

_STRETCH = 2**16


def simulate(
    model: Model,
    designs: Floats,
    streams: Streams,
    replications: Sequence[int],
    jobs: int,
    warm_up: int,
    workers: int,
) -> Floats:
    """Totals by design, replication and server."""
    groups = np.array_split(designs, min(-(-workers // len(replications)), len(designs)))
    pieces = [(group, number) for group in groups for number in replications]
    runs = map_in_threads(
        lambda piece: _replicate(model, piece[0], streams, piece[1], jobs, warm_up), pieces, workers
    )
    count = len(replications)
    totals = np.concatenate([np.stack(runs[at : at + count], axis=1) for at in range(0, len(runs), count)])
    informed = (designs[:, 0] == SHORTEST_WAIT)[:, None, None]
    totals[..., PLANNED] = np.where(
        informed, totals[..., SERVED], jobs * shares_of(designs, model.servers)[:, None]
    )
    return totals


def _replicate(
    model: Model, designs: Floats, streams: Streams, number: int, jobs: int, warm_up: int
) -> Floats:
    turns, backlogs = np.zeros((2, len(designs), model.servers))
    totals = np.zeros((len(designs), model.servers, PLANNED + 1))
    most = np.maximum(shares_of(designs, model.servers).max(axis=0), 1e-9)
    fastest_first = np.argsort(model.means, kind="stable")
    starts = [*range(0, warm_up, _STRETCH), *range(warm_up, warm_up + jobs, _STRETCH), warm_up + jobs]
    for stretch, done in enumerate(starts[:-1]):
        stop_if_abandoned()
        count = starts[stretch + 1] - done
        for_arrivals, for_splits, *for_services = streams.generators(model.servers + 2, number, stretch)
        arrivals = np.cumsum(model.arrival.draw(for_arrivals, count))
        uniforms = variates.uniform(for_splits, count if (designs[:, 0] == RANDOM).any() else 0)
        tapes = _Tapes(model, for_services, count)
        for server, share in enumerate(most):
            tapes.extend(server, share * count)
        if done == warm_up:
            totals[:] = 0
        row = 0
        while row < len(designs):
            row, short = run_stretch(
                designs,
                row,
                done,
                arrivals,
                uniforms,
                *tapes.joined(),
                fastest_first,
                turns,
                backlogs,
                totals,
            )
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

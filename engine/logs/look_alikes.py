"""Steady logs with a given log's length and counts. They show what chance alone does to a replay."""

from collections.abc import Mapping

import numpy as np

from ordinalq.engine.readers.arrivals import Arrivals


def as_modelled(log: Arrivals, rng: np.random.Generator, spreads: Mapping[str, float]) -> Arrivals:
    """With gamma gaps of each queue's scv."""
    times = {}
    for name, own in log.times.items():
        gaps = rng.gamma(1 / max(spreads[name], 1e-12), size=len(own)) + 1e-300
        times[name] = _on_a_ring(log.span * gaps / gaps.sum(), log.span, rng) if len(own) else own
    return Arrivals(times, log.span, 0)


def shuffled_apart(log: Arrivals, rng: np.random.Generator) -> Arrivals:
    """With each queue's own gaps in a random order."""
    times = {
        name: _on_a_ring(rng.permutation(np.diff(own, append=own[0] + log.span)), log.span, rng)
        if len(own)
        else own
        for name, own in log.times.items()
    }
    return Arrivals(times, log.span, 0)


def shuffled_together(log: Arrivals, rng: np.random.Generator) -> Arrivals:
    """As one stream, whose gaps and whose queues are each in a random order."""
    times = np.cumsum(rng.permutation(np.diff(log.merged(), prepend=0)))
    queues = rng.permutation(np.repeat(range(len(log.times)), list(map(len, log.times.values()))))
    return Arrivals({name: times[queues == at] for at, name in enumerate(log.times)}, log.span, 0)


def _on_a_ring(gaps: np.ndarray, span: float, rng: np.random.Generator) -> np.ndarray:
    """From a random point, so that the queues do not start in step."""
    return np.sort((gaps.cumsum() + rng.random() * span) % span)

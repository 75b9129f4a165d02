"""Cutting a log into a past for the search, and later stretches on which to judge its winner."""

from typing import NamedTuple

import numpy as np

from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError

_SEARCHED, _FEWEST_ARRIVALS = 0.6, 30
_FEWEST_BLOCKS, _MOST_BLOCKS, _FEWEST_DAYS = 4, 20, 3
_SLOTS, _MEMORY = 48, 12  # half hours


class Split(NamedTuple):
    cut: float
    past: Arrivals
    held_out: Arrivals  # its times count from the cut
    day: float | None  # a day's length, if the cut is at the quiet end of one


def split(log: Arrivals, day: float | None) -> Split:
    """By time, unless that leaves one part with few of the arrivals. `day` is in the log's unit."""
    times, cut = log.merged(), _SEARCHED * log.span
    if day and log.span >= (_FEWEST_DAYS - 0.5) * day:
        phase = _quiet_end(times[times < log.span / 2], day)
        cut = phase + day * round((cut - phase) / day)
    else:
        day = None
    if not 0.35 <= np.searchsorted(times, cut) / max(len(times), 1) <= 0.8 and len(times):
        cut, day = float(times[int(_SEARCHED * len(times))]), None
    past, held_out = log.until(cut), log.since(cut)
    if min(past.count, held_out.count) < _FEWEST_ARRIVALS:
        raise InputError(
            f"replay: the log splits into {past.count:,} arrivals to search on and {held_out.count:,} to "
            f"judge on, and each part needs {_FEWEST_ARRIVALS}. Use a longer log, or remove --replay."
        )
    return Split(cut, past, held_out, day)


def block_edges(parts: Split, memory: int) -> Floats:
    """Where the held-out part is cut into nearly independent blocks, with about as many arrivals in each.

    A block has at least `memory` arrivals, if there are enough. It is whole days, if there are a few.
    """
    times = parts.held_out.merged()
    blocks = int(np.clip(len(times) // max(memory, 1), _FEWEST_BLOCKS, _MOST_BLOCKS))
    even = times[np.arange(1, blocks) * len(times) // blocks]
    if parts.day:
        edges = np.round(even / parts.day) * parts.day
        before, first = np.unique(np.searchsorted(times, edges), return_index=True)
        edges = edges[first[(before > 0) & (before < len(times))]]
        if len(edges) + 1 >= _FEWEST_DAYS:
            return edges
    # Where arrivals tie, so do these.
    edges = np.unique(even[even > times[0]])
    return edges if len(edges) else np.array([parts.held_out.span / 2])


def _quiet_end(times: Floats, day: float) -> float:
    """The time of day with the fewest arrivals in the hours before it, when least is likely to wait."""
    counts = np.bincount((times % day / day * _SLOTS).astype(int) % _SLOTS, minlength=_SLOTS)
    ago = (np.arange(_SLOTS)[:, None] - np.arange(_SLOTS)) % _SLOTS
    # A half hour early, since the log's days begin at its first arrival, which may be a late one.
    return float((np.exp(-ago / _MEMORY) @ counts).argmin() * day / _SLOTS)

"""Two-opt: with random kicks for the shortest tour (iterated local search), and plain for the most slack."""

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Flags, Floats, Integers


@njit(nogil=True, cache=True)
def _reverse(tour: Integers, places: Integers, first: int, last: int) -> None:
    size = len(tour)
    for _ in range((last - first + 1 + (size if last < first else 0)) // 2):
        left, right = np.uint64(first), np.uint64(last)
        tour[left], tour[right] = tour[right], tour[left]
        places[np.uint64(tour[left])], places[np.uint64(tour[right])] = first, last
        first, last = first + 1 if first + 1 < size else 0, last - 1 if last else size - 1


@njit(nogil=True, cache=True, inline="always")
def _beside(tour: Integers, place: int) -> int:
    return tour[np.uint64(0 if place == len(tour) else len(tour) - 1 if place < 0 else place)]


@njit(nogil=True, cache=True)
def _descend(weights: Floats, tour: Integers, places: Integers, disturbed: Flags) -> None:
    """Two-opt, from the cities whose neighbours have changed."""
    size, moved = len(tour), True
    while moved:
        moved = False
        for city in range(size):
            if not disturbed[city]:
                continue
            disturbed[city] = False
            for way in (1, -1):
                after, row = _beside(tour, places[city] + way), weights[city]
                link = row[after]
                for other in range(size):
                    if row[np.uint64(other)] >= link or other == city:
                        continue
                    beyond = _beside(tour, places[other] + way)
                    old = weights[city, after] + weights[other, beyond]
                    if beyond != city and weights[city, other] + weights[after, beyond] < old - 1e-12 * abs(
                        old
                    ):
                        first, last = (after, other) if way == 1 else (other, after)
                        _reverse(tour, places, places[first], places[last])
                        moved = disturbed[city] = disturbed[after] = disturbed[other] = disturbed[beyond] = (
                            True
                        )
                        break


@njit(nogil=True, cache=True)
def shortest(weights: Floats, start: Integers, kicks: Integers) -> Integers:
    """Each row of `kicks` holds three rising places, and the two stretches between them are swapped."""
    size, best, least = len(start), start.copy(), np.inf
    tour, places, disturbed = start.copy(), start.copy(), np.ones(len(start), np.bool_)
    for kick in range(-1, len(kicks)):
        for place in range(size):
            tour[place], places[best[place]] = best[place], place
        if kick >= 0:
            first, middle, last = kicks[kick]
            if first == middle or middle == last:
                continue
            for place in (first, middle, last):
                disturbed[tour[place - 1]] = disturbed[tour[place]] = True
            _reverse(tour, places, first, middle - 1)
            _reverse(tour, places, middle, last - 1)
            _reverse(tour, places, first, last - 1)
        _descend(weights, tour, places, disturbed)
        length = 0.0
        for place in range(size):
            length += weights[tour[place - 1], tour[place]]
        if length <= least:  # drifting among equal tours finds a way out
            least = length
            for place in range(size):
                best[place] = tour[place]
    return best


@njit(nogil=True, cache=True)
def best_exchange(
    moments: Floats, joined: Flags, tour: Integers, spare: float, variance: float
) -> tuple[int, int]:
    """The two links whose exchange leaves the most slack. `spare` is the deadline less the mean."""
    most, chosen = -np.inf, (0, 0)
    for first in range(len(tour) - 2):
        for last in range(first + 2, len(tour) - (first == 0)):
            a, b, c, d = tour[first], tour[first + 1], tour[last], _beside(tour, last + 1)
            later = moments[0, a, c] + moments[0, b, d] - moments[0, a, b] - moments[0, c, d]
            wider = moments[1, a, c] + moments[1, b, d] - moments[1, a, b] - moments[1, c, d]
            slack = (spare - later) / np.sqrt(max(variance + wider, 1e-100))
            if slack > most and joined[a, c] and joined[b, d]:
                most, chosen = slack, (first, last)
    return chosen

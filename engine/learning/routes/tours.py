"""The shortest tour, by two-opt with random kicks (iterated local search)."""

import numpy as np
from numba import njit

from ordinalq.engine.arrays import Flags, Floats, Integers


@njit(nogil=True, cache=True)
def _reverse(tour: Integers, places: Integers, first: int, last: int) -> None:
    size = len(tour)
    for step in range(((last - first) % size + 1) // 2):
        left, right = (first + step) % size, (last - step) % size
        tour[left], tour[right] = tour[right], tour[left]
        places[tour[left]], places[tour[right]] = left, right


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
                after = tour[(places[city] + way) % size]
                for other in range(size):
                    if weights[city, other] >= weights[city, after] or other == city:
                        continue
                    beyond = tour[(places[other] + way) % size]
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

"""Operators on stretches of a wheel's order, which here is a list of queues."""

from collections.abc import Iterator

import numpy as np


def crossed(rng: np.random.Generator, mother: list[int], father: list[int], room: int) -> list[int]:
    """The mother's order, with the way between two of her visits taken from the father if that will do."""
    for shift, length, join, end in rng.random((10, 4)).tolist():
        kept = _from(mother, int(shift * len(mother)))[: 1 + int(length * len(mother))]
        rest = _from(father, _a_visit(father, kept[-1], join) + 1)
        child = without_repeats(kept + rest[: _a_visit(rest, kept[0], end)])
        if len(child) <= room and set(child) == set(mother):
            return child
    return mother


def _from(order: list[int], entry: int) -> list[int]:
    return order[entry:] + order[:entry]


def is_rotation(order: list[int], other: list[int]) -> bool:
    return any(_from(order, entry) == other for entry in range(len(order)))


def _a_visit(order: list[int], queue: int, chance: float) -> int:
    entries = [entry for entry, visited in enumerate(order) if visited == queue]
    return entries[int(chance * len(entries))]


def shortened(order: list[int]) -> Iterator[list[int]]:
    """The order without each stretch whose queues all have other visits."""
    queues = len(set(order))
    for first in range(len(order)):
        for stop in range(first + 1, len(order) + 1):
            if len(set(rest := order[:first] + order[stop:])) < queues:
                break
            yield without_repeats(rest)


def difference(before: list[int], after: list[int]) -> tuple[int, int, list[int]]:
    """The shortest stretch of `before` that has changed, and what stands in its place."""
    first, last, most = 0, 0, min(len(before), len(after))
    while first < most and before[first] == after[first]:
        first += 1
    while last < most - first and before[-1 - last] == after[-1 - last]:
        last += 1
    return first, len(before) - last, after[first : len(after) - last]


def without_repeats(order: list[int]) -> list[int]:
    return [queue for at, queue in enumerate(order) if queue != order[(at + 1) % len(order)]] or order[:1]

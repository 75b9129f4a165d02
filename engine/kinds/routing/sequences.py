"""Periodic sequences of servers, numbered from 0."""

import math
from fractions import Fraction

import numpy as np

from ordinalq.engine.kinds.routing import kernel
from ordinalq.engine.support.arrays import Floats, Integers

_LARGEST_DENOMINATOR = 10**6


def whole_weights(shares: Floats) -> Floats | None:
    """The smallest whole numbers in these proportions, or None if the shares are not plainly rational."""
    fractions, denominator = [], 1
    for share in (shares / shares.sum()).tolist():
        fractions.append(Fraction(share).limit_denominator(_LARGEST_DENOMINATOR))
        denominator = math.lcm(denominator, fractions[-1].denominator)
        if denominator > _LARGEST_DENOMINATOR or abs(fractions[-1] - share) > 1e-14 * share:
            return None
    return np.array([float(fraction * denominator) for fraction in fractions])


def billiard_period(counts: np.ndarray) -> Integers:
    """As Hordijk, Hordijk and Heidergott build it: from offsets of zero."""
    out = np.empty(int(counts.sum()), np.uint8)
    kernel.billiard(counts.astype(float), np.zeros(len(counts)), out)
    return out.astype(np.int64)


def smooth_round_robin(weights: np.ndarray) -> Integers:
    """Each server gains its weight in credit; the richest takes the job, and pays the sum of the weights."""
    credit, total = np.zeros(len(weights)), int(weights.sum())
    out = np.empty(total, np.int64)
    for job in range(total):
        credit += weights
        out[job] = credit.argmax()
        credit[out[job]] -= total
    return out


def shortest_period(sequence: Integers) -> Integers:
    text = sequence.astype(np.uint8).tobytes()
    return sequence[: (2 * text).find(text, 1)]


def canonical(sequence: Integers) -> Integers:
    """One form for all rotations and repeats, which cost the same in the long run."""
    sequence = shortest_period(sequence)
    twice, period = 2 * sequence.astype(np.uint8).tobytes(), len(sequence)
    starts = np.flatnonzero(sequence == sequence.min()).tolist()
    return np.roll(sequence, -min(starts, key=lambda start: twice[start : start + period]))

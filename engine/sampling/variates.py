"""Long arrays of uniform, exponential and normal numbers, several times quicker than NumPy's own.

NumPy makes one number at a time. Here its generator only picks a place in SplitMix64 (Steele, Lea and Flood
2014), whose numbers do not depend on one another and so come out of vector instructions.
"""

import math

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats

_SHORT = 256


@njit(nogil=True, cache=True)
def _split_mix(place: np.uint64, out: Floats) -> None:
    for index in range(len(out)):
        bits = place + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        out[index] = (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


def uniform(rng: np.random.Generator, count: int) -> Floats:
    """Strictly between 0 and 1."""
    out = np.empty(count)
    _split_mix(np.uint64(rng.bit_generator.random_raw()), out)
    return out


def exponential(rng: np.random.Generator, count: int, mean: float = 1) -> Floats:
    if count < _SHORT:
        return rng.exponential(mean, count)
    out = uniform(rng, count)
    return np.multiply(np.log(out, out=out), -mean, out=out)


def normal(rng: np.random.Generator, mean: float, sd: float, count: int) -> Floats:
    """By Box and Muller's method."""
    if count < 4 * _SHORT:
        return rng.normal(mean, sd, count)
    out, half = uniform(rng, count + count % 2), (count + 1) // 2
    np.log(out[:half], out=out[:half])
    angle = np.multiply(out[half:], 2 * math.pi, dtype=np.float32)
    _to_normal(out[:half], out[half:], np.cos(angle), np.sin(angle), float(mean), float(sd))
    return out[:count]


@njit(nogil=True, cache=True)
def _to_normal(
    logs: Floats, second: Floats, cosines: np.ndarray, sines: np.ndarray, mean: float, sd: float
) -> None:
    for index in range(len(logs)):
        radius = sd * math.sqrt(-2 * logs[index])
        logs[index], second[index] = mean + radius * cosines[index], mean + radius * sines[index]

"""Notes for runs whose intervals may mislead."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import some

FEW_CUSTOMERS = 100
ROUGH = f"Under {FEW_CUSTOMERS} customers were seen, so the intervals are rough"


def about_stations(remarks: Mapping[str, Flags], names: Sequence[str]) -> list[str]:
    return [
        f"{text}: {some(list(compress(names, where)))}." for text, where in remarks.items() if where.any()
    ]


def if_short(customers: int, warm_up: int) -> list[str]:
    if customers >= 10 * warm_up:
        return []
    return [
        "The run is short for a system this slow to settle, so the intervals may be too narrow. "
        f"Simulate {10 * warm_up:,} customers or more."
    ]


def if_long_services_are_few(
    counts: Floats, services: Sequence[Distribution], dilution: float = 0
) -> list[str]:
    """If the run's sum of squared service times, which drives the wait, may be a tenth off."""
    squares = np.array([service.second_moment for service in services])
    tails = np.array([service.tail_weight for service in services])
    if np.sqrt(counts @ (squares**2 * tails)) <= 0.1 * (counts @ squares + dilution):
        return []
    return [
        "Waits here depend on rare, very long services, and the run holds too few of them. "
        "The waits may be too low and the intervals too narrow: simulate more customers."
    ]

"""Random streams, keyed so that no result depends on the order of the work."""

from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np
from numpy.random.bit_generator import ISeedSequence


@dataclass(frozen=True)
class Streams:
    """The random numbers of one stage. Stages with different names never share any."""

    seed: int
    stage: str

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self._sequence(key)))

    def generators(self, count: int, *key: int) -> list[np.random.Generator]:
        """One for each station, from one sequence: a sequence each would take longer than a short run."""
        states = self._sequence(key).generate_state(4 * count, np.uint64).reshape(count, 4)
        return [np.random.Generator(np.random.PCG64(_Ready(state))) for state in states]  # type: ignore[arg-type]

    def child(self, name: str | int) -> "Streams":
        return Streams(self.seed, f"{self.stage}/{name}")

    def _sequence(self, key: tuple[int, ...]) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(crc32(self.stage.encode()), *key))


class _Ready(ISeedSequence):
    def __init__(self, state: np.ndarray) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self._state

"""Random streams, keyed so that no result depends on the order of the work."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np


@dataclass(frozen=True)
class Streams:
    """The random numbers of one stage. Stages with different names never share any."""

    seed: int
    stage: str

    def generator(self, *key: int) -> np.random.Generator:
        """The generator for `key`: for a simulation, its replication, source and queue."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(crc32(self.stage.encode()), *key))
        return np.random.Generator(np.random.PCG64(sequence))

    def child(self, name: str | int) -> "Streams":
        return Streams(self.seed, f"{self.stage}/{name}")

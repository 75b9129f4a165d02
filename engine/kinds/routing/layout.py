"""How a routing design lies in a row of numbers. Zeros at the end change nothing."""

import numpy as np

from ordinalq.engine.kinds.routing import sequences
from ordinalq.engine.kinds.routing.kernel import SEQUENCE
from ordinalq.engine.support.arrays import Flags, Floats, Integers


class Layout:
    """The kernel's code for a rule, then a weight for each server, or one period of servers from 1."""

    @staticmethod
    def row(rule: int, body: np.ndarray, width: int) -> Floats:
        row = np.zeros(max(width, len(body) + 1))
        row[0], row[1 : len(body) + 1] = rule, body
        return row

    @staticmethod
    def sequence_row(sequence: Integers, width: int) -> Floats:
        return Layout.row(SEQUENCE, sequences.shortest_period(sequence) + 1, width)

    @staticmethod
    def rule(designs: Floats) -> Floats:
        return designs[..., 0]

    @staticmethod
    def weights(designs: Floats, servers: int) -> Floats:
        return designs[..., 1 : servers + 1]

    @staticmethod
    def sequence(design: Floats) -> Integers:
        return design[1:][design[1:] > 0].astype(np.int64) - 1

    @staticmethod
    def periods(designs: Floats) -> Floats:
        """Infinite for a rule that has none."""
        return np.where(designs[..., 0] == SEQUENCE, np.count_nonzero(designs[..., 1:], axis=-1), np.inf)

    @staticmethod
    def has_holes(designs: Floats) -> Flags:
        return ((designs[:, 1:-1] == 0) & (designs[:, 2:] > 0)).any(axis=1) & (designs[:, 0] == SEQUENCE)

    @staticmethod
    def shares(designs: Floats, servers: int) -> Floats:
        """Zeros for `shortest-wait`."""
        rows = np.atleast_2d(designs)
        weights, periodic = rows[:, 1 : servers + 1].copy(), np.flatnonzero(rows[:, 0] == SEQUENCE)
        places = rows[periodic, 1:].astype(np.int64) + (servers + 1) * np.arange(len(periodic))[:, None]
        counts = np.bincount(places.ravel(), minlength=(servers + 1) * len(periodic))
        weights[periodic] = counts.reshape(-1, servers + 1)[:, 1:]
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return shares.reshape(*designs.shape[:-1], servers)

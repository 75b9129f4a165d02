"""The thesis's neighbourhood of a path (section 3.2).

A path parts the faces of a planar graph in two. Its neighbours are the paths that result from exchanging
faces, which are the dual's nodes, between the sides.
"""

from itertools import combinations

import networkx as nx
import numpy as np

from ordinalq.engine.learning.routes.graph import Graph, Route
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError

# Exchanges of two pairs grow with the fourth power of the faces.
_MOST_FACES, _MOST_FACES_FOR_TWO_PAIRS = 1000, 60


class Dual:
    def __init__(self, graph: Graph) -> None:
        assert graph.ends
        self._graph, (source, target), bridge = graph, graph.ends, len(graph.names)
        drawn = nx.Graph([*graph.pairs.tolist(), (source, bridge), (bridge, target)])
        planar, embedding = nx.check_planarity(drawn.subgraph(nx.node_connected_component(drawn, source)))
        if not planar:
            raise InputError(
                "method: the thesis needs a graph that stays planar with an edge from the source to the "
                "target, and this one does not. Use the default method."
            )
        face_of: dict[tuple[int, int], int] = {}
        faces = 0
        # Faces 0 and 1 lie on either side of the added edge: the dual's source and terminal.
        for side in (source, bridge), (bridge, source), *sorted(embedding.edges):
            if side not in face_of:
                embedding.traverse_face(*side, around := set[tuple[int, int]]())
                face_of.update(dict.fromkeys(around, faces))
                faces += 1
            if faces > _MOST_FACES:
                raise InputError(
                    f"method: the thesis's is limited to {_MOST_FACES:,} faces. Use the default."
                )
        self._crossings, self._borders = nx.Graph(), np.zeros((faces, len(graph.pairs)))
        for edge, (start, end) in enumerate(graph.pairs.tolist()):
            left, right = face_of.get((start, end), 0), face_of.get((end, start), 0)
            if left != right:
                self._borders[[left, right], edge] = 1
                self._crossings.add_edge(left, right, edge=edge)
        self._crossings.add_node(0)

    def improved(self, route: Route, moments: Floats, rng: np.random.Generator, most_pairs: int) -> Route:
        graph, pairs = self._graph, 1
        cut, far = np.zeros(len(graph.pairs), bool), np.zeros(len(self._borders), bool)
        cut[graph.edges(route)] = True
        for known, face in nx.bfs_edges(self._crossings, 0):
            far[face] = far[known] ^ cut[self._crossings[known][face]["edge"]]
        while pairs <= (most_pairs if len(far) <= _MOST_FACES_FOR_TWO_PAIRS else 1):
            if faces := self._best_exchange(cut, far, moments, pairs):
                far[faces] ^= True
                cut ^= self._borders[faces].sum(axis=0) % 2 == 1
            pairs = 1 if faces else pairs + 1
        # A cut may hold cycles beside its path, which are dropped.
        return graph.shortest(np.where(cut, moments[0], 2 * moments[0].sum() + 1), rng, route, 0)

    def _best_exchange(self, cut: np.ndarray, far: np.ndarray, moments: Floats, pairs: int) -> list[int]:
        near_sets, far_sets = (
            np.array(list(combinations(2 + np.flatnonzero(far[2:] == side), pairs))) for side in (False, True)
        )
        if not (len(near_sets) and len(far_sets)):
            return []
        # The edges that change when a set of faces changes sides. Those that both sets change stay.
        first, second = (self._borders[sets].sum(axis=1) % 2 for sets in (near_sets, far_sets))
        now, totals = moments @ cut, []
        for total, steps in zip(now, moments * np.where(cut, -1, 1), strict=True):
            totals.append(total + (first @ steps)[:, None] + second @ steps - 2 * (first * steps) @ second.T)
        slack, least = self._graph.slack(*totals), self._graph.slack(*now)
        row, column = np.unravel_index(slack.argmax(), slack.shape)
        faces = [*near_sets[row], *far_sets[column]]
        # Checked afresh: rounding in the sums above could otherwise lead round in circles.
        return faces if self._graph.slack(*moments @ (cut ^ (first[row] != second[column]))) > least else []

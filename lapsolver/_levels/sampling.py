"""Eliminating chosen nodes: exactly where that adds no edges, and by sampling elsewhere."""

from __future__ import annotations

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._levels.factor import Block, Factor, empty_rows, first_rows
from lapsolver.kernels.shared.jit import NONE
from lapsolver.kernels.solver import elimination
from lapsolver.kernels.solver.elimination import EXACT


class Eliminator:
    """A graph while its nodes are being eliminated, with each edge split into `copies` to make samples finer."""

    def __init__(self, graph: Graph, copies: int = 1, seed: int = 0) -> None:
        n, edges = graph.n, graph.entries // 2 * copies
        self._copies, self._seed, self._graph = copies, seed, graph
        self.degree = np.zeros(n, INDEX)
        head, cells, weights = np.full(n, NONE, INDEX), np.empty((2 * edges, 2), INDEX), np.empty(edges)
        edges = elimination.link_edges(graph.arrays, copies, (head, self.degree, cells, weights))
        self._lists = head, self.degree, cells[: 2 * edges], weights[:edges]
        self._leak = graph.leak.copy()
        self._touched, self._place = np.zeros(n, INDEX), np.zeros(n, INDEX)
        self._rows, self._count = empty_rows(n, EXACT * n + edges), 0

    def sweep(self, waiting: np.ndarray, limit: int) -> np.ndarray:
        """Eliminate those of `waiting` with at most `limit` edges, in order, and return the rest in its memory."""
        nodes, starts, neighbours, multipliers, inverses = self._rows
        end = starts[self._count]
        if limit > EXACT and 4 * end > 3 * neighbours.size - 4 * limit:
            _, _, more_neighbours, more_multipliers, _ = empty_rows(0, 2 * neighbours.size + limit)
            more_neighbours[:end], more_multipliers[:end] = neighbours[:end], multipliers[:end]
            self._rows = nodes, starts, more_neighbours, more_multipliers, inverses
        most = min(limit, self.degree.size)  # neighbours
        scratch = self._place, np.empty((most, 2 + self._copies), INDEX), np.empty(most, INDEX)
        state = self._touched, scratch, (np.empty(most), np.empty(most + 1)), self._rows, self._count
        left, self._count = elimination.sweep(self._lists, self._leak, waiting, limit, self._copies, self._seed, *state)
        return waiting[:left]

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Both ends of every edge, and whether it is alive. An edge keeps its row when it is rewired."""
        return self._lists[2][:, 0].reshape(-1, 2), self._lists[3] > 0

    def factor(self, action: str, kept: np.ndarray) -> Factor:
        """The rows so far, which leave the nodes `kept`."""
        row = action, self._graph.n, self._graph.edges
        return Factor((Block(first_rows(self._rows, self._count), row),), kept)

    def rows_of(self, kept: np.ndarray) -> Graph:
        """The rows that are left, with parallel edges and the graph's own columns. This frees the lists."""
        entries = int(self.degree[kept].sum())
        rows = np.empty(kept.size + 1, INDEX), np.empty(entries, INDEX), np.empty(entries)
        elimination.list_remaining(self._lists, kept, self._place, rows)
        del self._lists, self._place, self._touched, self.degree
        return Graph(*rows, self._leak[kept] if self._leak.size else NO_LEAK)

    def remainder(self, kept: np.ndarray, team: Team) -> Graph:
        """The simple graph that is left, on the nodes `kept`."""
        rows = self.rows_of(kept)
        alone, label = np.arange(kept.size + 1, dtype=INDEX), np.empty(self._graph.n, INDEX)
        label[kept] = alone[:-1]
        return Clusters(label, alone, alone[:-1], rows.indptr).contract(rows, team)


def sample(graph: Graph, copies: int, seed: int, keep: int, team: Team) -> tuple[Factor, Graph]:
    """Eliminate independent sets of low degree, with sampled Schur complements, until at most `keep` nodes are left."""
    eliminator, waiting = Eliminator(graph, copies, seed), np.arange(graph.n, dtype=INDEX)
    while waiting.size > keep:
        degrees = np.sort(eliminator.degree[waiting[:: waiting.size // 256 + 1]])
        waiting = eliminator.sweep(waiting, max(int(degrees[degrees.size // 3]), EXACT))
    kept = waiting.copy()
    return eliminator.factor("eliminate by sampling", kept), eliminator.remainder(kept, team)

"""Eliminating nodes: exactly where that adds no edges, by sampling elsewhere, and all of a small graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, NO_INDICES, NO_LEAK, Graph
from lapsolver._graphs.link import SHARED_MEMORY, Link
from lapsolver._levels.level import Row
from lapsolver.kernels.shared.jit import NONE
from lapsolver.kernels.solver import dense, elimination
from lapsolver.kernels.solver.elimination import EXACT, PINNED


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a triangular factor; see `kernels.solver.elimination`."""

    arrays: elimination.Factor
    row: Row | None
    """None if it goes beside the block before: the two share no node, and count as one step."""
    link: Link = SHARED_MEMORY


@dataclass(frozen=True)
class Factor:
    """Eliminations in order, and the nodes that they leave: node c of the next graph is `kept[c]` of this one."""

    blocks: tuple[Block, ...]
    kept: np.ndarray | None = None
    """None if all are, in their order."""

    def through(self, link: Link) -> Factor:
        return Factor(tuple(Block(block.arrays, block.row, link) for block in self.blocks), self.kept)

    def then(self, other: Factor) -> Factor:
        """This factor followed by one of the graph that it leaves."""
        kept = self.kept
        if kept is None:
            return other
        blocks = []
        for block in other.blocks:
            nodes, starts, neighbours, *numbers = block.arrays
            blocks.append(Block((kept[nodes], starts, kept[neighbours], *numbers), block.row, block.link))
        return Factor((*self.blocks, *blocks), kept if other.kept is None else kept[other.kept])


NO_FACTOR = Factor(())


def empty_rows(n: int, room: int) -> elimination.Factor:
    return np.empty(n, INDEX), np.zeros(n + 1, np.int64), np.empty(room, INDEX), np.empty(room), np.empty(n)


def first_rows(rows: elimination.Factor, count: int) -> elimination.Factor:
    nodes, starts, neighbours, multipliers, inverses = rows
    end = starts[count]
    return nodes[:count], starts[: count + 1], neighbours[:end], multipliers[:end], inverses[:count]


def factor_within(graph: Graph, budget: float) -> Factor | None:
    """Eliminate all of a small graph exactly, unless that takes more than `budget` updates."""
    n = graph.n
    room = int(min(n * n / 2, math.sqrt(2 * n * budget))) + 1 if n else 0
    rows = empty_rows(n, room)
    bits = np.zeros((n, n // 64 + 1), np.uint64)
    if not dense.order(graph.indptr, graph.indices, bits, np.empty(n, np.int32), float(budget), rows):
        return None
    scratch = np.zeros(n, INDEX), np.empty(rows[1][n], INDEX), np.empty(n, INDEX), np.zeros(n)
    dense.eliminate((*graph.arrays, graph.leak.copy() if graph.leak.size else np.zeros(n)), scratch, rows)
    return Factor((Block(first_rows(rows, n), ("dense factor", n, graph.edges)),), NO_INDICES)


def factor_dense(graph: Graph) -> Factor:
    factor = factor_within(graph, math.inf)
    assert factor
    return factor


class Eliminator:
    """A graph while its nodes are being eliminated, with each edge split into `copies` to make samples finer.

    Given a range of `nodes`, it numbers those from zero and never eliminates one with an edge that leaves the range.
    """

    def __init__(self, graph: Graph, copies: int = 1, seed: int = 0, nodes: range | None = None) -> None:
        first, last = (nodes.start, nodes.stop) if nodes else (0, graph.n)
        n, edges = last - first, int(graph.indptr[last] - graph.indptr[first]) // 2 * copies
        self._copies, self._seed, self._graph, self._first = copies, seed, graph, first
        self.degree = np.zeros(n, INDEX)
        head, cells, weights = np.full(n, NONE, INDEX), np.empty((2 * edges, 2), INDEX), np.empty(edges)
        edges = elimination.link_edges(graph.arrays, first, copies, (head, self.degree, cells, weights))
        self._lists = head, self.degree, cells[: 2 * edges], weights[:edges]
        self._leak = graph.leak[first:last].copy()
        self._touched, self._place = np.zeros(n, INDEX), np.zeros(n, INDEX)
        self._rows, self._count = empty_rows(n, EXACT * n + (0 if nodes else edges)), 0  # a range is only peeled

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
        """Call it once. It speaks of nodes by the graph's numbers."""
        nodes, _, neighbours, *_ = arrays = first_rows(self._rows, self._count)
        if first := self._first:
            nodes += INDEX(first)
            neighbours += INDEX(first)
        return Factor((Block(arrays, (action, self._graph.n, self._graph.edges)),), kept + INDEX(first))

    def rows_of(self, kept: np.ndarray) -> Graph:
        """The rows that are left, with parallel edges and the graph's own columns. This frees the lists."""
        entries = int((self.degree[kept] % INDEX(PINNED)).sum())
        rows = np.empty(kept.size + 1, INDEX), np.empty(entries, INDEX), np.empty(entries)
        elimination.list_remaining(self._graph.arrays, self._first, self._lists, kept, self._place, rows)
        del self._lists, self._place, self._touched, self.degree
        return Graph(*rows, self._leak[kept] if self._leak.size else NO_LEAK)

    def remainder(self, kept: np.ndarray, team: Team) -> Graph:
        """The graph that is left, on the nodes `kept`."""
        return merged([self.rows_of(kept)], kept, self._graph.n, team)


def merged(pieces: Sequence[Graph], kept: np.ndarray, n: int, team: Team) -> Graph:
    """The simple graph on the nodes `kept` out of n, from their rows."""
    rows = pieces[0]
    if len(pieces) > 1:
        shifts = accumulate((piece.entries for piece in pieces), initial=0)
        indptr = [rows.indptr[:1], *(piece.indptr[1:] + INDEX(next(shifts)) for piece in pieces)]
        others = zip(*((piece.indices, piece.values, piece.leak) for piece in pieces), strict=True)
        indices, values, leak = map(np.concatenate, others)
        rows = Graph(np.concatenate(indptr), indices, values, leak)
    alone, label = np.arange(kept.size + 1, dtype=INDEX), np.empty(n, INDEX)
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

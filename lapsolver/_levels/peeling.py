"""Peeling: the exact elimination of nodes of degree up to three, which adds no edges.

What goes, and in what order, depends on the pattern alone, not on the weights or the threads.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._levels.factor import Block, Factor, empty_rows, first_rows
from lapsolver.kernels.solver import elimination, leaves, peeling, structure
from lapsolver.kernels.solver.elimination import EXACT

ACTION = "eliminate degree <= 3"

_LEAST_RANGE = 2**14  # nodes
_MOST_PINNED = 0.1, 0.015  # of the nodes, by the first halving and by later ones


class _Piece(NamedTuple):
    """What peeling made of one range; see `kernels.solver.peeling.remainder`."""

    factor: elimination.Factor
    kept: np.ndarray
    rows: tuple[np.ndarray, np.ndarray, np.ndarray]


def peel(graph: Graph, team: Team) -> tuple[Factor, Graph]:
    """Ranges of nodes are peeled side by side, each with scratch of its own size."""
    n, count, leak = graph.n, range_count(graph), graph.leak.copy()
    if count == 1:
        factor, kept, rows = _peel_range(graph, leak, 0, n)
        beside = []
    else:
        tasks = [partial(_peel_range, graph, leak, n * k // count, n * (k + 1) // count) for k in range(count)]
        pieces = team.each(tasks)
        factor, beside = pieces[0].factor, [Block(piece.factor, None) for piece in pieces[1:]]
        kept = np.concatenate([piece.kept for piece in pieces])
        rows = _joined(pieces, kept, n, team)
    indptr, indices, values = rows
    entries = indptr.item(-1)
    core = Graph(indptr, indices[:entries], values[:entries], leak.take(kept) if leak.size else NO_LEAK)
    return Factor((Block(factor, (ACTION, n, graph.edges)), *beside), kept), core


def range_count(graph: Graph) -> int:
    """A node with an edge to another range is pinned: it stays in the core, and costs time in every step."""
    count = 1
    while graph.n >= 2 * count * _LEAST_RANGE:
        if structure.pinned(graph.indptr, graph.indices, 2 * count) > _MOST_PINNED[count > 1]:
            break
        count *= 2
    return count


def _peel_range(graph: Graph, leak: np.ndarray, first: int, last: int) -> _Piece:
    """The range's part of `leak` is brought up to date."""
    n, edges = last - first, (graph.indptr.item(last) - graph.indptr.item(first)) // 2 + 1
    lists = np.empty(n, INDEX), np.empty(n, INDEX), np.empty((2 * edges, 2), INDEX), np.empty(edges)
    waiting, factor = np.empty(n, INDEX), empty_rows(n, EXACT * n)
    left, entries = peeling.eliminate(graph.arrays, first, lists, leak[first:last], waiting, factor)
    kept = np.empty(left, INDEX)
    rows = np.empty(left + 1, INDEX), np.empty(entries + 1, INDEX), np.empty(entries + 1)
    peeling.remainder(graph.arrays, first, lists, waiting, kept, rows)
    return _Piece(first_rows(factor, n - left), kept, rows)


def _joined(pieces: list[_Piece], kept: np.ndarray, n: int, team: Team) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of the nodes `kept` out of n."""
    number = np.empty(n, INDEX)
    number[kept] = np.arange(kept.size, dtype=INDEX)
    row_starts = accumulate([piece.kept.size for piece in pieces], initial=0)
    *entry_starts, entries = accumulate([int(piece.rows[0][-1]) for piece in pieces], initial=0)
    whole = np.zeros(kept.size + 1, INDEX), np.empty(entries, INDEX), np.empty(entries)
    places = zip(pieces, row_starts, entry_starts, strict=False)
    team.each([partial(peeling.append, piece.rows, number, row, entry, whole) for piece, row, entry in places])
    return whole


def strip_trees(graph: Graph) -> tuple[Block, Graph, np.ndarray]:
    """Eliminate leaves until none is left. That rewires nothing, so it is quick in any order of the nodes.

    Also returns the graph with its new leaks, and each node's new degree: NONE if it went.
    """
    n, leak = graph.n, graph.leak.copy()
    state, starts = np.empty((n, 2), INDEX), np.zeros(1, np.int64)
    nodes, neighbours, multipliers, inverses = np.empty(n + 1, INDEX), np.empty(n, INDEX), np.empty(n), np.empty(n)
    count = leaves.strip((*graph.arrays, leak), state, (nodes, starts, neighbours, multipliers, inverses))
    rows = nodes[:count], starts, neighbours[:count], multipliers[:count], inverses[:count]
    return Block(rows, ("eliminate leaves", n, graph.edges)), replace(graph, leak=leak), state[:, 0].copy()

"""The certificate's forest as a network grows it: by one wave for each class of weights, the heaviest first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsolver._base.matrices import row_numbers
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.accounting._host import Host
from lapsolver.accounting._trees import Tree, ints, offsets
from lapsolver.kernels.network import waves
from lapsolver.kernels.network.waves import ENTRY, ROOT, SINCE

CLASS = 256
"""A wave takes the edges within this factor of the heaviest that still joins two fragments."""
GROUND = -1
"""The ground's rank, which beats every node's."""


def leaks_of(graph: Graph) -> np.ndarray:
    return graph.leak if graph.leak.size else np.zeros(graph.n)


def weights_above(graph: Graph, parent: np.ndarray) -> np.ndarray:
    """The weight from each node to its parent: its leak if that is n, the ground; and 0 if there is no such edge."""
    weight, rows = np.where(parent == graph.n, leaks_of(graph), 0.0), row_numbers(graph.indptr)
    upward = np.flatnonzero(graph.indices == parent[rows])
    weight[rows[upward]] = -graph.values[upward]
    return weight


def forest_of(graph: Graph, parent: np.ndarray) -> tuple[Forest, Tree]:
    """The forest with these parents, of which -1 marks a root and n the ground; and its trees without the ground."""
    n = graph.n
    tree = Tree(np.where(parent == n, -1, parent))
    group = np.where(parent[tree.root] == n, 0, np.cumsum(parent < 0)[tree.root])
    order = tree.order[::-1]
    order = order[np.argsort(group[order], kind="stable")]
    position = np.full(n + 2, n)  # of each node, then of the ground and of -1
    position[order] = np.arange(n)
    weight = np.where(parent < 0, np.inf, weights_above(graph, parent))
    starts = offsets(group, 1).astype(INDEX)
    return Forest(order.astype(INDEX), position[parent[order]].astype(INDEX), weight[order], starts), tree


class Wave(NamedTuple):
    parent: np.ndarray
    root: np.ndarray
    """The rank of each node's root."""
    rounds: int


def wave(graph: Graph, least: float, most: int, rank: np.ndarray, old: np.ndarray) -> Wave:
    """Merge the fragments of `old` across edges and leaks of weight `least` or more, in up to `most` rounds."""
    n = graph.n
    grounded = (old == n) | (leaks_of(graph) >= least)
    label, parent = np.empty((n, 3), np.int64), ints(np.where(grounded, n, -1))
    label[:, ROOT], label[:, ENTRY] = np.where(grounded, GROUND, rank), np.arange(n)
    label[:, SINCE] = grounded & (old != n)  # a fragment keeps the leak that it has
    rounds = waves.merge(graph.arrays, least, most, rank, old, label, parent, np.empty((5, 2 * n), np.int64))
    return Wave(parent, label[:, ROOT], rounds)


def grown_by_waves(graph: Graph, host: Host, heaviest: float, patience: float) -> np.ndarray | None:
    """Each node's parent; None if a wave outlasts `patience` rounds.

    A wave's words also carry, towards the root of the network's tree, the last round in which a label changed and the
    heaviest edge between two fragments. So its barrier is one more pass up that tree and down.
    """
    rows, leak = row_numbers(graph.indptr), leaks_of(graph)
    rank, parent = host.ranks(), np.full(graph.n, -1, np.int32)
    most = int(min(patience / max(host.exchange_rounds(), 1) + 1, 2**62))
    while heaviest > 0:
        parent, root, rounds = wave(graph, max(heaviest / CLASS, np.nextafter(0, 1)), most, rank, parent)
        host.exchange(calls=rounds)
        host.barrier()
        if rounds == most:
            return None
        between = -graph.values[root[rows] != root[graph.indices]]
        heaviest = max(between.max(initial=0), leak[root != GROUND].max(initial=0))
    return parent

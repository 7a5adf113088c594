"""A spanning forest of heavy edges across ranks, which finds the components and carries the certificate's flow.

Each rank grows trees, the fragments, as if all other ranks were the ground, so that it takes no light edge where a
heavy path leads through them. Borůvka's phases then merge the fragments in stars. Fragment 0 is the true ground.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lapsolver._forest import Forest
from lapsolver._graph import INDEX, NO_INDICES, NO_LEAK, Graph
from lapsolver.kernels import ranks_rows
from lapsolver.mpi._clusters import heads
from lapsolver.mpi._graph import Share
from lapsolver.mpi._halo import Blocks, Halo

_NO_OFFER = -(2**62)


@dataclass(frozen=True)
class Phase:
    """One round of merges, as far as this rank has a part in it."""

    fragments: Halo
    """Those in which it has a node or a neighbour."""
    merged: np.ndarray
    """Where each of them is in the next phase's list."""
    movers: np.ndarray
    """Those that join another by an edge of this rank, from the node `tails[k]`, of weight `weights[k]`."""
    tails: np.ndarray
    weights: np.ndarray
    ends: Halo
    """The nodes that those edges lead to: edge k to item `heads[k]`, or past the last to the ground."""
    heads: np.ndarray


@dataclass(frozen=True)
class _Bridges:
    """Edges out of fragments: from an own node in `source`, to a global id (-1 is the ground) in `target`."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    source: np.ndarray
    target: np.ndarray

    def relabelled(self, merged: np.ndarray) -> _Bridges:
        source, target = merged[self.source], merged[self.target]
        kept = np.flatnonzero((source != target) & (source > 0))
        return _Bridges(self.tails[kept], self.heads[kept], self.weights[kept], source[kept], target[kept])


class RankForest:
    """`trees` is the local forest; a root has the position n + f above it, for the fragment f that `label` gives its
    nodes. `group`, `sizes` and `own_sizes` are as in `Forest`, for the components that `components` names."""

    def __init__(self, graph: Share, heaviest: float) -> None:
        ranks = graph.blocks.ranks
        self.trees, label, count = _fragments(graph, heaviest)
        blocks = Blocks.of(ranks, count + (ranks.rank == 0))
        own = np.concatenate([[0], blocks.ids()[blocks.count - count :]])
        beyond = graph.halo.answer(own[label[graph.halo.wanted]])
        ids, places = np.unique(np.concatenate([own, beyond]), return_inverse=True)
        self.label, self.listed = label, places[: own.size].astype(INDEX)
        """Where each own fragment is in the first phase's list."""
        column = np.concatenate([self.listed[label], places[own.size :].astype(INDEX)])
        bridges = _bridges(graph, self.trees.order, column, ids.size)
        self.phases: list[Phase] = []
        group, seed = self.listed, 0
        while ranks.count(bridges.tails.size):
            phase, blocks, ids = _merge(graph, Halo(blocks, ids), ids, bridges, seed)
            bridges, group, seed = bridges.relabelled(phase.merged), phase.merged[group], seed + 1
            self.phases.append(phase)
        self.components = Halo(blocks, ids)
        self.own_sizes = np.bincount(group, np.bincount(label, minlength=group.size), max(ids.size, 2))
        self.group = NO_INDICES if self.own_sizes[1] == graph.n else group[label]
        self.own_sizes[0] = 0
        self.sizes = self.own_sizes.copy()
        self.total(self.sizes)

    def total(self, sums: np.ndarray) -> None:
        """Replace this rank's sum over each component by the sum of all ranks'."""
        halo = self.components
        sums[: halo.size] = halo.pull(halo.summed(sums[: halo.size]))

    def _spread(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the sum of the values in its component, and that component's entry of `sizes`."""
        group = self.group if self.group.size else np.ones(values.size, INDEX)
        sums = np.bincount(group, values, self.sizes.size).astype(np.float64)
        self.total(sums)
        return sums[group], self.sizes[group]

    def anywhere(self, marked: np.ndarray) -> np.ndarray:
        """For each node, whether one of its component is marked."""
        return self._spread(marked)[0] > 0

    def centred(self, values: np.ndarray) -> np.ndarray:
        """The values less their mean on each singular component."""
        sums, sizes = self._spread(values)
        return values - np.divide(sums, sizes, out=np.zeros(values.size), where=sizes > 0)


def _fragments(graph: Share, heaviest: float) -> tuple[Forest, np.ndarray, int]:
    """The local trees, each node's fragment, and the number of fragments beside the ground."""
    n, (rows, positions) = graph.n, graph.cut()
    exits = graph.leak.copy() if graph.leak.size else np.zeros(n) if rows.size else NO_LEAK
    np.maximum.at(exits, rows, -graph.values[positions])
    indices = graph.indices.copy() if rows.size else graph.indices
    indices[positions] = rows  # a loop is never taken
    trees = Forest.grow(Graph(graph.indptr, indices, graph.values, exits), heaviest)
    roots = np.flatnonzero(trees.above == n)
    if graph.leak.size:
        roots = roots[trees.weight[roots] != graph.leak[trees.order[roots]]]
    trees.above[roots], trees.weight[roots] = n + 1 + np.arange(roots.size), np.inf
    label = np.empty(n, INDEX)
    ranks_rows.inherit(trees.order, trees.above, label)
    return replace(trees, starts=np.array([0, n], INDEX)), label, roots.size


def _bridges(graph: Share, order: np.ndarray, fragment: np.ndarray, count: int) -> _Bridges:
    table = np.full(1 << min(16 * count, graph.entries).bit_length(), ranks_rows.NONE, INDEX)
    tails, entries = np.empty(graph.entries, INDEX), np.empty(graph.entries, INDEX)  # mostly never touched
    found = ranks_rows.bridges(graph.arrays, order, fragment, table, tails, entries)
    leaking = np.flatnonzero((graph.leak > 0) & (fragment[: graph.leak.size] > 0)).astype(INDEX)
    tails, columns = np.concatenate([tails[:found], leaking]), graph.indices[entries[:found]]
    return _Bridges(
        tails,
        np.concatenate([graph.ids()[columns], np.full(leaking.size, -1)]),
        np.concatenate([-graph.values[entries[:found]], graph.leak[leaking]]),
        fragment[tails],
        np.concatenate([fragment[columns], np.zeros(leaking.size, INDEX)]),
    )


def _best(items: np.ndarray, merit: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each item, the greatest merit among its offers, and the first offer that has it."""
    keys = np.full(count, _NO_OFFER)
    np.maximum.at(keys, items, np.where(merit > _NO_OFFER, (merit << 32) + (2**32 - 1 - np.arange(items.size)), merit))
    return np.where(keys > _NO_OFFER, keys >> 32, keys), 2**32 - 1 - (keys & (2**32 - 1))


def _merge(graph: Share, halo: Halo, ids: np.ndarray, bridges: _Bridges, seed: int) -> tuple[Phase, Blocks, np.ndarray]:
    """A fragment with tails joins one with heads, if an edge of its heaviest class leads there."""
    blocks = halo.blocks
    stays = heads(seed, ids) | (ids == 0)
    weight_class = np.frexp(bridges.weights)[1].astype(np.int64) >> 1
    merit, edge = _best(bridges.source, 2 * weight_class + stays[bridges.target], ids.size)
    offering = (merit > _NO_OFFER) & ~stays
    offers = np.full((ids.size, 2), _NO_OFFER)
    offers[offering] = np.column_stack([merit[offering], ids[bridges.target[edge[offering]]]])

    offers = halo.push(offers)
    merit, offer = _best(halo.wanted, offers[:, 0], blocks.count)
    moves = (merit > _NO_OFFER) & (merit & 1 == 1)
    survivors = Blocks.of(blocks.ranks, blocks.count - np.count_nonzero(moves))
    number = survivors.first + np.cumsum(~moves) - 1
    accepted = np.zeros(len(offers), bool)
    accepted[offer[moves]] = True

    replies = halo.answer(np.column_stack([number[halo.wanted], accepted]))
    movers = np.flatnonzero(replies[:, 1])
    edge = edge[movers]
    replies[movers, 0] = replies[bridges.target[edge], 0]  # only the rank with the edge knows the target's number
    number[moves] = halo.push(replies[:, 0])[offer[moves]]
    ids, merged = np.unique(halo.pull(number), return_inverse=True)

    far = bridges.heads[edge]
    ends = np.unique(far[far >= 0])
    places = np.where(far >= 0, np.searchsorted(ends, far), ends.size).astype(INDEX)
    phase = Phase(
        halo, merged.astype(INDEX), movers, bridges.tails[edge], bridges.weights[edge], Halo(graph.blocks, ends), places
    )
    return phase, survivors, ids

"""A spanning forest of heavy edges across ranks, which finds the components and carries the certificate's flow.

Each rank grows trees, the fragments, as if all other ranks were the ground, so that it takes no light edge where a
heavy path leads through them. If weights are alike, the fragments are simply its own components. Borůvka's phases then
merge the fragments in stars. Fragment 0 is the true ground.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lapsolver._graphs.components import Components
from lapsolver._graphs.forest import Forest, by_hops
from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver.kernels.ranks import forest as forest_kernels
from lapsolver.kernels.shared.jit import NONE
from lapsolver.mpi._graph import Share
from lapsolver.mpi._halo import Blocks, Halo, distinct


@dataclass(frozen=True)
class Phase:
    """One round of merges, as far as this rank has a part in it."""

    fragments: Halo
    """The ground, and those in which it has a node."""
    merged: np.ndarray
    """Where each of them is in the next phase's list."""
    movers: np.ndarray
    """Those that join another by an edge of this rank, from the node `tails[k]`, of weight `weights[k]`."""
    tails: np.ndarray
    weights: np.ndarray
    ends: Halo
    """The nodes that those edges lead to: edge k to item `heads[k]`, or past the last to the ground."""
    heads: np.ndarray


class RankForest:
    """`trees` is the local forest, of `count` fragments. Node i is in fragment `label[i]`, and a root has the
    position n + label above it. `group` and `sizes` are as in `Forest`, for the components that `components` names;
    `own_sizes` counts this rank's nodes alone."""

    def __init__(self, graph: Share, heaviest: float, lightest: float = 0.0) -> None:
        self.trees, label, count, facing = _fragments(graph, heaviest, lightest)
        self.label, self.count = label, count + 1
        self.phases, self.components, group = _boruvka(graph, label, count, facing)
        self.own_sizes = np.bincount(group, np.bincount(label, minlength=group.size), max(self.components.size, 2))
        self.group = NO_INDICES if self.own_sizes[1] == graph.n else group[label]
        self._group_of_fragment, self.grounded = group, int(self.own_sizes[0])
        self.own_sizes[0] = 0
        self.sizes = self.own_sizes.copy()
        self.total(self.sizes)

    @cached_property
    def connected(self) -> Components:
        """The components in which this rank has a node. The first use is collective.

        A path in the forest passes through each fragment, and over each edge between them, at most once.
        """
        halo, group = self.components, self._group_of_fragment
        ranks, deepest = halo.ranks, np.zeros(self.count)
        np.maximum.at(deepest, self.label[self.trees.order], self.trees.depths()[0])
        diameters = np.bincount(group, 2 * deepest, self.sizes.size)
        for phase in self.phases:
            diameters += np.bincount(group[self.label[phase.tails]], 1 / phase.weights, self.sizes.size)
        grounded, singular, whole = ranks.sum([self.grounded, self.own_sizes.sum(), diameters.sum()])
        if halo.blocks.total - (not grounded) <= 1:
            return Components(None, np.array([singular]), np.array([whole]), NO_INDICES)
        self.total(diameters)
        components = Components(group[self.label], self.sizes, diameters, NO_INDICES)
        vars(components)["reach"] = math.sqrt(ranks.most(diameters.max()))  # over all ranks, in place of its own
        return components

    def total(self, sums: np.ndarray) -> None:
        """Replace this rank's sum over each component by the sum of all ranks'."""
        halo = self.components
        sums[: halo.size] = halo.pull(halo.summed(sums[: halo.size]))

    def greatest(self, values: np.ndarray) -> None:
        """As `total`, for maxima."""
        halo = self.components
        owned = np.full((halo.blocks.count, *values.shape[1:]), -np.inf)
        np.maximum.at(owned, halo.wanted, halo.push(np.ascontiguousarray(values[: halo.size])))
        values[: halo.size] = halo.pull(owned)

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


def _fragments(graph: Share, heaviest: float, lightest: float) -> tuple[Forest, np.ndarray, int, np.ndarray]:
    """The local trees, each node's fragment, the number of fragments beside the ground, and the nodes that may have
    an edge to another fragment."""
    n, exits = graph.n, graph.leak
    alike = by_hops(heaviest, lightest)
    if graph.ghosts.size and not alike:
        exits = exits.copy() if exits.size else np.zeros(n)
        forest_kernels.find_exits(graph.arrays, graph.border, exits)
    trees = Forest.grow(Graph(*graph.arrays, exits), heaviest, lightest, graph.ghosts.size)
    roots = np.flatnonzero(trees.above == n)
    if graph.leak.size:
        roots = roots[trees.weight[roots] != graph.leak[trees.order[roots]]]
    trees.above[roots], trees.weight[roots] = n + 1 + np.arange(roots.size), np.inf
    label = np.empty(n, INDEX)
    forest_kernels.inherit(trees.order, trees.above, label)
    facing = graph.border if alike else trees.order
    return replace(trees, starts=np.array([0, n], INDEX)), label, roots.size, facing


def _boruvka(graph: Share, label: np.ndarray, count: int, facing: np.ndarray) -> tuple[list[Phase], Halo, np.ndarray]:
    """Merge the fragments until no edge leaves one.

    Returns the phases, the components in which this rank has a node, and each first fragment's place among those.
    """
    ranks, halo = graph.blocks.ranks, graph.halo
    blocks = Blocks.of(ranks, count + (ranks.rank == 0))  # rank 0 also owns the ground
    ids = np.append(0, blocks.ids()[blocks.count - count :])
    group = np.arange(count + 1, dtype=INDEX)
    phases: list[Phase] = []
    border, arrays = label[halo.wanted], (graph.indices, graph.values, graph.leak)
    tails, entries = _bridges(graph, facing, label, count, halo.answer(ids[border]))
    while True:
        merits, positions, targets = (np.zeros(ids.size, kind) for kind in (np.int16, INDEX, np.int64))
        names = label, group, ids, halo.answer(ids[group][border])
        left = forest_kernels.offer(arrays, (tails, entries), names, len(phases), (merits, positions, targets))
        if not ranks.count(left):
            return phases, Halo(blocks, ids), group
        tails, entries = tails[:left], entries[:left]
        fragments = Halo(blocks, ids)
        blocks, renamed, movers = _merge(fragments, merits, targets)
        ids, merged = distinct(renamed)
        group, edges = merged[group], positions[movers]
        phases.append(_phase(graph, fragments, merged, movers, tails[edges], entries[edges]))


def _bridges(
    graph: Share, order: np.ndarray, label: np.ndarray, count: int, beyond: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows in `order`, and positions, of entries that leave a fragment; few to spare if fragments are large."""
    leaking = np.flatnonzero((graph.leak > 0) & (label[: graph.leak.size] > 0))
    tails, entries = (np.empty(graph.entries + leaking.size, INDEX) for _ in range(2))  # mostly never touched
    found = 0
    if graph.ghosts.size:  # otherwise the fragments are whole components
        slots = 1 << (16 * count).bit_length() if 8 * count < graph.n else 0  # small fragments repeat few pairs
        table = np.full(slots, NONE, INDEX)
        columns = np.concatenate([label, distinct(beyond)[1] + INDEX(count + 1)])
        found = forest_kernels.bridges(graph.arrays, order, columns, table, tails, entries)
    end = found + leaking.size
    tails[found:end], entries[found:end] = leaking, NONE
    return tails[:end], entries[:end]


def _merge(halo: Halo, merits: np.ndarray, targets: np.ndarray) -> tuple[Blocks, np.ndarray, np.ndarray]:
    """Each fragment's owner takes its best offer, if that leads to a fragment that stays.

    Returns the owners of the fragments that are left, the new id of each of `halo`'s, and those whose offer won.
    """
    blocks, merits = halo.blocks, halo.push(merits)
    best = np.zeros(blocks.count, np.int64)  # a merit in the high half, and the offer's place in the low
    np.maximum.at(best, halo.wanted, merits.astype(np.int64) << 32 | np.arange(merits.size))
    moves = (best >> 32) & 1 == 1  # an odd merit: the far fragment stays
    winners = best[moves] & NONE
    accepted = np.zeros(merits.size, bool)
    accepted[winners] = True
    survivors = Blocks.of(blocks.ranks, blocks.count - winners.size)
    number = survivors.first + np.cumsum(~moves) - 1
    hosts, places = distinct(halo.push(targets)[winners])
    number[moves] = Halo(blocks, hosts).pull(number)[places]
    return survivors, halo.pull(number), np.flatnonzero(halo.answer(accepted)).astype(INDEX)


def _phase(
    graph: Share, fragments: Halo, merged: np.ndarray, movers: np.ndarray, tails: np.ndarray, entries: np.ndarray
) -> Phase:
    edge, weights = entries != NONE, np.empty(tails.size)
    weights[edge], weights[~edge] = -graph.values[entries[edge]], graph.leak[tails[~edge]]
    ends, places = distinct(graph.global_ids(graph.indices[entries[edge]]))
    heads = np.full(tails.size, ends.size, INDEX)
    heads[edge] = places
    return Phase(fragments, merged, movers, tails, weights, Halo(graph.blocks, ends), heads)

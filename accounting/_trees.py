"""Graphs as bare patterns, their breadth-first trees, and forests of slots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import row_numbers
from lapsolver.kernels.network import trees as trees_kernels
from lapsolver.kernels.shared.jit import Array


def ints(values: Any) -> Array:
    """The one integer layout that the kernels are compiled for."""
    return np.require(values, np.int32, ["C", "W"])


def distinct(values: Array) -> Array:
    """Sorted distinct integers; several times faster than the hashing in `np.unique`."""
    values = np.sort(values)
    return values[np.r_[True, values[1:] != values[:-1]]] if len(values) else values


def largest(values: Array) -> int:
    return int(values.max(initial=0))


def most_repeated(values: Array) -> int:
    return largest(np.unique(values, return_counts=True)[1])


def most_parallel(u: Array, v: Array) -> int:
    """The most edges (u, v) between one pair of nodes, in either direction."""
    return most_repeated(np.minimum(u, v).astype(np.int64, copy=False) << 32 | np.maximum(u, v))


def offsets(groups: Array, count: int) -> Array:
    """Where each group starts once the items are sorted by group, and where the last ends."""
    return ints(np.r_[0, np.cumsum(np.bincount(groups, minlength=count))])


def spread(first: Array, sizes: Array) -> Array:
    """Concatenate the ranges that begin at `first` and have the given sizes."""
    return np.arange(sizes.sum()) + np.repeat(first - (np.cumsum(sizes) - sizes), sizes)


def least_of_each(groups: Array, score: Array, count: int) -> Array:
    """The first item of least score in each of `count` groups, or -1 for an empty group."""
    order = np.lexsort((score, groups))
    start = offsets(groups, count)
    return ints(np.where(np.diff(start) > 0, np.r_[order, -1][start[:-1]], -1))


class Tree:
    """A rooted forest: `parent` is -1 at a root."""

    def __init__(self, parent: Array) -> None:
        self.parent = ints(parent)

    @cached_property
    def order(self) -> Array:
        """Children before parents. Nodes on a cycle are left out."""
        order = np.empty_like(self.parent)
        return order[: trees_kernels.bottom_up(self.parent, np.zeros_like(order), order)]

    def subtree_sums(self, values: Array) -> Array:
        sums = values.astype(np.int32)
        trees_kernels.add_upwards(self.parent, self.order, sums)
        return sums

    def path_sums(self, values: Array) -> Array:
        sums = values.astype(np.int32)
        trees_kernels.add_downwards(self.parent, self.order, sums)
        return sums

    def rerooted(self, roots: Array) -> Tree:
        parent = self.parent.copy()
        trees_kernels.reroot(parent, ints(roots))
        return Tree(parent)

    @cached_property
    def depth(self) -> Array:
        return self.path_sums(self.parent >= 0)

    @cached_property
    def height(self) -> int:
        return largest(self.depth)

    @cached_property
    def root(self) -> Array:
        return self.path_sums(np.where(self.parent < 0, np.arange(len(self.parent)), 0))


class Flood(NamedTuple):
    """The outcome of growing a breadth-first tree in every component of a graph."""

    parent: Array
    reach: Array
    """For each node, the depth of the first wave in its component."""
    rounds: int


class Graph(NamedTuple):
    """A symmetric CSR pattern."""

    indptr: Array
    indices: Array

    @classmethod
    def from_edges(cls, n: int, u: Array, v: Array) -> Graph:
        csr = sp.csr_array((np.ones(2 * len(u), bool), (np.r_[u, v], np.r_[v, u])), shape=(n, n))
        return cls(ints(csr.indptr), ints(csr.indices))

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def edges(self) -> tuple[Array, Array]:
        """Both ends of every edge, the smaller first, in CSR order."""
        rows = row_numbers(self.indptr)
        upper = rows < self.indices
        return rows[upper], self.indices[upper]

    def matrix(self, lengths: Array | None = None) -> sp.csr_array:
        """With a length for each entry; by default 1."""
        lengths = np.ones(len(self.indices)) if lengths is None else lengths
        return sp.csr_array((lengths, self.indices, self.indptr), shape=(self.n, self.n))

    def find(self, u: Array, v: Array) -> Array:
        """The position of each entry (u, v) in sorted rows, or -1."""
        found = np.empty(len(u), np.int32)
        trees_kernels.find_entries(self.indptr, self.indices, ints(u), ints(v), found)
        return found

    def flood(self, sweeps: int, sources: Array | None = None) -> Flood:
        """Grow trees from `sources`, and in other components from the least node, whose wave beats all others."""
        starts = np.arange(self.n, dtype=np.int32)
        parent, reach = np.empty_like(starts), np.full_like(starts, -1)
        starts = starts if sources is None else ints(np.r_[sources, starts])
        rounds = trees_kernels.centred_trees(self.indptr, self.indices, starts, sweeps, parent, reach)
        return Flood(parent, reach, rounds)

    def diameter(self, roots: Array, work: int) -> tuple[int, int]:
        """Lower and upper bounds on the largest diameter among the components of `roots`."""
        return trees_kernels.diameter_bounds(self.indptr, self.indices, ints(roots), work)


@dataclass(frozen=True)
class Forest:
    """A tree for each part, over slots. A slot is one role of one node in one part.

    The first `members` slots are the parts' own nodes, in the order of their `Parts`; the rest only relay.
    """

    node: Array
    part: Array
    parent: Array
    members: int

    def links(self) -> tuple[Array, Array]:
        """The slots that have a parent, and their parents."""
        child = np.flatnonzero(self.parent >= 0)
        return child, self.parent[child]

    def congestion(self) -> int:
        """The most links between one pair of nodes."""
        u, v = (self.node[slots] for slots in self.links())
        apart = u != v
        return most_parallel(u[apart], v[apart])

    def select(self, keep: Array) -> Forest:
        """Drop the other slots; a slot whose parent goes becomes a root."""
        number = ints(np.r_[np.where(keep, np.cumsum(keep) - 1, -1), -1])
        return Forest(self.node[keep], self.part[keep], number[self.parent[keep]], int(keep[: self.members].sum()))

    def with_parent(self, parent: Array) -> Forest:
        return Forest(self.node, self.part, ints(parent), self.members)

    def trimmed(self, needed: Array | None = None) -> Forest:
        """Keep only the links that lie between two `needed` members (all, by default), and the relays on them."""
        tree, keep = Tree(self.parent), np.arange(len(self.node)) < self.members
        below = tree.subtree_sums(keep if needed is None else np.r_[needed, keep[self.members :]])
        used = (below > 0) & (below < below[tree.root])
        keep |= used
        keep[self.parent[used]] = True
        return self.with_parent(np.where(used, self.parent, -1)).select(keep)

    def rerooted(self, roots: Array) -> Forest:
        return self.with_parent(Tree(self.parent).rerooted(roots).parent)

    def copies(self, counts: Array) -> tuple[Forest, Array]:
        """Return ``counts[p]`` copies of the tree of each part p, and the number of the copy that each slot is in."""
        sizes = counts[self.part]
        first = np.cumsum(sizes) - sizes
        original = np.repeat(np.arange(len(sizes)), sizes)
        copy, above = np.arange(len(original)) - first[original], self.parent[original]
        parent = ints(np.where(above < 0, -1, first[above] + copy))
        return Forest(self.node[original], self.part[original], parent, int(sizes[: self.members].sum())), copy

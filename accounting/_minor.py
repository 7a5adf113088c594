"""ρ-minors: a graph whose nodes are connected sets of the network's nodes, and whose edges lie on its edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._trees import Graph, Tree, ints, most_parallel, offsets, spread
from lapsolver.kernels.network import protocols as protocols_kernels
from lapsolver.kernels.shared.jit import Array


@dataclass(frozen=True, eq=False)
class RhoMinor:
    """Node a of the minor has the super-node `parts` a, whose slots index the arrays below."""

    parts: Parts
    leaders: Array
    """The slot of each super-node's leader."""
    parent: Array
    """The spanning trees: each slot's parent slot, or -1."""
    edges: Array
    """(m, 2) nodes of the minor."""
    images: Array
    """(m, 2) nodes of the network: an edge, or one node twice for a loop."""

    def super_node(self, node: int) -> Array:
        return self.parts.node[self.parts.start[node] : self.parts.start[node + 1]]

    def _used_edges(self) -> tuple[Array, Array]:
        child, crossing = np.flatnonzero(self.parent >= 0), self.images[self.images[:, 0] != self.images[:, 1]]
        u = np.r_[self.parts.node[child], crossing[:, 0]]
        v = np.r_[self.parts.node[self.parent[child]], crossing[:, 1]]
        return u, v

    @cached_property
    def rho(self) -> int:
        """The most super-nodes at one node, or trees and images on one edge."""
        return max(self.parts.rho, most_parallel(*self._used_edges()))

    def check(self) -> None:
        """Raise InputError unless this is a minor of the network by the paper's definition.

        On a disconnected network, a super-node may have a separate tree in each component.
        """
        parts, child = self.parts, np.flatnonzero(self.parent >= 0)
        if len(bad := np.flatnonzero(parts.part[self.leaders] != np.arange(parts.count))):
            raise InputError(f"the leader of super-node {bad[0]} is not one of its nodes")
        if len(bad := child[parts.part[child] != parts.part[self.parent[child]]]):
            raise InputError(f"the tree of super-node {parts.part[bad[0]]} leaves it")
        if len(Tree(self.parent).order) < len(self.parent):
            raise InputError("the tree of a super-node has a cycle")
        if apart := parts.split_pair(self.parent, within_components=True):
            raise InputError(f"the tree of super-node {parts.part[apart[0]]} does not span it")
        u, v = self._used_edges()
        if len(bad := np.flatnonzero(parts.network.graph.find(u, v) < 0)):
            raise InputError(f"a tree or an image uses ({u[bad[0]]}, {v[bad[0]]}), which is no edge of the network")
        if len(bad := np.flatnonzero(parts.slots(self.edges.ravel(), self.images.ravel()) < 0)):
            raise InputError(f"the image of edge {bad[0] // 2} does not end in the edge's super-nodes")


def unite(parts: Parts, new: Array, old: Array, count: int, marked: Array) -> tuple[Parts, Array]:
    """Return the super-nodes in which each `new` node takes in its `old` node's, and which slots were `marked`."""
    sizes = np.diff(parts.start)[old]
    slots, part = spread(parts.start[old], sizes), np.repeat(new, sizes)
    united = Parts.from_pairs(parts.network, part, parts.node[slots], count)
    still = np.zeros(len(united.node), bool)
    still[united.slots(part[marked[slots]], parts.node[slots[marked[slots]]])] = True
    return united, still


def spanning_trees(parts: Parts, leaders: Array | None) -> tuple[Tree, int]:
    """Return breadth-first trees of the super-nodes, and their rounds: neighbours name theirs, then take turns."""
    flood = parts.inside.graph.flood(1, leaders)
    if apart := parts.split_pair(flood.parent, within_components=True):
        raise InputError(f"the members of new node {parts.part[apart[0]]} are not connected")
    rounds = parts.rho + parts.inside.load * flood.rounds if flood.rounds else 0
    return Tree(flood.parent), rounds


def _find_carriers(minor: RhoMinor, start: Array, old: Array, edges: Array) -> tuple[Array, Array]:
    """Return, for each new edge, an old edge between its ends' members or else an old node in both; -1 for neither."""
    n, tails, heads = minor.parts.count, minor.edges.ravel(), ints(minor.edges[:, ::-1].ravel())
    sizes = np.diff(start)[edges]
    ends = np.where((sizes[:, 0] < sizes[:, 1])[:, None], edges[:, ::-1], edges)  # the second is scanned per edge
    order = np.argsort(ends[:, 0], kind="stable")
    found, marks = np.full((len(edges), 2), -1, np.int32), np.full((4, n), -1, np.int32)
    arcs = ints(np.argsort(tails, kind="stable"))
    protocols_kernels.find_images(offsets(tails, n), arcs, heads, start, ints(old), ints(ends[order]), marks, found)
    found[order] = found.copy()
    return found[:, 0] >> 1, found[:, 1]  # an edge has two arcs


def place_edges(minor: RhoMinor, new: Array, old: Array, edges: Array, edge: Array, node: Array) -> Array:
    """Return the images of new edges that lie on an old `edge` or `node`. Where both are -1, one is found.

    The members are the pairs (`new` node, `old` node), sorted by new node, each one's home first.
    """
    start = offsets(new, 0)
    if len(unplaced := np.flatnonzero((edge < 0) & (node < 0))):
        edge[unplaced], node[unplaced] = _find_carriers(minor, start, old, edges[unplaced])
    on_edge, leader = edge >= 0, minor.parts.node[minor.leaders[node]]
    ends, images = np.column_stack([node, node]), np.column_stack([leader, leader])
    ends[on_edge], images[on_edge] = minor.edges[edge[on_edge]], minor.images[edge[on_edge]]
    listed = Graph(start, ints(old[np.argsort(new.astype(np.int64) * minor.parts.count + old)]))

    def joins(tails: Array, heads: Array) -> Array:
        return (listed.find(edges[:, 0], tails) >= 0) & (listed.find(edges[:, 1], heads) >= 0)

    forward, backward = joins(ends[:, 0], ends[:, 1]), joins(ends[:, 1], ends[:, 0])
    if len(bad := np.flatnonzero(~forward & ~backward)):
        raise InputError(f"no old edge or node, or not the one given, joins the ends of new edge {bad[0]}")
    return np.where(forward[:, None], images, images[:, ::-1])

"""What the solver holds of the accountant: a `Host` is a graph on the network, from which others are derived."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver.accounting._indices import chosen, numbers, sized
from lapsolver.accounting._minor import RhoMinor, place_edges, spanning_trees, unite
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._placement import Placement
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._site import Site
from lapsolver.accounting._trees import Graph, Tree, distinct, ints, largest
from lapsolver.kernels.shared.jit import Array

HUB = 24
"""The most neighbours that a super-node lists before it leaves the finding of parallel edges to them."""


class Cover(NamedTuple):
    """A graph that covers the network some number of times: node i lives on node i mod (its size / copies)."""

    holders: Array
    """The network node of each node."""
    edges: Array
    images: Array

    @classmethod
    def of(cls, adjacency: sp.csr_array, copies: int) -> Cover:
        size = adjacency.shape[0]
        n = max(size // copies, 1)
        edges = np.column_stack(Graph(ints(adjacency.indptr), ints(adjacency.indices)).edges())
        return cls(np.arange(size) % n, edges, edges % n)


class Host(Placement):
    """A placement that gives rise to others, on the same network and ledger, and charges for making them.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from lapsolver.accounting import Accountant
    >>> accountant = Accountant()
    >>> fine = accountant._attach(sp.csr_array(sp.eye_array(6, k=1) + sp.eye_array(6, k=-1)))
    >>> with fine.scope("setup"):
    ...     coarse = fine.contract([0, 0, 0, 1, 1, 1])
    >>> with fine.scope("solve"):
    ...     coarse.aggregate()  # restrict, and later prolong
    ...     coarse.exchange(calls=2)
    >>> accountant.solve_rounds
    8
    """

    @classmethod
    def of_graph(cls, site: Site, graph: Cover) -> Host:
        """The network must have the graph's images as edges."""
        size = len(graph.holders)
        return cls(site, Parts(site.network, np.arange(size), graph.holders, size), graph.edges, graph.images)

    def contract(self, labels: Array) -> Host:
        """Contract connected clusters, numbered from 0 without gaps; a node labelled -1 is dropped.

        The edges between clusters keep their order and images, parallel ones too. Each cluster elects a leader near
        its centre, and `aggregate` on the result moves values between it and the old leaders.
        """
        labels = sized(numbers(labels, "labels", -1, self.n), "labels", self.n)
        members = np.flatnonzero(labels >= 0)
        parts, needed = self._compose(labels[members], members, int(labels.max(initial=-1)) + 1)
        spanning_trees(parts, None)  # refuses a cluster that is not connected
        edges = labels[self.edges]
        tails, heads = edges.T
        between = (tails != heads) & (tails >= 0) & (heads >= 0)
        return Host(self._site, parts, edges[between], self._images[between], None, needed, self._by_butterfly)

    def overlaid(self, part: Array, node: Array) -> Host:
        """A host without edges, whose nodes are connected sets that may overlap: ``node[s]`` is in ``part[s]``."""
        parts, needed = self._compose(ints(part), ints(node), largest(part) + 1)
        return Host(self._site, parts, self.edges[:0], self._images[:0], None, needed, self._by_butterfly)

    def subgraph(self, edges: Array | None = None, nodes: Array | None = None) -> Host:
        """Keep some edges, some nodes (renumbered in the order given), or both. Leaders and shortcuts stay: it is free.

        Each is a mask or a list of indices. `edges` may also be (k, 2) pairs of nodes, which keep all their parallels.
        """
        keep = self._edge_mask(edges)
        if nodes is not None:
            return self._induced(chosen(nodes, "nodes", self.n), keep)
        return self._sharing(self._parts, self._plan, self._needed, self.edges[keep], self._images[keep])

    def simplified(self) -> Host:
        """Keep one image of each bundle of parallel edges, and charge finding the bundles.

        No node knows which edges of its super-node are parallel. So each super-node aggregates a word for each of its
        neighbours: the bundle's weight and its first image, on which both ends then agree. That also gives the degrees.
        A hub gives up, and does so for the other hubs alone; its other neighbours send their results over the images.
        Products never need this, since each image can apply its own weight; sampling by merged weight does.
        """
        kept = np.unique(self._keys(self.edges), return_index=True)[1]
        ends = self.edges[kept]
        neighbours = np.bincount(ends.ravel(), minlength=self.n)
        self.aggregate(np.minimum(neighbours, HUB + 1))
        if (hub := neighbours > HUB).any() and self._plan.schedule.length:  # the barrier told all that one gave up
            self.exchange()  # hubs name themselves
            self.aggregate(np.bincount(ends[hub[ends].all(axis=1)].ravel(), minlength=self.n))
            u, v = np.sort(self._images[hub[self.edges].any(axis=1)], axis=1).T
            link = self._site.network.graph.find(u, v)  # -1 for a loop, which sends nothing
            self._charge_phase("compose", 1, largest(np.bincount(link + 1)[1:]))
            self.aggregate()  # the hubs' degrees
        return self.subgraph(kept)

    def derive(
        self, members: Array, edges: Array, via_edge: Array | None = None, via_node: Array | None = None
    ) -> Host:
        """Return a graph that is a minor of this one, as a minor of the network. The composition is charged.

        Parameters
        ----------
        members : (k, 2) array
            Pairs (new node, old node). The members of a new node are connected in this graph, and may be shared.
            The first listed is its home: it keeps that node's leader, so values pass between the two for free.
        edges : (m, 2) array
            The new edges, which become the result's `edges`.
        via_edge, via_node : (m,) arrays, optional
            The row of `self.edges` that each new edge lies on, or the old node shared by its ends, on whose leader
            it is a loop. Where both are -1 or absent, one is found: an edge between the homes, else a shared node,
            else any edge between members.

        Notes
        -----
        Each super-node is then cut back to the paths from its leader to its images, which keeps ρ low down a chain.

        To eliminate v, list (a, v) for each neighbour a that gains an edge through it. For a random walk, list its
        nodes with the terminal it reaches. For a midpoint of (a, b), list a.
        """
        new, old = self._sorted_members(members)
        count = int(new.max(initial=-1)) + 1
        edges = numbers(edges, "edges", 0, count, pairs=True)
        if len(loops := np.flatnonzero(edges[:, 0] == edges[:, 1])):
            raise InputError(f"edge {loops[0]} is a loop")
        parts, _ = self._compose(new, old, count)
        images = self._images_of(new, old, edges, via_edge, via_node)
        homes = old[np.searchsorted(new, np.arange(count))]
        leaders = parts.slots(np.arange(count), self._leader_nodes[homes])
        return self._trimmed(parts, edges, images, leaders)

    def grounded(self, nodes: Array) -> Host:
        """Add a ground node, numbered `n`, with an edge to each of `nodes` (a mask or indices), listed last.

        Its super-node is the whole of each network component that it touches, and its edges are loops.
        """
        nodes = chosen(nodes, "nodes", self.n)
        contacts = self._leader_nodes[nodes]
        root_of = self._site.network.tree.root
        roots = distinct(root_of[contacts]) if len(contacts) else root_of[:1]
        ground = np.flatnonzero(np.isin(root_of, roots))
        part = np.r_[self._parts.part, np.full(len(ground), self.n)]
        parts = Parts(self._site.network, part, np.r_[self._parts.node, ground], self.n + 1)
        leader_slot = len(self._parts.node) + np.searchsorted(ground, roots[0])
        leaders = ints(np.r_[self._plan.leaders, leader_slot])
        needed = np.r_[self._needed, np.isin(ground, np.r_[contacts, roots[0]])]
        edges = np.r_[self.edges, np.column_stack([nodes, np.full(len(nodes), self.n)])]
        images = np.r_[self._images, np.column_stack([contacts, contacts])]
        return Host(self._site, parts, edges, images, leaders, needed, self._by_butterfly)

    def _compose(self, new: Array, old: Array, count: int) -> tuple[Parts, Array]:
        """Each old leader broadcasts the new nodes that it joins, and their names cross its images."""
        if len(empty := np.flatnonzero(np.bincount(new, minlength=count) == 0)):
            raise InputError(f"new node {empty[0]} has no members")
        names = np.bincount(old, minlength=self.n)
        rounds = self._aggregate.copied(names).length + self._crossing.load(names)
        most = largest(names)
        charge = self._charge if most <= 1 else self._charge_phase  # one name goes as a product, whose length is known
        charge("compose", most, rounds)
        return unite(self._parts, new, old, count, self._needed)

    def _sorted_members(self, members: Array) -> tuple[Array, Array]:
        """The new and the old node of each pair, by new node and then as listed."""
        new, old = numbers(members, "members", 0, 2**31, pairs=True).T
        order = np.argsort(new, kind="stable")
        return new[order], numbers(old[order], "old nodes", 0, self.n)

    def _images_of(self, new: Array, old: Array, edges: Array, via_edge: Any, via_node: Any) -> Array:
        def checked(via: Any, name: str, limit: int) -> Array:
            if via is None:
                return np.full(len(edges), -1)
            return sized(numbers(via, name, -1, limit), name, len(edges)).copy()

        on_edge = checked(via_edge, "via_edge", len(self.edges))
        on_node = checked(via_node, "via_node", self.n)
        return place_edges(self.minor, new, old, edges, on_edge, on_node)

    def _trimmed(self, parts: Parts, edges: Array, images: Array, leaders: Array) -> Host:
        """A derived host, with each super-node cut back to the paths from its leader to its images."""
        network, global_only = self._site.network, self._by_butterfly
        needed = np.zeros(len(parts.node), bool)
        needed[leaders] = True
        needed[parts.slots(edges.ravel(), images.ravel())] = True
        tree, rounds = spanning_trees(parts, leaders)
        may_skip = network.model == "hybrid" and self._site.shortcuts == "auto" and not self._site.layered
        if may_skip and rounds > network.patience:
            rounds, global_only = network.patience, True  # give up: a butterfly needs no paths
        if not self._by_butterfly:
            self._charge_phase("trim", 1, rounds)
        on_a_path = tree.subtree_sums(needed) > 0
        trimmed = Parts(network, parts.part[on_a_path], parts.node[on_a_path], parts.count)
        new_slot = np.cumsum(on_a_path) - 1
        trees = Tree(parts.forest(tree.parent).select(on_a_path).parent)
        return Host(self._site, trimmed, edges, images, ints(new_slot[leaders]), needed[on_a_path], global_only, trees)

    def _edge_mask(self, edges: Array | None) -> Array:
        """The rows of `self.edges` that `subgraph`'s argument names."""
        if edges is None:
            return np.ones(len(self.edges), bool)
        if np.ndim(edges) == 1:
            mask = np.zeros(len(self.edges), bool)
            mask[chosen(edges, "edges", len(mask))] = True
            return mask
        wanted = distinct(self._keys(numbers(edges, "edges", 0, self.n, pairs=True)))
        present = self._keys(self.edges)
        mask = np.r_[wanted, -1][np.searchsorted(wanted, present)] == present
        if len(distinct(present[mask])) < len(wanted):
            a, b = divmod(int(np.setdiff1d(wanted, present)[0]), self.n)
            raise InputError(f"({a}, {b}) is not an edge of the graph")
        return mask

    def _induced(self, nodes: Array, keep: Array) -> Host:
        if len(distinct(nodes)) < len(nodes):
            raise InputError("nodes must not repeat")
        number = np.full(self.n, -1, np.int32)
        number[nodes] = np.arange(len(nodes))
        plan, slots = self._plan.restricted(number)
        parts = Parts(self._site.network, number[self._parts.part[slots]], self._parts.node[slots], len(nodes))
        edges = number[self.edges]
        keep = keep & (edges >= 0).all(axis=1)
        return self._sharing(parts, plan, self._needed[slots], edges[keep], self._images[keep])

    def _sharing(self, parts: Parts, plan: Plan, needed: Array, edges: Array, images: Array) -> Host:
        """A host that runs on this one's shortcuts, which are paid for here."""
        self.aggregate(calls=0)
        host = Host(self._site, parts, edges, images, plan.leaders, needed, self._global_only)
        host._plan = plan.paid()
        if parts is self._parts:
            host.minor = RhoMinor(parts, plan.leaders, self.minor.parent, host.edges, host._images)
        return host

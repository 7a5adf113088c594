"""What the solver tells the accountant: a `Host` is a graph as it lives on the network."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver.accounting._indices import chosen, numbers, sized
from lapsolver.accounting._layered import layered_minor_plan
from lapsolver.accounting._ledger import Profile, Return, Visit
from lapsolver.accounting._minor import Minor, place_edges, spanning_trees, unite
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._routine import Crossing, Routine
from lapsolver.accounting._shortcuts import Search
from lapsolver.accounting._site import Site
from lapsolver.accounting._trees import Graph, Tree, distinct, ints, largest
from lapsolver.kernels.shared.jit import Array

DILATION_WORK = 200_000
HUB = 24
"""The most neighbours that a super-node lists before it leaves the finding of parallel edges to them."""


class Host:
    """A ρ-minor of the network, bound to a ledger.

    A node's values live at the leader of its super-node, and an edge's weight at both ends of its image. Arithmetic
    on what one node holds is free; whatever moves is charged by a method here, to the innermost open `scope`.
    `words` is the number of vectors moved as one block, and `calls` the number of times. Each cost is measured at
    its first use and looked up afterwards. The shortcuts are charged once, to the scope in which the host was made.

    Attributes
    ----------
    n : int
    edges : (m, 2) int32 array
        Parallel edges are allowed, loops are not. An attached graph lists its upper triangle in CSR order.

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

    def __init__(
        self,
        site: Site,
        parts: Parts,
        edges: Array,
        images: Array,
        leaders: Array | None = None,
        needed: Array | None = None,
        global_only: bool = False,
        trees: Tree | None = None,
    ) -> None:
        self.n, self.edges = parts.count, ints(edges)
        self._site = site
        self._parts = parts
        """The super-nodes. A *slot* is one network node's membership of one of them."""
        self._images = ints(images)
        """For each edge, the network nodes at its two ends: an edge of the network, or one node twice."""
        self._leaders = leaders
        """A slot for each super-node; None if the shortcut search is to elect them."""
        self._needed = np.ones(len(parts.node), bool) if needed is None else needed
        """The slots that hold a leader or an image, now or in an ancestor. A butterfly reaches these alone."""
        self._global_only = global_only
        """Whether an ancestor used a butterfly, after which the other members no longer know their super-nodes."""
        self._trees = trees
        """Spanning trees of the super-nodes on their slots, if already found."""
        self._open = site.ledger.open
        self._birthplace = self._open[-1] if len(self._open) > 1 else site.ledger.setup

    @classmethod
    def of_graph(cls, site: Site, adjacency: sp.csr_array, copies: int = 1) -> Host:
        """A graph whose edges the network has, and whose node i lives on node i mod (its size / copies)."""
        size = adjacency.shape[0]
        nodes, n = np.arange(size), max(size // copies, 1)
        edges = np.column_stack(Graph(ints(adjacency.indptr), ints(adjacency.indices)).edges())
        return cls(site, Parts(site.network, nodes, nodes % n, size), edges, edges % n)

    def _charge(self, primitive: str, words: int, rounds: int, calls: int = 1) -> None:
        self._open[-1].charge((primitive, words, self._paid), calls, rounds)

    def scope(self, name: str) -> Visit:
        """A context manager for a nested scope. The outermost are "setup" and "solve"."""
        return Visit(self._site.ledger, name)

    def here(self) -> Return:
        """A context manager that leads back to the scope that is open now, for work that is put off."""
        return Return(self._site.ledger, self._open[-1])

    def exchange(self, words: int = 1, calls: int = 1) -> None:
        """Charge a product: every node sends its value along its edges, and combines what it receives.

        Leaders broadcast, values cross the images, and super-nodes sum to their leaders. A value crosses a network
        edge once however many images lie on it, and not at all if its own broadcast reached the far end.
        """
        self._charge("exchange", words, self._exchange.rounds(words), calls)

    def aggregate(self, words: int | Array = 1, calls: int = 1) -> None:
        """Charge an aggregation in every super-node: a convergecast to the leader and a broadcast from it.

        After `contract` that is one restriction and one prolongation. `words` may be an array with a count for each
        node; that is scheduled anew at every call, so it is for setup.
        """
        if isinstance(words, np.ndarray):
            counts = sized(numbers(words, "words", 0, 2**31), "words", self.n)
            self._charge_phase("aggregate", largest(counts), self._aggregate.uneven(counts), calls)
        else:
            self._charge("aggregate", words, self._aggregate.rounds(words), calls)

    def total(self, words: int = 1, calls: int = 1) -> None:
        """Charge a sum or maximum over all nodes that all then know: an inner product, a stopping test."""
        routine, profile = self._site.total
        self._open[-1].charge(("total", words, profile), calls, routine.rounds(words))

    def barrier(self, words: int = 1) -> None:
        """Charge all nodes' learning that a phase of unknown length has ended, with its results: up a tree and down."""
        routine, profile = self._site.quickest
        self._open[-1].charge(("barrier", words, profile), 1, routine.rounds(words))

    def barrier_rounds(self) -> int:
        return self._site.quickest[0].rounds(1)

    def _charge_phase(self, primitive: str, words: int, rounds: int, calls: int = 1) -> None:
        """Charge a step whose length no node can know beforehand, and the barrier that ends it."""
        self._charge(primitive, words, rounds, calls)
        if rounds and calls:
            self.total(calls=0)  # pays for the tree
            self.barrier()

    def exchange_rounds(self, words: int = 1) -> int:
        return self._exchange.rounds(words)

    def patience(self) -> int:
        """How long to wait for a flood when there is a method of O(log n) phases, each ended by a barrier."""
        return self.barrier_rounds() * self._site.network.capacity

    def ranks(self) -> Array:
        """A random order of the nodes that all can compute."""
        return np.random.default_rng(self._site.network.seed).permutation(self.n)

    @property
    def is_network(self) -> bool:
        """Whether the nodes are the network's own, one for one."""
        return self.n == self._site.network.n and np.array_equal(self._parts.node, np.arange(self.n))

    def is_known_topology(self) -> bool:
        """Whether the graph is the whole network, and that is known in advance."""
        network = self._site.network
        whole = self.is_network and 2 * len(distinct(self._keys(self.edges))) == len(network.graph.indices)
        return network.model == "supported" and whole

    def backbone_tree(self) -> Tree | None:
        """The tree along which sums stream, if it is one breadth-first tree on this graph's nodes."""
        tree = self._site.backbone.tree
        return tree if tree is not None and self.is_network and (tree.parent < 0).sum() == 1 else None

    def backbone_height(self) -> int:
        """See `Backbone.reach`."""
        return self._site.backbone.reach

    def components(self) -> list[tuple[Array, Site]] | None:
        """See `Site.components`."""
        return self._site.components

    def gather(self, words_per_node: int | Array = 1, words_per_edge: int = 0, calls: int = 1) -> None:
        """Charge moving words from every leader, and from one end of every image, to one node of the network."""
        self._collect("gather", words_per_node, words_per_edge, calls)

    def scatter(self, words_per_node: int | Array = 1, calls: int = 1) -> None:
        """Charge the reverse of `gather`."""
        self._collect("scatter", words_per_node, 0, calls)

    def trace(self, primitive: str, words: int = 1) -> Array:
        """The messages behind one "exchange", "aggregate" or "total", as `Routine.trace` lists them."""
        if primitive == "total":
            return Routine(self._site.network, self._site.network.total).trace(words)
        return {"exchange": self._exchange, "aggregate": self._aggregate}[primitive].trace(words)

    @cached_property
    def minor(self) -> Minor:
        """The super-nodes, leaders, trees and images, with `rho` and `check()`. Reading it charges nothing."""
        leaders = self._plan.leaders
        parent = (self._trees or self._parts.inside.graph.flood(1, leaders)).parent
        self._parts.release()
        self._trees = None
        return Minor(self._parts, leaders, parent, self.edges, self._images)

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
            self._charge_phase("compose", 1, largest(np.bincount(self._site.network.graph.find(u, v) + 1)[1:]))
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
        nodes with the terminal it reaches. A midpoint of (a, b) can be listed with a, but that copies a's whole
        super-node before trimming it: use `split`.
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

    def split(self, series: Array, parallel: Array) -> Host:
        """Put a midpoint on the `series` edges, and double the `parallel` ones (masks or indices). It is free.

        The j-th midpoint is node ``n + j``, on the first end of its edge's image, which holds the weight already. The
        row (a, b) becomes (a, midpoint); the rows (midpoint, b) are appended, and then the second copies.
        """
        m = len(self.edges)
        series, parallel = chosen(series, "series", m), chosen(parallel, "parallel", m)
        if len(distinct(np.r_[series, parallel])) < len(series) + len(parallel):
            raise InputError("an edge can be split only once")
        midpoints = self.n + np.arange(len(series))
        holders = self._images[series, 0]  # the midpoints' network nodes
        edges = np.r_[self.edges, self.edges[series], self.edges[parallel]]
        edges[series, 1] = midpoints
        edges[m : m + len(series), 0] = midpoints
        images = np.r_[self._images, self._images[series], self._images[parallel]]
        images[series, 1] = holders
        parts = self._parts_with(midpoints, holders, self.n + len(series))
        needed = np.r_[self._needed, np.ones(len(series), bool)]
        return self._sharing(parts, self._plan.with_single_nodes(holders), needed, edges, images)

    def grounded(self, nodes: Array) -> Host:
        """Add a ground node, numbered `n`, with an edge to each of `nodes` (a mask or indices), listed last.

        Its super-node is the whole of each network component that it touches, and its edges are loops.
        """
        nodes = chosen(nodes, "nodes", self.n)
        contacts = self._leader_nodes[nodes]
        root_of = self._site.network.tree.root
        roots = distinct(root_of[contacts]) if len(contacts) else root_of[:1]
        ground = np.flatnonzero(np.isin(root_of, roots))
        parts = self._parts_with(np.full(len(ground), self.n), ground, self.n + 1)
        leader_slot = len(self._parts.node) + np.searchsorted(ground, roots[0])
        leaders = ints(np.r_[self._plan.leaders, leader_slot])
        needed = np.r_[self._needed, np.isin(ground, np.r_[contacts, roots[0]])]
        edges = np.r_[self.edges, np.column_stack([nodes, np.full(len(nodes), self.n)])]
        images = np.r_[self._images, np.column_stack([contacts, contacts])]
        return Host(self._site, parts, edges, images, leaders, needed, self._by_butterfly)

    @cached_property
    def _plan(self) -> Plan:
        if self._site.layered:
            plan = layered_minor_plan(self._parts, self._site.shortcuts, DILATION_WORK, self._leaders)
        else:
            search = Search(self._parts, True, self._leaders, self._needed, self._trees)
            plan = search.run(self._site.shortcuts, DILATION_WORK, self._global_only)
        self._needed[plan.leaders] = True
        return plan

    @cached_property
    def _paid(self) -> Profile:
        """This minor's figures for the ledger. The first use pays for the shortcuts."""
        plan = self._plan
        profile = Profile(self.minor.rho, plan.congestion, plan.dilation, plan.dilation_exact, plan.schedule.rounds)
        if plan.construction:
            self.total(calls=0)
            self._birthplace.charge(("shortcuts", 1, profile), 1, plan.construction)
        return profile

    @property
    def _by_butterfly(self) -> bool:
        return self._global_only or self._plan.shortcuts == "butterfly"

    @property
    def _leader_nodes(self) -> Array:
        return self._parts.node[self._plan.leaders]

    @cached_property
    def _aggregate(self) -> Routine:
        return Routine(self._site.network, self._plan.schedule)

    @cached_property
    def _crossing(self) -> Crossing:
        owner = self.edges.ravel()  # of the value that crosses, for each direction of each edge
        sender = self._images.ravel()
        receiver = self._images[:, ::-1].ravel()
        slot = self._parts.slots(owner, receiver)  # negative unless the receiver is a member too
        unheard = (slot < 0) | (self._by_butterfly & ~self._needed[slot])
        return Crossing(self._site.network, owner[unheard], sender[unheard], receiver[unheard])

    @cached_property
    def _exchange(self) -> Routine:
        return Routine(self._site.network, self._plan.schedule, self._crossing)

    @cached_property
    def _gathers(self) -> dict[tuple[int | bytes, int], tuple[int, int]]:
        return {}

    def _collect(self, primitive: str, per_node: int | Array, per_edge: int, calls: int) -> None:
        key = per_node.tobytes() if isinstance(per_node, np.ndarray) else per_node, per_edge
        measured = key in self._gathers
        if not measured:
            network = self._site.network
            counts = numbers(np.broadcast_to(per_node, self.n), "words", 0, 2**31)
            held = np.bincount(self._leader_nodes, counts, network.n).astype(np.int64)  # words at each network node
            held += per_edge * np.bincount(self._images[:, 0], minlength=network.n)
            self.total(calls=0)  # pays for the tree
            self._gathers[key] = int(held.sum()), network.gather(held)
        moved, rounds = self._gathers[key]
        (self._charge if measured else self._charge_phase)(primitive, moved, rounds, calls)

    def _compose(self, new: Array, old: Array, count: int) -> tuple[Parts, Array]:
        """Each old leader broadcasts the new nodes that it joins, and their names cross its images."""
        if len(empty := np.flatnonzero(np.bincount(new, minlength=count) == 0)):
            raise InputError(f"new node {empty[0]} has no members")
        names = np.bincount(old, minlength=self.n)
        rounds = self._aggregate.copied(names).length + self._crossing.load(names)
        as_a_product = largest(names) <= 1  # then its length is known
        (self._charge if as_a_product else self._charge_phase)("compose", largest(names), rounds)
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
        return place_edges(self.minor, (new, old), edges, on_edge, on_node)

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

    def _parts_with(self, part: Array, node: Array, count: int) -> Parts:
        """These super-nodes, with more slots after their own."""
        return Parts(self._site.network, np.r_[self._parts.part, part], np.r_[self._parts.node, node], count)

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

    def _keys(self, pairs: Array) -> Array:
        a, b = pairs.T.astype(np.int64)
        return np.minimum(a, b) * self.n + np.maximum(a, b)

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
            host.minor = Minor(parts, plan.leaders, self.minor.parent, host.edges, host._images)
        return host

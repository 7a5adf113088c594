"""A graph as it lives on the network, and what each step of communication on it is charged."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lapsolver.accounting._indices import numbers, sized
from lapsolver.accounting._layered import layered_minor_plan
from lapsolver.accounting._ledger import Profile, Return, Visit
from lapsolver.accounting._minor import RhoMinor
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._routine import Crossing, Routine
from lapsolver.accounting._shortcuts import Search
from lapsolver.accounting._site import Site
from lapsolver.accounting._trees import Tree, distinct, ints, largest
from lapsolver.kernels.shared.jit import Array

DILATION_WORK = 200_000


class Placement:
    """A ρ-minor of the network, bound to a ledger. Each is a `Host`, which adds the ways to derive another.

    A node's values live at the leader of its super-node, and an edge's weight at both ends of its image. Arithmetic
    on what one node holds is free; whatever moves is charged by a method here, to the innermost open `scope`.
    `words` is the number of vectors moved as one block, and `calls` the number of times. Each cost is measured at
    its first use and looked up afterwards. The shortcuts are charged once, to the scope in which it was made.

    Attributes
    ----------
    n : int
    edges : (m, 2) int32 array
        Parallel edges are allowed, loops are not. An attached graph lists its upper triangle in CSR order.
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
        self._gathers: dict[tuple[int | bytes, int], tuple[int, int]] = {}
        """The words in all and the rounds, by the words for each node and for each edge."""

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
    def minor(self) -> RhoMinor:
        """The super-nodes, leaders, trees and images, with `rho` and `check()`. Reading it charges nothing."""
        leaders = self._plan.leaders
        parent = (self._trees or self._parts.inside.graph.flood(1, leaders)).parent
        self._parts.release()
        self._trees = None
        return RhoMinor(self._parts, leaders, parent, self.edges, self._images)

    @cached_property
    def _plan(self) -> Plan:
        if self._site.layered:
            plan = layered_minor_plan(self._parts, self._site.shortcuts, DILATION_WORK, self._leaders)
        else:
            search = Search(self._parts, minor=True, leaders=self._leaders, needed=self._needed, trees=self._trees)
            plan = search.run(self._site.shortcuts, DILATION_WORK, self._global_only)
        self._needed[plan.leaders] = True
        return plan

    @cached_property
    def _paid(self) -> Profile:
        """This minor's figures for the ledger. The first use pays for the shortcuts."""
        plan = self._plan
        profile = Profile(self.minor.rho, plan.congestion, plan.dilation, plan.dilation_exact, plan.schedule.rounds)
        if plan.construction:
            self.total(calls=0)  # pays for the tree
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
        charge = self._charge if measured else self._charge_phase  # the first time, no node knows the length
        charge(primitive, moved, rounds, calls)

    def _keys(self, pairs: Array) -> Array:
        a, b = pairs.T.astype(np.int64)
        return np.minimum(a, b) * self.n + np.maximum(a, b)

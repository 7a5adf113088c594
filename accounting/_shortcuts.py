"""Shortcut constructions, and the paid search among them for the shortest schedule.

A shortcut is a `Forest` whose links are the edges of the subgraphs H_i. Every step of the search adds the rounds it
ran to `Search.spent`, whether or not it wins.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver.accounting._butterfly import butterfly
from lapsolver.accounting._offers import NO_CUTS, Offer, Union, most_slots, offer_edges
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._routing import FEWEST_TREES
from lapsolver.accounting._schedule import Schedule
from lapsolver.accounting._trees import Flood, Forest, Graph, Tree, distinct, largest, least_of_each
from lapsolver.kernels.shared.jit import Array

SHORTCUTS = ("auto", "none", "baseline", "tree", "oblivious", "butterfly")
NEED_A_TREE = ("baseline", "tree")
PART_SWEEPS = 5
MINOR_SLACK = 2
"""A chain has many minors, so each searches only if a super-node is this many times as wide as the network's tree."""
BLOCKS_PER_DENSITY = 8
"""Ghaffari and Haeupler cut an edge at 8 δ D parts, and let a part suffer 8 δ cuts."""


def check_shortcuts(shortcuts: str, model: str) -> None:
    one_of(shortcuts, "shortcuts", SHORTCUTS)
    needs = {"oblivious": "supported", "butterfly": "hybrid"}.get(shortcuts, model)
    if needs != model:
        raise InputError(f"shortcuts={shortcuts!r} needs model={needs!r}, not {model!r}")


class _Candidate(NamedTuple):
    plan: Plan
    graph: Graph | None
    """The graphs G[P_i] + H_i, if they have been built."""


class Search:
    """One search for the plan of some parts.

    For a `minor`, each tree ends at a member, and shortcuts must promise more to be worth their search. `leaders`
    fixes those members (slots). A butterfly joins only the `needed` slots. `trees` are already grown from the leaders.
    """

    def __init__(
        self,
        parts: Parts,
        minor: bool = False,
        leaders: Array | None = None,
        needed: Array | None = None,
        trees: Tree | None = None,
    ) -> None:
        self.parts, self.network = parts, parts.network
        self.minor, self.leaders, self.trees = minor, leaders, trees
        self.needed = np.ones(len(parts.node), bool) if needed is None else needed
        self.spent = 0
        self.best: _Candidate | None = None

    def run(self, shortcuts: str, work: int, global_only: bool = False) -> Plan:
        """Return the best plan. The dilation is exact if `work` steps of breadth-first search settle it."""
        parts = self.parts
        if len(parts.node) == parts.count:
            schedule = Schedule(parts.forest(np.full(parts.count, -1)), np.zeros(parts.count, np.int32), 0)
            return Plan(schedule, "none", 0, leaders=np.arange(parts.count, dtype=np.int32))
        if self.network.model == "hybrid" and shortcuts in ("auto", "butterfly"):
            log_log_n = max(1, self.network.capacity.bit_length() - 1)
            self._try_butterfly(bits=1 if shortcuts == "butterfly" else log_log_n)
        if shortcuts != "butterfly" and not global_only:
            self.spent += parts.rho if self.trees is None else 0  # neighbours name their parts to each other
            self._search_locally(shortcuts)
        assert self.best is not None
        plan, graph = self.best
        forest = plan.schedule.forest
        if graph is None and len(parts.node) > work // 4:  # not worth inducing the parts' graphs for
            return replace(plan, dilation=2 * largest(self._alone.reach), dilation_exact=False, construction=self.spent)
        graph, roots = graph or parts.inside.graph, np.flatnonzero(forest.parent < 0)
        low, high = graph.diameter(np.r_[roots[roots < forest.members], np.arange(forest.members)], work)
        return replace(plan, dilation=high, dilation_exact=low == high, construction=self.spent)

    def _search_locally(self, shortcuts: str) -> None:
        everyone = np.ones(self.parts.count, bool)
        if shortcuts == "auto":
            self._search_all()
        elif shortcuts == "none":
            self._try("none", None)
        elif shortcuts == "baseline":
            self._try("baseline", self._baseline())
        elif shortcuts == "tree":
            self._try("tree", self._tree_restricted(everyone, bounded=False))
        else:
            self._try("oblivious", self._oblivious(bounded=False))

    def _search_all(self) -> None:
        """Parts that are no wider than the network's tree keep to their own edges; the others try every shortcut."""
        network, reach = self.network, self._alone.reach
        load = self.parts.rho if self.minor else self.parts.inside.load
        slack = MINOR_SLACK if self.minor else 1
        width = 2 * slack * network.tree.height if network.has_tree else network.n
        if largest(reach) <= max(width, load):  # own edges are short, or crowded, which one tree cannot relieve
            self._try("none", None)
            return
        self.spent += load * 2 * width + network.verdict  # a wave and its echo tell the wide parts
        wide = np.bincount(self.parts.part[reach > width], minlength=self.parts.count) > 0
        first = self._offer(wide, BLOCKS_PER_DENSITY * network.tree.height, bounded=True)
        crowded = first is None or bool(first.cuts.any())
        if crowded:  # own edges may well win, and their length cuts the search short
            self._try("none", None)
        if first is not None and (shortcut := self._tree_restricted(wide, bounded=True, first=first)) is not None:
            self._try("tree", shortcut)
        one_tree_suffices = first is not None and not crowded and first.shortcut.congestion() <= width
        if network.model == "supported" and not one_tree_suffices:
            too_large = network.routing.count == FEWEST_TREES  # for prices to be simulated unasked
            shortcut = self._routed(wide, 0, bounded=True) if too_large else self._oblivious(bounded=True)
            if shortcut is not None:
                self._try("oblivious", shortcut)
        self._try_small_cuts(wide)
        if not crowded:
            self._try("none", None)

    def _try_small_cuts(self, wide: Array) -> None:
        """Cut the tree's edges at 2, 4, 8, … parts, until that has doubled the cost of the search."""
        threshold, budget = 2, 2 * self.spent
        while threshold <= wide.sum() and self.spent < budget and not self._beaten(threshold):
            offer = self._offer(wide, threshold, bounded=True)
            if offer is None or not offer.cuts.any():
                break
            self._try("tree", offer.shortcut)
            threshold *= 2

    def _beaten(self, congestion: int) -> bool:
        """Whether that many words take longer to cross one edge than the best convergecast takes in all."""
        return self.best is not None and congestion > self.best.plan.schedule.length

    @cached_property
    def _alone(self) -> Flood:
        """Trees of the parts on their own edges."""
        if self.trees is None:
            return self._flood(self.parts.inside.graph)
        height = np.zeros_like(self.trees.depth)
        np.maximum.at(height, self.trees.root, self.trees.depth)
        return Flood(self.trees.parent, height[self.trees.root], 0)

    def _flood(self, graph: Graph) -> Flood:
        return graph.flood(PART_SWEEPS) if self.leaders is None else graph.flood(1, self.leaders)

    def _joined(self, shortcut: Forest) -> Graph:
        """The graphs G[P_i] + H_i."""
        (u, v), (child, parent) = self.parts.inside.graph.edges(), shortcut.links()
        return Graph.from_edges(len(shortcut.node), np.r_[u, child], np.r_[v, parent])

    def _try(self, name: str, shortcut: Forest | None) -> None:
        """Grow a tree in each G[P_i] + H_i, the parts on an edge taking turns, unless that is already too slow."""
        if shortcut is None and self.trees is not None:
            if self.best is None or self.trees.height <= self.best.plan.schedule.length:
                self._rehearse(name, self.parts.forest(self.trees.parent), 0, None, self.leaders)
            return
        if shortcut is None:
            graph, flood, congestion = self.parts.inside.graph, self._alone, 0
            shortcut = self.parts.forest(flood.parent)
        else:
            congestion = shortcut.congestion()
            if self._beaten(congestion):
                self.spent += self.network.verdict
                return
            graph = self._joined(shortcut)
            flood = self._flood(graph)
        turns = self.parts.inside.load + congestion
        if self.best is not None and largest(flood.reach) > self.best.plan.schedule.rounds:
            self.spent += turns * self.best.plan.schedule.rounds + self.network.verdict
            return
        self.spent += turns * flood.rounds + self.network.verdict  # the rehearsal needs a common start
        forest, leaders = shortcut.with_parent(flood.parent).trimmed(), self.leaders
        if self.minor and leaders is None:
            leaders = least_of_each(self.parts.part, Tree(forest.parent).depth[: forest.members], self.parts.count)
            forest = forest.rerooted(leaders)
        self._rehearse(name, forest, congestion, graph, leaders)

    def _try_butterfly(self, bits: int) -> None:
        leaders = self.leaders
        if self.minor and leaders is None:
            leaders = least_of_each(self.parts.part, ~self.needed, self.parts.count)
        forest, rounds = butterfly(self.parts, self.needed, leaders, bits)
        self.spent += rounds
        graph = Graph.from_edges(len(forest.node), *forest.links())
        self._rehearse("butterfly", forest, forest.congestion(), graph, leaders)

    def _rehearse(self, name: str, forest: Forest, congestion: int, graph: Graph | None, leaders: Array | None) -> None:
        """Run the aggregation once, so that each node knows its rounds and all know the length."""
        schedule = Schedule.run(self.network, forest)
        self.spent += schedule.rounds + self.network.verdict
        if self.best is None or schedule.length <= self.best.plan.schedule.length:
            self.best = _Candidate(Plan(schedule, name, congestion, leaders=leaders), graph)

    def _offer(self, active: Array, threshold: int, bounded: bool) -> Offer | None:
        """Offer the network's tree to the `active` parts, and trim each block above its lowest common ancestor."""
        offer = offer_edges(self.parts, self.network.tree, active, threshold, bounded)
        if offer is None:
            return None
        self.spent += 2 * offer.rounds  # up, and back down to trim
        return offer._replace(shortcut=offer.shortcut.trimmed())

    def _baseline(self) -> Forest:
        """Parts of √n nodes or more use the breadth-first tree. A part counts itself, or times out and is large."""
        size = math.isqrt(self.network.n - 1) + 1
        self.spent += self.parts.inside.load * 2 * min(largest(self._alone.reach) + 1, size) + self.network.verdict
        offer = self._offer(np.bincount(self.parts.part) >= size, NO_CUTS, bounded=False)
        assert offer is not None
        return offer.shortcut

    def _tree_restricted(self, active: Array, bounded: bool, first: Offer | None = None) -> Forest | None:
        """Ghaffari and Haeupler's construction, doubling its guess δ of the minor density, after a `first` pass."""
        tree, blocks, union = self.network.tree, BLOCKS_PER_DENSITY, Union(self.parts)
        while active.any():
            threshold = blocks * max(tree.height, 1)
            offer, first = first or self._offer(active, threshold, bounded), None
            if offer is None or (bounded and offer.cuts.any() and self._beaten(threshold)):
                return None
            self.spent += self.network.verdict
            if offer.cuts.any():  # parts count their cuts by a wave and an echo, for as long as that many blocks take
                reach = self._joined(offer.shortcut).flood(1).reach[active[offer.shortcut.part]]
                waited = min(largest(reach) + 1, (blocks + 1) * (2 * tree.height + 1))
                turns = self.parts.inside.load + offer.shortcut.congestion()
                self.spent += turns * 2 * waited + self.network.verdict
            content = active & (offer.cuts <= blocks)
            if 2 * content.sum() < active.sum():
                blocks *= 2
            else:
                union.add(offer.shortcut, content)
                active = active & ~content
        return union.forest()

    def _oblivious(self, bounded: bool) -> Forest | None:
        """Double a bound on the hops, for as long as that may relieve more congestion than it adds dilation.

        Parts whose own trees are within the bound keep to them, and the others use the routing for that bound.
        """
        parts, network = self.parts, self.network
        height = np.zeros(parts.count, np.int32)
        np.maximum.at(height, parts.part, Tree(self._alone.parent).depth)
        hops, best, least = max(network.tree.height, 1), None, math.inf
        while 2 * hops < least:
            sweeps = PART_SWEEPS * (3 * 2 * hops + 1)  # after which a part that still looks for its centre is wide
            self.spent += parts.inside.load * min(sweeps, max(self._alone.rounds, 2 * hops)) + network.verdict
            wide = height > hops
            if (shortcut := self._routed(wide, hops, bounded)) is None:
                break
            quality = shortcut.congestion() + 2 * max(Tree(shortcut.parent).height, largest(height[~wide]))
            if quality < least:
                best, least = shortcut, quality
            if not wide.any():
                break
            hops *= 2
        return best

    def _routed(self, wide: Array, hops: int, bounded: bool) -> Forest | None:
        """Each wide part picks one of the routing's trees by a shared hash, and finds the subtree that joins it."""
        routing, union = self.network.routing, Union(self.parts)
        choice = np.random.default_rng(self.network.seed).integers(routing.count, size=self.parts.count)
        in_turn = routing.count == FEWEST_TREES
        for number in distinct(choice[wide]).tolist():
            served = wide & (choice == number)
            offer = offer_edges(self.parts, routing.tree(hops, number), served, NO_CUTS, bounded)
            if offer is None or (bounded and union.slots > most_slots(self.parts)):
                return None
            union.add(offer.shortcut.trimmed() if in_turn else offer.shortcut, served)
            self.spent += 2 * offer.rounds if in_turn else 0
        if in_turn:
            return union.forest()
        # In all trees at once: names go up and are acknowledged, then the last junction is found and announced.
        to_roots = union.forest()
        self.spent += 2 * Schedule.run(self.network, to_roots).rounds + self.network.verdict
        return to_roots.trimmed()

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
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._schedule import Schedule
from lapsolver.accounting._trees import Flood, Forest, Graph, Tree, ints, largest, least_of_each, most_repeated
from lapsolver.kernels.network import protocols as protocols_kernels
from lapsolver.kernels.shared.jit import Array

SHORTCUTS = ("auto", "none", "baseline", "tree", "oblivious", "butterfly")
NEED_A_TREE = ("baseline", "tree")
PART_SWEEPS = 5
MINOR_SLACK = 2
"""A chain has many minors, so each searches only if a super-node is this many times as wide as the network's tree."""
BLOCKS_PER_DENSITY = 8
"""Ghaffari and Haeupler cut an edge at 8 δ D parts, and let a part suffer 8 δ cuts."""
RELAYS_PER_SLOT = 8
"""The automatic search skips a construction with more relays than this for each member and node, to bound memory."""


def check_shortcuts(shortcuts: str, model: str) -> None:
    one_of(shortcuts, "shortcuts", SHORTCUTS)
    needs = {"oblivious": "supported", "butterfly": "hybrid"}.get(shortcuts, model)
    if needs != model:
        raise InputError(f"shortcuts={shortcuts!r} needs model={needs!r}, not {model!r}")


class Offer(NamedTuple):
    shortcut: Forest
    cuts: Array


def _congestion(forest: Forest) -> int:
    """The most links of a forest between one pair of nodes."""
    child = np.flatnonzero(forest.parent >= 0)
    u, v = forest.node[child].astype(np.int64), forest.node[forest.parent[child]]
    return most_repeated((np.minimum(u, v) << 32 | np.maximum(u, v))[u != v])


def _links(forest: Forest) -> tuple[Array, Array]:
    child = np.flatnonzero(forest.parent >= 0)
    return child, forest.parent[child]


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
        self.best: tuple[Plan, Graph | None] | None = None

    def run(self, shortcuts: str, work: int, global_only: bool = False) -> Plan:
        """Return the best plan. The dilation is exact if `work` steps of breadth-first search settle it."""
        parts = self.parts
        if len(parts.node) == parts.count:
            schedule = Schedule(parts.forest(np.full(parts.count, -1)), np.zeros(parts.count, np.int32), 0)
            return Plan(schedule, "none", 0, leaders=np.arange(parts.count, dtype=np.int32))
        if self.network.model == "hybrid" and shortcuts in ("auto", "butterfly"):
            self._try_butterfly(1 if shortcuts == "butterfly" else max(1, self.network.capacity.bit_length() - 1))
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
            self._try("oblivious", self._oblivious(everyone, bounded=False))

    def _search_all(self) -> None:
        """Parts that are no wider than the network's tree keep to their own edges; the others try every shortcut."""
        network, reach = self.network, self._alone.reach
        load = self.parts.rho if self.minor else self.parts.inside.load
        width = 2 * network.tree.height * (MINOR_SLACK if self.minor else 1) if network.has_tree else network.n
        if largest(reach) <= max(width, load):  # own edges are short, or crowded, which one tree cannot relieve
            self._try("none", None)
            return
        self.spent += load * 2 * width + network.verdict  # a wave and its echo tell the wide parts
        wide = np.bincount(self.parts.part[reach > width], minlength=self.parts.count) > 0
        first = self._offer(network.tree, wide, BLOCKS_PER_DENSITY * network.tree.height, bounded=True)
        crowded = first is None or bool(first.cuts.any())
        if crowded:  # own edges may well win, and their length cuts the search short
            self._try("none", None)
        if first is not None and (shortcut := self._tree_restricted(wide, True, first)) is not None:
            self._try("tree", shortcut)
        one_tree_suffices = first is not None and not crowded and _congestion(first.shortcut) <= width
        if (
            network.model == "supported"
            and not one_tree_suffices
            and (shortcut := self._oblivious(wide, bounded=True)) is not None
        ):
            self._try("oblivious", shortcut)
        threshold, budget = 2, 2 * self.spent
        while threshold <= wide.sum() and self.spent < budget and not self._beaten(threshold):
            offer = self._offer(network.tree, wide, threshold, bounded=True)
            if offer is None or not offer.cuts.any():
                break
            self._try("tree", offer.shortcut)
            threshold *= 2
        if not crowded:
            self._try("none", None)

    def _beaten(self, congestion: int) -> bool:
        """Whether that many words take longer to cross one edge than the best convergecast takes in all."""
        return self.best is not None and congestion > self.best[0].schedule.length

    @cached_property
    def _alone(self) -> Flood:
        if self.trees is None:
            return self._flood(self.parts.inside.graph)
        height = np.zeros_like(self.trees.depth)
        np.maximum.at(height, self.trees.root, self.trees.depth)
        return Flood(self.trees.parent, height[self.trees.root], 0)

    def _flood(self, graph: Graph) -> Flood:
        return graph.flood(PART_SWEEPS) if self.leaders is None else graph.flood(1, self.leaders)

    def _joined(self, shortcut: Forest) -> Graph:
        """The graphs G[P_i] + H_i."""
        (u, v), (child, parent) = self.parts.inside.graph.edges(), _links(shortcut)
        return Graph.from_edges(len(shortcut.node), np.r_[u, child], np.r_[v, parent])

    def _try(self, name: str, shortcut: Forest | None) -> None:
        """Grow a tree in each G[P_i] + H_i, the parts on an edge taking turns, unless that is already too slow."""
        if shortcut is None and self.trees is not None:
            if self.best is None or self.trees.height <= self.best[0].schedule.length:
                self._rehearse(name, self.parts.forest(self.trees.parent), 0, None, self.leaders)
            return
        if shortcut is None:
            graph, flood, congestion = self.parts.inside.graph, self._alone, 0
            shortcut = self.parts.forest(flood.parent)
        else:
            congestion = _congestion(shortcut)
            if self._beaten(congestion):
                self.spent += self.network.verdict
                return
            graph = self._joined(shortcut)
            flood = self._flood(graph)
        turns = self.parts.inside.load + congestion
        if self.best is not None and largest(flood.reach) > self.best[0].schedule.rounds:
            self.spent += turns * self.best[0].schedule.rounds + self.network.verdict
            return
        self.spent += turns * flood.rounds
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
        self._rehearse(
            "butterfly", forest, _congestion(forest), Graph.from_edges(len(forest.node), *_links(forest)), leaders
        )

    def _rehearse(self, name: str, forest: Forest, congestion: int, graph: Graph | None, leaders: Array | None) -> None:
        """Run the aggregation once, so that each node knows its rounds and all know the length."""
        schedule = Schedule.run(self.network, forest)
        self.spent += schedule.rounds + self.network.verdict
        if self.best is None or schedule.length <= self.best[0].schedule.length:
            self.best = Plan(schedule, name, congestion, leaders=leaders), graph

    def _offer(self, tree: Tree, active: Array, threshold: int, bounded: bool) -> Offer | None:
        """Offer the tree's edges to the `active` parts, and trim each block above its lowest common ancestor."""
        parts, n, members = self.parts, self.network.n, len(self.parts.node)
        chosen = np.flatnonzero(active[parts.part])
        chosen = chosen[np.argsort(parts.node[chosen], kind="stable")]
        at = parts.node[chosen]
        first = np.diff(at, prepend=-1) != 0
        room = members + max(RELAYS_PER_SLOT * (members + n) if members + n < 2**18 else 2**21, members + n, 2**16)
        while True:
            slots, nodes = np.empty((4, room), np.int32), np.full((3, n), -1, np.int32)
            state = np.full((3, parts.count), -1, np.int32)
            slots[0, :members], slots[1, :members], slots[2, :members] = parts.node, parts.part, -1
            slots[3, chosen] = np.roll(np.where(first, -1, chosen), -1)
            nodes[0, at[first]], nodes[2], state[2] = chosen[first], 0, 0
            count, rounds = protocols_kernels.offer_edges(
                tree.parent, tree.order, threshold, members, slots, nodes, state
            )
            if count >= 0:
                break
            if bounded:
                return None
            room *= 4
        self.spent += 2 * rounds  # up, and back down to trim
        return Offer(Forest(slots[0, :count], slots[1, :count], slots[2, :count], members).trimmed(), state[2])

    def _union(self, pieces: list[tuple[Forest, Array]]) -> Forest:
        """Combine shortcuts, taking from each the parts of its mask."""
        union = self.parts.forest(np.full(len(self.parts.node), -1))
        members = union.members
        for piece, mask in pieces:
            piece = piece.select(mask[piece.part] | (np.arange(len(piece.node)) < members))
            moved = np.where(piece.parent >= members, piece.parent + len(union.node) - members, piece.parent)
            parent = np.r_[union.parent, moved[members:]]
            parent[:members] = np.where(mask[self.parts.part], moved[:members], parent[:members])
            node, part = np.r_[union.node, piece.node[members:]], np.r_[union.part, piece.part[members:]]
            union = Forest(node, part, ints(parent), members)
        return union

    def _baseline(self) -> Forest:
        """Parts of √n nodes or more use the breadth-first tree. A part counts itself, or times out and is large."""
        size = math.isqrt(self.network.n - 1) + 1
        self.spent += self.parts.inside.load * 2 * min(largest(self._alone.reach) + 1, size) + self.network.verdict
        offer = self._offer(self.network.tree, np.bincount(self.parts.part) >= size, 2**62, bounded=False)
        assert offer is not None
        return offer.shortcut

    def _tree_restricted(self, active: Array, bounded: bool, first: Offer | None = None) -> Forest | None:
        """Ghaffari and Haeupler's construction, doubling its guess δ of the minor density, after a `first` pass."""
        tree, blocks, pieces = self.network.tree, BLOCKS_PER_DENSITY, []
        while active.any():
            threshold = blocks * max(tree.height, 1)
            offer, first = first or self._offer(tree, active, threshold, bounded), None
            if offer is None or (bounded and offer.cuts.any() and self._beaten(threshold)):
                return None
            self.spent += self.network.verdict
            if offer.cuts.any():  # parts count their cuts by a wave and an echo, for as long as that many blocks take
                reach = self._joined(offer.shortcut).flood(1).reach[active[offer.shortcut.part]]
                waited = min(largest(reach) + 1, (blocks + 1) * (2 * tree.height + 1))
                self.spent += (self.parts.inside.load + _congestion(offer.shortcut)) * 2 * waited + self.network.verdict
            content = active & (offer.cuts <= blocks)
            if 2 * content.sum() < active.sum():
                blocks *= 2
            else:
                pieces.append((offer.shortcut, content))
                active = active & ~content
        return self._union(pieces)

    def _oblivious(self, active: Array, bounded: bool) -> Forest | None:
        """Each part picks one of the trees known in advance, by a shared hash, and finds the subtree that joins it."""
        trees, pieces = self.network.oblivious_trees, []
        choice = np.random.default_rng(self.network.seed).integers(len(trees), size=self.parts.count)
        for number, tree in enumerate(trees):
            mask = active & (choice == number)
            if (offer := self._offer(tree, mask, 2**62, bounded)) is None:
                return None
            pieces.append((offer.shortcut, mask))
        return self._union(pieces)

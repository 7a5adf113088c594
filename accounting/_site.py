"""A network with its ledger, and the trees on it that are paid for once."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver.accounting._ledger import Ledger, Profile
from lapsolver.accounting._network import Network
from lapsolver.accounting._routine import Routine
from lapsolver.accounting._schedule import Schedule
from lapsolver.accounting._trees import Graph, Tree, ints, offsets, spread
from lapsolver.kernels.shared.jit import Array


class Backbone(NamedTuple):
    """The tree along which sums stream."""

    routine: Routine
    profile: Profile
    tree: Tree | None
    """None if it is not a breadth-first tree of the network, but a heap on the global links."""
    reach: int
    """About how far an ordinary node is from the farthest, which is more than from the centre; 0 if unknown."""


class Site:
    """What all hosts of one accountant share."""

    def __init__(self, network: Network, ledger: Ledger, shortcuts: str, layered: bool = False) -> None:
        self.network, self.ledger, self.shortcuts = network, ledger, shortcuts
        self.layered = layered
        """Whether super-nodes aggregate through the paper's reduction to the layered graph."""

    def _summing(self, schedule: Schedule, name: str, construction: int) -> tuple[Routine, Profile]:
        profile = Profile(1, 0, 2 * Tree(schedule.forest.parent).height, False, schedule.rounds)
        self.ledger.setup.charge((name, 1, profile), 1, construction)
        return Routine(self.network, schedule), profile

    @cached_property
    def total(self) -> tuple[Routine, Profile]:
        """The global sum. The first use of the network's tree pays for it."""
        return self._summing(self.network.total, "breadth-first tree", self.network.construction)

    @property
    def must_elect(self) -> bool:
        """Whether no tree is at hand, so that the first use of `backbone` will run the first wave."""
        return self.network.model == "congest" and not {"total", "backbone"} & vars(self).keys()

    @cached_property
    def backbone(self) -> Backbone:
        """The first wave's tree, unless a central one is at hand: streams wait too seldom to repay the search."""
        network = self.network
        if self.must_elect:
            tree, rounds = network.election
            return Backbone(*self._summing(network.over(tree.parent), "first wave", rounds), tree, max(tree.height, 1))
        total = self.total
        if not network.has_tree:
            return Backbone(*total, None, 0)
        tree = network.tree
        summing = total if network.model != "hybrid" else self._summing(network.over(tree.parent), "", 0)
        return Backbone(*summing, tree, max(3 * tree.height // 2, 1))

    @property
    def quickest(self) -> tuple[Routine, Profile]:
        """The sum over the central tree if that is paid for, and else over the backbone."""
        return self.total if "total" in vars(self) else self.backbone[:2]

    @cached_property
    def components(self) -> list[tuple[Array, Site]] | None:
        """The nodes of each component that has a link, with a site of its own; None if all nodes can talk."""
        network, (indptr, indices) = self.network, self.network.graph
        if network.model == "hybrid":
            return None
        root = Tree(network.graph.flood(1).parent).root  # the least node of each component
        if not root.any():
            return None
        order, start, degree = np.argsort(root, kind="stable"), offsets(root, network.n), np.diff(indptr)
        place = np.empty_like(order)  # of each node in its component
        place[order] = np.arange(network.n) - start[root[order]]
        sites = []
        for first in np.flatnonzero(np.diff(start) > 1):
            nodes = order[start[first] : start[first + 1]]
            entries = spread(indptr[nodes], degree[nodes])
            graph = Graph(ints(np.r_[0, np.cumsum(degree[nodes])]), ints(place[indices[entries]]))
            alone = Network(graph, network.model, network.seed, network.force_tree)
            ledger = self.ledger.branch(f"component of node {first}")
            sites.append((nodes, Site(alone, ledger, self.shortcuts, self.layered)))
        return sites

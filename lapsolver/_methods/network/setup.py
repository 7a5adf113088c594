"""The setup steps in the form that a network can execute: synchronous rounds, random priorities, and no probes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.operator import Operator
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.factor import NO_FACTOR, Factor
from lapsolver._levels.level import Level
from lapsolver._levels.peeling import ACTION
from lapsolver._levels.sampling import Eliminator
from lapsolver._methods.network.link import link_of
from lapsolver._methods.setup import Setup, Stage
from lapsolver._systems.system import System
from lapsolver.kernels.network import synchronous
from lapsolver.kernels.solver import clusters
from lapsolver.kernels.solver.clusters import FREE
from lapsolver.kernels.solver.elimination import EXACT

_STRENGTH, _FREE_SHARE = 0.4, 0.6  # as in `_graphs.clusters`, but laxer, since roots in random order pack less tightly
_ELECTIONS = 4  # of roots, for one partition
_DENSE = 0.93  # of the nodes, left by one elimination
_LUBY_STEPS = 3  # for one independent set
_DEGREE_LIMIT = 1.2  # times the mean degree, for a node to be eliminated by sampling


def _thin(graph: Graph, every: int) -> bool:
    """Whether one node in `every` is a leaf or on a path."""
    link_of(graph).host.total()
    return every * int(np.count_nonzero(graph.degrees() < EXACT)) >= graph.n


class _Heard(NamedTuple):
    """Of what each node's strong neighbours said."""

    total: np.ndarray
    largest: np.ndarray


class NetworkSetup(Setup):
    """Every visit to the last graph crosses the network, so multigrid is a V-cycle and ends early."""

    coarsest = Setup.direct

    @cached_property
    def _random(self) -> np.random.Generator:
        """The nodes' shared randomness."""
        return np.random.default_rng(self.seed)

    @staticmethod
    def stages(method: str, system: System) -> list[Stage]:
        """A word is a float64. `auto` runs Jacobi, which needs no setup, for as long as it promises fewer rounds."""
        sampled = [Stage("cholesky", patience=25), Stage("cholesky", copies=2)]
        if method == "auto":
            hopeless = system.graph.n <= Setup.direct or _thin(system.graph, 2)
            first = [] if hopeless else [Stage("jacobi", patience=40)]
            return [*first, Stage("multigrid", patience=40), *sampled]
        return sampled if method == "cholesky" else [Stage(method)]

    def sweep_operator(self, graph: Graph) -> Operator:
        return self.operator(graph)

    def is_thin(self, graph: Graph) -> bool:
        return _thin(graph, 4)

    def localise(self, graph: Graph) -> tuple[Factor, Graph]:
        return NO_FACTOR, graph

    def overcorrection(self, graph: Graph, coarse: Graph) -> float:
        """The larger the clusters, the further a correction falls short."""
        return min(max(graph.n / coarse.n / 3, 1.0), 1.8)

    def outright(self, graph: Graph) -> Factor | None:
        return None

    def ending(self, graph: Graph) -> Factor | None:
        return None

    def revisit(self, level: Contraction, cluster_size: float) -> Level:
        return level

    def dense(self, graph: Graph) -> Factor:
        with graph.link.scope("last graph"):
            return super().dense(graph).through(link_of(graph).gathered())

    def clusters(self, graph: Graph) -> Clusters:
        """Roots are elected by priority within two strong edges, and the rest follow as in shared memory."""
        host, team, n = link_of(graph).host, self.team.handle(graph.entries), graph.n
        heaviest, roots, label = np.empty(n), np.empty(n, INDEX), np.empty(n, INDEX)
        clusters.weigh(team, graph.indptr, graph.values, graph.leak, heaviest, roots)
        with host.scope("clusters"):
            host.exchange()  # the heaviest weights
            self._elect_roots(graph, heaviest, roots)
            clusters.join(team, *graph.arrays, heaviest, _STRENGTH, roots, label)
            host.exchange()
            self._settle_followers(graph, label)
            host.total()  # how many clusters there are
        return Clusters.of(graph, label, clusters.number(label, roots))

    def _elect_roots(self, graph: Graph, heaviest: np.ndarray, roots: np.ndarray) -> None:
        """A node whose strong neighbours are mostly FREE stands for election, and if it wins claims them in `roots`."""

        def hear(spoken: np.ndarray) -> _Heard:
            return self._hear(graph, heaviest, _STRENGTH, spoken)

        names = np.arange(1.0, graph.n + 1)  # 0 is silence
        quorum = np.maximum(_FREE_SHARE * hear(np.ones(graph.n)).total, 1)
        for _ in range(_ELECTIONS):
            free = roots == FREE
            stands = free & (hear(free * 1.0).total >= quorum)
            priority = (self._random.random(graph.n) + 1) * stands
            within_one = np.maximum(priority, hear(priority).largest) * free
            within_two = np.maximum(within_one, hear(within_one).largest)
            elected = stands & (priority >= within_two)
            claim = np.where(elected, names, hear(elected * names).largest * free)
            roots[claim > 0] = claim[claim > 0] - 1

    def _settle_followers(self, graph: Graph, label: np.ndarray) -> None:
        """Give a cluster to each node whose label is FREE plus the node that it follows."""

        def join_leaders() -> None:
            link_of(graph).host.exchange()
            followers = np.flatnonzero(label >= FREE)
            offered = label[label[followers] - FREE]
            label[followers[offered < FREE]] = offered[offered < FREE]

        join_leaders()
        heads = np.flatnonzero((label >= FREE) & (self._random.random(graph.n) < 0.5))
        label[heads] = heads  # each founds a cluster, for tails to join
        join_leaders()
        label[label >= FREE] = np.flatnonzero(label >= FREE)  # the rest stay alone

    def contract(self, graph: Graph, clusters: Clusters) -> Graph:
        link = link_of(graph)
        with link.scope("contraction"):
            host = link.host.contract(np.where(clusters.label < clusters.count, clusters.label.astype(np.int64), -1))
            host.aggregate()  # the leaks
            return replace(super().contract(graph, clusters), link=link.to(host.simplified()))

    def peel(self, graph: Graph) -> tuple[Factor, Graph]:
        factor = NO_FACTOR
        while True:
            step, graph = self._eliminate(graph, EXACT, 1, ACTION)
            factor = factor.then(step)
            if graph.n <= self.coarsest or not self.is_thin(graph):
                return factor, graph

    def sample(self, graph: Graph) -> tuple[Factor, Graph]:
        factor = NO_FACTOR
        while graph.n > self.coarsest:
            limit = max(int(_DEGREE_LIMIT * graph.entries / graph.n), EXACT)
            n = graph.n
            step, graph = self._eliminate(graph, limit, self.stage.copies, "eliminate by sampling")
            factor = factor.then(step)
            if graph.n > max(_DENSE * n, self.coarsest):
                # Independent sets have become tiny. The node that gathers this graph eliminates it alone, for free.
                step, core = super().sample(graph)
                return factor.then(step), replace(core, link=graph.link)
        return factor, graph

    def _hear(self, graph: Graph, heaviest: np.ndarray, strength: float, spoken: np.ndarray) -> _Heard:
        """One exchange across the strong edges."""
        heard = np.empty((2, graph.n))
        link_of(graph).host.exchange()
        synchronous.hear(self.team.handle(graph.entries), *graph.arrays, heaviest, strength, spoken, heard)
        return _Heard(*heard)

    def _independent_set(self, graph: Graph, limit: int) -> np.ndarray:
        """Luby's steps among the nodes of degree up to `limit`, low degrees first."""
        degrees, every_edge = graph.degrees(), np.zeros(graph.n)
        chosen, open_ = np.zeros(graph.n, bool), degrees <= limit
        for _ in range(_LUBY_STEPS):
            priority = (limit + 1.0 - degrees + self._random.random(graph.n)) * open_
            chosen |= priority > self._hear(graph, every_edge, 0.0, priority).largest
            open_ &= ~chosen & (self._hear(graph, every_edge, 0.0, chosen * 1.0).total == 0)
        return chosen

    def _eliminate(self, graph: Graph, limit: int, copies: int, action: str) -> tuple[Factor, Graph]:
        """Eliminate one independent set. A new edge is a loop on the node whose elimination made it."""
        link = link_of(graph)
        with link.scope("elimination"):
            chosen = self._independent_set(graph, limit)
            link.host.aggregate(graph.degrees() * chosen)  # a leader learns its edges and hands out the new ones
            link.host.exchange()
            eliminator = Eliminator(graph, copies, int(self._random.integers(2**62)))
            before = eliminator.ends()[0].astype(np.int64)
            waiting, kept = np.flatnonzero(chosen).astype(INDEX), np.flatnonzero(~chosen).astype(INDEX)
            while waiting.size:
                waiting = eliminator.sweep(waiting, max(limit * copies, EXACT))
            ends, alive = eliminator.ends()
            edges, before = (np.cumsum(~chosen) - 1)[ends[alive]], before[alive]
            via = np.where(chosen[before], before, -1).max(axis=1)  # the node whose elimination made each edge, or -1
            made = via >= 0
            new = np.r_[np.arange(kept.size), edges[made].ravel()]  # both ends of such an edge take that node in
            old = np.r_[kept, via[made].repeat(2)]
            host = link.host.derive(np.c_[new, old], edges, via_node=via).simplified()
            host.total(words=2)  # how many nodes and edges are left
        remainder = replace(eliminator.remainder(kept, self.team), link=link.to(host))
        return eliminator.factor(action, kept).through(link), remainder

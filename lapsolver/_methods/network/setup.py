"""The setup steps in the form that a network can execute: synchronous rounds, random priorities, and no probes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.operator import Operator
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.factor import NO_FACTOR, Eliminator, Factor
from lapsolver._levels.level import Level
from lapsolver._levels.peeling import ACTION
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


def _thin(graph: Graph, every: int) -> bool:
    """Whether one node in `every` is a leaf or on a path."""
    link_of(graph).host.total()
    return every * int(np.count_nonzero(graph.degrees() < EXACT)) >= graph.n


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

        def hear(spoken: np.ndarray) -> np.ndarray:
            return self._hear(graph, heaviest, _STRENGTH, spoken)

        with host.scope("clusters"):
            host.exchange()  # the heaviest weights
            strong = hear(np.ones(n))[0]
            for _ in range(_ELECTIONS):
                free = roots == FREE
                available = hear(free * 1.0)[0]
                priority = (self._random.random(n) + 1) * (free & (available >= np.maximum(_FREE_SHARE * strong, 1)))
                near = np.maximum(priority, hear(priority)[1]) * free
                elected = (priority > 0) & (priority >= np.maximum(near, hear(near)[1]))
                claim = np.where(elected, np.arange(1, n + 1), hear(elected * np.arange(1.0, n + 1))[1] * free)
                roots[claim > 0] = claim[claim > 0] - 1
            clusters.join(team, *graph.arrays, heaviest, _STRENGTH, roots, label)
            host.exchange()
            for turn in range(2):  # first join a leader that has a cluster; then heads found one, for tails to join
                if turn:
                    heads = np.flatnonzero((label >= FREE) & (self._random.random(n) < 0.5))
                    label[heads] = heads
                host.exchange()
                followers = np.flatnonzero(label >= FREE)
                offered = label[label[followers] - FREE]
                label[followers[offered < FREE]] = offered[offered < FREE]
            label[label >= FREE] = np.flatnonzero(label >= FREE)
            host.total()  # how many clusters there are
        return Clusters.of(graph, label, clusters.number(label, roots))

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
            limit = max(int(1.2 * graph.entries / graph.n), EXACT)
            n = graph.n
            step, graph = self._eliminate(graph, limit, self.stage.copies, "eliminate by sampling")
            factor = factor.then(step)
            if graph.n > max(_DENSE * n, self.coarsest):
                # Independent sets have become tiny. The node that gathers this graph eliminates it alone, for free.
                step, core = super().sample(graph)
                return factor.then(step), replace(core, link=graph.link)
        return factor, graph

    def _hear(self, graph: Graph, heaviest: np.ndarray, strength: float, spoken: np.ndarray) -> np.ndarray:
        """One exchange: the sum, and the largest, of what each node's strong neighbours say."""
        heard = np.empty((2, graph.n))
        link_of(graph).host.exchange()
        synchronous.hear(self.team.handle(graph.entries), *graph.arrays, heaviest, strength, spoken, heard)
        return heard

    def _independent_set(self, graph: Graph, limit: int) -> np.ndarray:
        """Luby's steps among the nodes of degree up to `limit`, low degrees first."""
        degrees, every_edge = graph.degrees(), np.zeros(graph.n)
        chosen, open_ = np.zeros(graph.n, bool), degrees <= limit
        for _ in range(_LUBY_STEPS):
            priority = (limit + 1.0 - degrees + self._random.random(graph.n)) * open_
            chosen |= priority > self._hear(graph, every_edge, 0.0, priority)[1]
            open_ &= ~chosen & (self._hear(graph, every_edge, 0.0, chosen * 1.0)[0] == 0)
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
            via = np.where(chosen[before], before, -1).max(axis=1)
            members = np.c_[np.r_[np.arange(kept.size), edges[via >= 0].ravel()], np.r_[kept, via[via >= 0].repeat(2)]]
            host = link.host.derive(members, edges, via_node=via).simplified()
            host.total(words=2)  # how many nodes and edges are left
        remainder = replace(eliminator.remainder(kept, self.team), link=link.to(host))
        return eliminator.factor(action, kept).through(link), remainder

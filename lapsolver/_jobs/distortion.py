"""Checking a graph against the Schur complement of another, which is known only through solves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lapsolver._graphs.graph import Graph
from lapsolver._jobs.traffic import Traffic
from lapsolver._methods.paper.lanczos import ritz_range
from lapsolver._methods.paper.multigraph import Multigraph, RootedForest, Run
from lapsolver._methods.paper.sketches import system_of
from lapsolver._solver.engine import Engine

_FAILURE = 1e-8  # the chance that one check passes a graph that it should not
_MISSED = 0.02  # the share of the spectrum's width that Lanczos may fall short of at either end
_GLANCE = 16  # steps
_GLANCE_MISSES = 0.035  # a guess at what those fall short of, and at the proof's margin with it
_SOLVES = 150  # of a search and its proof
_ALIKE = 100  # a ratio of weights up to which a network does best without levels


class Range(NamedTuple):
    """low S ≼ H ≼ high S."""

    low: float
    high: float

    @property
    def distortion(self) -> float:
        """Of H as it is."""
        return max(1 - self.low, self.high - 1)

    @property
    def least_distortion(self) -> float:
        """Of H times `scale`."""
        return (self.high - self.low) / (self.high + self.low) if self.low > 0 else math.inf

    @property
    def scale(self) -> float:
        return 2 / (self.high + self.low)


_TORN = Range(0.0, math.inf)


def engine_for(graph: Graph, run: Run, solves: int = 1) -> Engine:
    system = system_of(graph)
    if graph.link.silent:
        return Engine(system, "auto", run.seed(), run.team, solves=solves)
    from lapsolver._solver.network.engines import inner_engine

    method = "chebyshev" if system.heaviest <= _ALIKE * system.lightest else "auto"
    return inner_engine(system, method, run.seed(), run.team)


def _proof_steps(n: int) -> int:
    """By Kuczyński and Woźniakowski, k steps miss an end by the share ε with chance at most 1.648 √n e^-(2k - 1)√ε."""
    exponent = math.log(2 * 1.648 * math.sqrt(n) / _FAILURE)
    return math.ceil((exponent / math.sqrt(_MISSED) + 1) / 2)


class Reference:
    """S, the Schur complement of `graph` onto `terminals`, with which candidates are compared to within `eps`.

    A candidate has no edge between components of the graph. On a network, one with a host lies on the graph's own
    edges, and one without is held by a single node, which the terminals talk to.
    """

    def __init__(self, graph: Multigraph, terminals: np.ndarray, eps: float, run: Run) -> None:
        self.graph, self.terminals, self.eps, self.run = graph, terminals, eps, run
        self.engine = engine_for(graph.graph(), run, _SOLVES)
        self._traffic = Traffic(self.engine.system.graph, "check")
        with graph.scope("setup"):
            self._forest = RootedForest(graph)
        self._component = np.unique(self._forest.component[terminals], return_inverse=True)[1]
        self._sizes = np.bincount(self._component)
        self.components = self._sizes.size

    def glance(self, candidate: Multigraph) -> Range:
        """A guess at what `proved` would find, from a few loose solves."""
        if self._tears(candidate):
            return _TORN
        solve, accuracy = self.engine.approximate, self.eps / 50
        start = self._solve(candidate, self._demands(candidate), solve, accuracy)
        return self._range(candidate, start, _GLANCE, _GLANCE_MISSES, solve, accuracy)

    def proved(self, candidate: Multigraph) -> Range:
        """Lanczos runs on S⁺H from a Gaussian vector of H's inner product."""
        if self._tears(candidate):
            return _TORN
        run, demands = self.run, self._demands(candidate)
        start = engine_for(candidate.graph(), run).proved(demands[:, None], 1e-4, run.team)[:, 0]
        return self._range(candidate, start, _proof_steps(candidate.n), _MISSED, self.engine.proved, self.eps / 1000)

    def _tears(self, candidate: Multigraph) -> bool:
        """Whether it has more components than S."""
        with candidate.scope("setup"):
            roots = np.count_nonzero(RootedForest(candidate).parent < 0)
        self._traffic.total()
        return bool(roots > self.components)

    def _demands(self, candidate: Multigraph) -> np.ndarray:
        if candidate.host:
            self._traffic.exchange()
        return candidate.incidence().T @ self.run.random.standard_normal(candidate.m)

    def _centred(self, candidate: Multigraph, x: np.ndarray) -> np.ndarray:
        if candidate.host and self.components == 1:
            self._traffic.total()
        elif candidate.host:
            with self.graph.scope("solve"):
                self._forest.sweep(calls=2)
        return x - (np.bincount(self._component, x) / self._sizes)[self._component]

    def _solve(self, candidate: Multigraph, r: np.ndarray, solve: Callable[..., np.ndarray], eps: float) -> np.ndarray:
        b = np.zeros((self.graph.n, 1))
        b[self.terminals, 0] = r
        if not candidate.host:
            self._traffic.scatter(self.terminals)
            self._traffic.gather(self.terminals)
        return solve(b, eps, self.run.team)[self.terminals, 0]

    def _range(
        self,
        candidate: Multigraph,
        start: np.ndarray,
        steps: int,
        missed: float,
        solve: Callable[..., np.ndarray],
        eps: float,
    ) -> Range:
        tails, heads = np.ascontiguousarray(candidate.edges.T)
        divergence, roots = candidate.incidence().T, np.sqrt(candidate.weights)

        def multiply(x: np.ndarray) -> np.ndarray:
            if candidate.host:
                self._traffic.exchange()
            return divergence @ (roots * (x.take(tails) - x.take(heads)))

        def inner(a: np.ndarray, b: np.ndarray) -> float:
            if candidate.host:
                self._traffic.total()
            return float(np.einsum("i,i", a, b))

        def invert(r: np.ndarray) -> np.ndarray:
            return self._solve(candidate, r, solve, eps)

        low, high = ritz_range(multiply, invert, inner, start, steps, 0.0, lambda x: self._centred(candidate, x))
        margin = (high - low) * missed / (1 - 2 * missed) + self.eps / 100
        return Range(low - margin, high + margin)

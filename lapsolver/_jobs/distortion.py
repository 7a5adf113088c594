"""Checking a graph against the Schur complement of another, which is known only through solves."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from lapsolver._methods.paper.lanczos import ritz_range
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.sketches import system_of
from lapsolver._solver.engine import Engine

FAILURE = 1e-8
"""The chance that one check passes a graph that it should not."""
_MISSED = 0.04  # the share of the spectrum's width that Lanczos may fall short of at either end


def _engine_of(graph: Multigraph, run: Run) -> Engine:
    return Engine(system_of(graph.graph()), run.parameters.inner, run.seed(), run.team)


class Reference:
    """S, the Schur complement of `graph` onto `terminals`, with which candidates are compared to within `eps`."""

    def __init__(self, graph: Multigraph, terminals: np.ndarray, eps: float, run: Run) -> None:
        self.graph, self.terminals, self.eps, self.run = graph, terminals, eps, run
        self.engine = _engine_of(graph, run)
        self._component = np.unique(self.engine.forest.labels()[terminals], return_inverse=True)[1]
        self._sizes = np.bincount(self._component)

    def _centred(self, x: np.ndarray) -> np.ndarray:
        return x - (np.bincount(self._component, x) / self._sizes)[self._component]

    def _solve(self, r: np.ndarray) -> np.ndarray:
        b = np.zeros((self.graph.n, 1))
        b[self.terminals, 0] = r
        return self._centred(self.engine.proved(b, self.eps / 1000, self.run.team)[self.terminals, 0])

    def distortion(self, candidate: Multigraph) -> float:
        """A d with (1 - d) S ≼ H ≼ (1 + d) S, for a candidate H with no edge between components of the graph.

        Lanczos runs on S⁺H from a Gaussian vector of H's inner product, for as many steps as Kuczyński and
        Woźniakowski's bound needs.
        """
        if connected_components(candidate.adjacency(), directed=False)[0] > self._sizes.size:
            return math.inf
        incidence, run = candidate.incidence(), self.run
        demands = incidence.T @ run.random.standard_normal((candidate.m, 1))
        start = _engine_of(candidate, run).proved(demands, 1e-4, run.team)[:, 0]
        steps = math.ceil((math.log(2 * 1.648 * math.sqrt(candidate.n) / FAILURE) / math.sqrt(_MISSED) + 1) / 2)

        def multiply(x: np.ndarray) -> np.ndarray:
            drops = x[candidate.edges[:, 0]] - x[candidate.edges[:, 1]]
            return incidence.T @ (np.sqrt(candidate.weights) * drops)

        def inner(a: np.ndarray, b: np.ndarray) -> float:
            return float(np.einsum("i,i", a, b))

        low, high = ritz_range(multiply, self._solve, inner, start, steps, 0.0, self._centred)
        return max(1 - low, high - 1) + (high - low) * _MISSED / (1 - 2 * _MISSED) + self.eps / 100

"""Electrical quantities of every edge, estimated from a few solves with random right-hand sides."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.rough import Polynomial, UnprovedMultigrid
from lapsolver._methods.setup import InnerSolver
from lapsolver._systems.system import System

_MOST_STEPS = 5000  # a sketch only steers the sampling, so a hard system gets the best x found by then


def system_of(graph: Graph) -> System:
    weights = np.r_[-graph.values, graph.leak[graph.leak > 0]]
    lightest, heaviest = (weights.min(), weights.max()) if weights.size else (1.0, 1.0)
    return System(graph, 0, lightest, heaviest)


def free_graph(graph: Multigraph, terminal: np.ndarray) -> Graph:
    """L_FF: the non-terminals, with the terminals as their ground."""
    leak = (graph.adjacency() @ terminal.astype(float))[~terminal]
    return graph.induced(~terminal).graph(leak=leak if leak.any() else NO_LEAK)


class Sketches:
    """Of one graph with no parallel edges. Π = W^½ B L⁺ Bᵀ W^½ is the projection whose entries they estimate."""

    def __init__(self, graph: Multigraph, run: Run) -> None:
        self.graph, self.run, self._incidence = graph, run, graph.incidence()
        self._columns, self._eps = run.parameters.sketch_columns, run.parameters.sketch_eps

    def _solver_of(self, graph: Graph) -> InnerSolver:
        run, inner = self.run, self.run.parameters.inner
        method = run.parameters if inner == "minor" else inner
        with self.graph.scope("inner solver"):
            return run.make_solver(system_of(graph), method, run.seed(), run.team)

    @cached_property
    def _solver(self) -> InnerSolver:
        return self._solver_of(self.graph.graph())

    def _potentials(self, demands: np.ndarray, terminal: np.ndarray | None) -> np.ndarray:
        if terminal is None:
            return self._solver.approximate(demands, self._eps, self.run.team, _MOST_STEPS)
        self.graph.exchange()  # the weights to the terminals
        solver, potentials = self._solver_of(free_graph(self.graph, terminal)), np.zeros_like(demands)
        potentials[~terminal] = solver.approximate(demands[~terminal], self._eps, self.run.team, _MOST_STEPS)
        return potentials

    def _project(self, q: np.ndarray, terminal: np.ndarray | None = None) -> np.ndarray:
        """Π q, or the same with the terminals' potentials held at zero."""
        self.graph.aggregate(q.shape[1])  # the demands
        potentials = self._potentials(self._incidence.T @ q, terminal)
        self.graph.exchange(q.shape[1])
        return self._incidence @ potentials

    def signs(self) -> tuple[np.ndarray, np.ndarray]:
        """Random signs q on the edges, and Π q."""
        q = self.run.random.integers(2, size=(self.graph.m, self._columns), dtype=np.int8) * 2.0 - 1
        with self.graph.scope("leverages"):
            return q, self._project(q)

    @staticmethod
    def leverages(q: np.ndarray, projected: np.ndarray) -> np.ndarray:
        """(Π q)² estimates a leverage and (q - Π q)² its complement. Their ratio is in [0, 1], and exact on bridges."""
        inside, outside = (projected**2).sum(axis=1), ((q - projected) ** 2).sum(axis=1)
        return inside / (inside + outside)

    def terminal_effects(self, terminal: np.ndarray, q: np.ndarray, projected: np.ndarray) -> np.ndarray:
        """L⁺ (SC ⊕ 0) L⁺ is L⁺ less L_FF⁻¹, so one more solve with the terminals grounded gives each edge's part."""
        if not terminal.all():
            with self.graph.scope("terminal effects"):
                projected = projected - self._project(q, terminal)
        return (projected**2).mean(axis=1)

    def correlations(self, among: np.ndarray) -> np.ndarray:
        """For each edge e of a mask, the sum of |Π_ef| over its other edges f.

        Cauchy variables go on a random half of them and are read on the other; then the halves change places.
        """
        random, pairs = self.run.random, self._columns // 2
        half = random.random((int(among.sum()), pairs)) < 0.5
        cauchy, q = random.standard_cauchy(half.shape), np.zeros((self.graph.m, 2 * pairs))
        q[among] = np.c_[cauchy * half, cauchy * ~half]
        with self.graph.scope("correlations"):
            read = abs(self._project(q)[among])
        sums = np.zeros(self.graph.m)
        sums[among] = 2 * np.median(np.where(half, read[:, pairs:], read[:, :pairs]), axis=1)
        return sums


class RoughSketches(Sketches):
    """Sketches whose solves are not proved, and may miss the share `loss` of the energy.

    `signs` must come first, since it finds out whether a polynomial will do.
    """

    def __init__(self, graph: Multigraph, run: Run, loss: float) -> None:
        super().__init__(graph, run)
        self._loss, self._eps = loss, math.sqrt(loss)
        self._polynomial: Polynomial | None = Polynomial(graph)
        self._fitted = False

    def _solver_of(self, graph: Graph) -> InnerSolver:
        with self.graph.scope("inner solver"):
            return UnprovedMultigrid(graph, self.run)

    def _potentials(self, demands: np.ndarray, terminal: np.ndarray | None) -> np.ndarray:
        if self._polynomial and self._fitted:
            return self._polynomial.potentials(demands, terminal is None or ~terminal)
        if self._polynomial:
            self._fitted = True
            if (potentials := self._polynomial.fit(demands, self._loss)) is not None:
                return potentials
            self._polynomial = None
        return super()._potentials(demands, terminal)

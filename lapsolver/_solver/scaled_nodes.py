"""The error at the nodes when the unknowns have scales of a wide range, as PageRank's do on Gaussian weights.

The user's x is v y, and the engine's bound on y times the largest v is then of no use. With R the resistance to the
ground, the inverse of S has entries of at most min(R_i, R_j). So a residual r leaves node i an error in x of at most
v_i R_i ‖r‖₁, which suits scaled columns, and at most v_i √R_i Σ √R_j |r_j|, which suits a symmetric scaling.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._systems.nullspace import ByComponent
from lapsolver.kernels.solver import forms
from lapsolver.kernels.solver.certificate import UNIT

_ROUNDING = 2.0**-36  # of a component's largest magnitude: the default goal asks for no less error than this
_MOST_CORRECTIONS = 40
_GAIN = 1e-9  # of each


class ScaledNodes:
    """For a dominant system whose every component is grounded. Bounds have a value for each node and column."""

    def __init__(self, engine: Engine, columns: np.ndarray, recentred: np.ndarray | None) -> None:
        """`recentred` marks the nodes of components where x is then made orthogonal to the `columns`."""
        self.engine, self.system, forest = engine, engine.system, engine.forest
        self.parts = parts = ByComponent(self.system.graph)
        resistance = np.empty(self.system.n)
        resistance[forest.order] = 1 / forest.weight
        forms.add_down(forest.order, forest.above, resistance)
        conductance = np.maximum(1 / resistance, self.system.graph.leak)  # up the forest, or by the node's own leak
        resistance = np.ldexp(1 / conductance, -self.system.exponent)
        factor = 1 + 8 * UNIT * self.system.graph.entries  # for sums of non-negative terms
        if recentred is not None:
            factor = factor * (1 + recentred * parts.most(columns) * parts.total(columns) / parts.total(columns**2))
        self._root = np.sqrt(resistance)[:, None]
        self._by_sum = (factor * parts.most(columns * resistance))[:, None]
        self._by_roots = (factor * parts.most(columns * np.sqrt(resistance)))[:, None]

    def bound(self, demand: np.ndarray, y: np.ndarray) -> np.ndarray:
        residual, noise = self.system.residual(demand, y)
        most = abs(residual) + noise
        return np.fmin(self._by_sum * self.parts.total(most), self._by_roots * self.parts.total(self._root * most))

    def allowed(self, x: np.ndarray, goal: Goal) -> np.ndarray:
        if goal.atol is not None:
            return np.full(x.shape, goal.atol / 2)
        high, low = self.parts.most(x), -self.parts.most(-x)
        return np.maximum(math.sqrt(goal.eps) * (high - low), _ROUNDING * np.maximum(high, -low))

    def corrections(self, demand: np.ndarray, y: np.ndarray, team: Team) -> Iterator[np.ndarray]:
        """Better and better y. The rounding at faint nodes has more energy than all the rest, so it is left out."""
        for _ in range(_MOST_CORRECTIONS):
            residual, noise = self.system.residual(demand, y)
            residual[abs(residual) <= noise] = 0
            if not (residual.any() and np.isfinite(residual).all()):
                return
            y = y + self.engine.approximate(residual, _GAIN, team)
            yield y

"""The steps of Chebyshev iteration, which need no sum, with the diagonal as their preconditioner."""

from __future__ import annotations

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.operator import Operator
from lapsolver._methods.network.terrain import Terrain
from lapsolver.accounting._host import Host
from lapsolver.kernels.network import chebyshev
from lapsolver.kernels.solver.sliced import DAMPING


class DiagonalSteps:
    """A step is one product. Vectors that outlive a call are in the operator's layout."""

    highest = 2.0
    """A bound on the preconditioned eigenvalues."""
    action = "diagonal"

    def __init__(self, terrain: Terrain, team: Team) -> None:
        self.terrain, self.host = terrain, terrain.host
        self.hosts: tuple[Host, ...] = (self.host,)
        """All on which a step sends."""
        self.operator = Operator.build(terrain.graph, np.float64, team)

    def first_guess(self, height: int) -> float:
        """At the least eigenvalue, from the height of a tree: 8 / height² as on a grid, down to 2 as on a path."""
        squared = max(height, 1) ** 2
        shape = min(2 + 16 * self.terrain.graph.n / squared, 8)
        guess = shape / squared * self.terrain.evenness
        return max(min(guess, 0.25), 1e-30)

    def rounds(self, words: int) -> int:
        return self.host.exchange_rounds(words)

    def charge(self, words: int, steps: int) -> None:
        self.host.exchange(words, steps)

    def at_rest(self) -> np.ndarray:
        """What a column keeps from step to step."""
        return np.zeros(self.operator.size)

    def take(self, weights: np.ndarray, r: np.ndarray, state: np.ndarray, team: Team) -> tuple[np.ndarray, float]:
        """Step on from a point with the residual r. Returns the displacement y, and y'My for the preconditioner M."""
        y = self._by_node(self._polynomial(weights, self._by_slot(r), state, team))
        return y, float((self.terrain.degree * y * y).sum())

    def _polynomial(self, weights: np.ndarray, r: np.ndarray, move: np.ndarray, team: Team) -> np.ndarray:
        operator, pair = self.operator, np.zeros((2, self.operator.size))
        chebyshev.run(team.handle(operator.cost), operator.matrix, operator.step, r, weights / (1, DAMPING), move, pair)
        return pair[len(weights) % 2]

    def _by_slot(self, v: np.ndarray) -> np.ndarray:
        slots = np.zeros(self.operator.size)
        slots[: v.size] = v[self.operator.layout.order]
        return slots

    def _by_node(self, slots: np.ndarray) -> np.ndarray:
        return slots[self.operator.layout.slot[: self.terrain.graph.n]]

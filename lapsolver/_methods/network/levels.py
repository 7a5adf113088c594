"""Steps for wide weights: every level of traps is corrected at once, while the nodes go on smoothing."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._methods.network.recurrence import Recurrence
from lapsolver._methods.network.steps import DiagonalSteps
from lapsolver._methods.network.traps import POWER_STEPS, boundaries, ceiling
from lapsolver.accounting._streams import Overlap
from lapsolver.kernels.solver import cycle


class LevelSteps(DiagonalSteps):
    """The preconditioner is a sum: a polynomial in the diagonal's iteration, and 1 1' / cut for each trap.

    No term waits for another. The polynomial has as many products as fit between the traps' own messages.
    """

    def __init__(self, diagonal: DiagonalSteps, traps: sp.csr_array) -> None:
        self.terrain, self.host, self.operator = diagonal.terrain, diagonal.host, diagonal.operator
        slots = traps.tocoo()
        self._overlap = Overlap(self.host, slots.row, slots.col)
        self.hosts = self.host, self._overlap.parts
        slot = self.operator.layout.slot[slots.col]
        self._traps = sp.csr_array((slots.data, (slots.row, slot)), (traps.shape[0], self.operator.size))
        self._spread = sp.csr_array(self._traps.T)

        leaves, weight = boundaries(self.terrain.graph, traps)
        self._cut = leaves @ weight
        degree = self._overlap.products + 1
        smoother = Recurrence(min(2 / degree**2, 0.5), diagonal.highest)
        self._smoothing = smoother.next(degree)
        self.highest = 1 + 1 / math.cosh(degree * smoother.rate()) + ceiling(leaves, weight)
        self._overlap.parts.aggregate(calls=POWER_STEPS)
        self.host.exchange(calls=POWER_STEPS)
        self.host.total()

    def first_guess(self, height: int) -> float:
        return min((self.rounds(1) / max(height, 1)) ** 2 / 10, 0.1)

    def rounds(self, words: int) -> int:
        return self.host.exchange_rounds(words) + words * self._overlap.rounds

    def charge(self, words: int, steps: int) -> None:
        self.host.exchange(words, steps)
        self._overlap.charge(words * steps)

    def at_rest(self) -> np.ndarray:
        """The last move, and the preconditioner's inverse times that."""
        return np.zeros((2, self.operator.size))

    def precondition(self, r: np.ndarray, team: Team) -> np.ndarray:
        smoothed = self._polynomial(self._smoothing, r, np.zeros(r.size), team)
        return smoothed + self._spread @ (self._traps @ r / self._cut)

    def take(self, weights: np.ndarray, r: np.ndarray, state: np.ndarray, team: Team) -> tuple[np.ndarray, float]:
        operator, start = self.operator, self._by_slot(r)
        sums, residual = np.zeros(state.shape), np.zeros(operator.size)
        for momentum, gain in weights:
            cycle.relax(team.handle(operator.cost), operator.matrix, operator.step[:0], start, sums[0], residual)
            state *= momentum
            state[0] += gain * self.precondition(residual, team)
            state[1] += gain * residual
            sums += state
        return self._by_node(sums[0]), float((sums[0] * sums[1]).sum())

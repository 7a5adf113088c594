"""From a user's columns to a panel whose entries are near 1, and from its solution back."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._base.workspace import Workspace
from lapsolver._proof.nodes import TINY, Allowance
from lapsolver._solver import columns
from lapsolver._solver.goal import Goal
from lapsolver._solver.standing import some
from lapsolver._systems.system import System

_UNSCALED = 10  # a column whose largest entry is within 2^±10 of one is used as it is
_SAFE_EXPONENT = 500  # up to which scaling x back cannot leave float64's range, unless the weights are graded
_ROUNDED, _OVERFLOWED = 1.0, 2.0  # what scaling back may do to a column
_VANISHING, _CONSTANT = 2.0**-100, 2.0**-40
"""If what is left of a scaled b has a norm under the first, its entries over the second are constant on components."""


class Units:
    """The user's b is 2^b_exponent times `demand`, and their x is 2^x_exponent times its solution."""

    def __init__(self, system: System, work: Workspace, b: np.ndarray) -> None:
        self.system, self.work, self.b, self.k = system, work, b, b.shape[1]
        self.borrowed = self.k == work.words and b.flags.carray and not system.covered
        """Whether `demand` is the user's memory."""
        largest = np.zeros(work.words)
        if self.borrowed:
            self.demand, largest[:] = b.reshape(len(b), *work.tail), columns.largest_of(b)
        else:
            self.demand = work.blank()
            largest[: self.k] = columns.copy(b, self._users(self.demand), work.team)
            self._pad(self.demand)
        system.graph.link.greatest(largest)
        exponents = [math.frexp(size)[1] for size in largest.tolist()]
        scaled = max(map(abs, exponents)) > _UNSCALED
        self.b_exponent = np.array(exponents) if scaled else np.zeros(work.words, int)
        self.x_exponent = self.b_exponent - system.exponent if system.exponent else self.b_exponent
        self._scaled_down = scaled and max(exponents) > 0
        if scaled:
            work.spare += [] if self.borrowed else [self.demand]
            self.demand, self.borrowed = self._panel(b, -self.b_exponent), False

    def allowance(self, goal: Goal) -> Allowance:
        atol = None if goal.atol is None else np.ldexp(goal.atol, -self.x_exponent)
        return Allowance(math.sqrt(goal.eps) if goal.nodes else None, atol, goal.scale, self._scaled_down)

    def potentials(self, x: np.ndarray) -> np.ndarray:
        """A user's x as a panel."""
        return self._panel(x, -self.x_exponent)

    def vanishing(self, size: np.ndarray, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The columns that are all mean but for a part whose squares may underflow, and b with that part alone."""
        if min(size.tolist()[: self.k]) >= _VANISHING:
            return None
        vanishing = ((size < _VANISHING) & (removed > _CONSTANT))[: self.k]
        if not some(vanishing):
            return None
        constant = vanishing & (abs(np.ldexp(self.b, -self.b_exponent[: self.k])) > _CONSTANT)
        return vanishing, np.where(constant, 0.0, self.b)

    def restored(self, solution: np.ndarray, x: np.ndarray | None, graded: bool) -> tuple[np.ndarray, bool]:
        """The user's x, in the array given if there is one, and whether it differs from the solution scaled exactly."""
        solution, exponent, team = self._users(solution), self.x_exponent, self.work.team
        if x is None and not (self.system.covered or some(exponent)):
            return solution, False
        x = np.empty(solution.shape) if x is None else x
        if not some(exponent):
            columns.copy(solution, x, team, measure=False)
            return x, False
        columns.shift(solution, exponent[: self.k], x, team)
        if abs(exponent).max() <= _SAFE_EXPONENT and not graded:
            return x, False
        lost_digits = (np.ldexp(x, -exponent[: self.k]) != solution).any(axis=0)
        harm = np.where(np.isfinite(x).all(axis=0), lost_digits * _ROUNDED, _OVERFLOWED)
        self.system.graph.link.greatest(harm)
        x[:, harm == _OVERFLOWED] = 0
        return x, some(harm)

    def node_error(self, bound: np.ndarray) -> np.ndarray:
        """In the user's units, where x and the bound itself may round as subnormals."""
        if some(self.x_exponent):
            bound = np.ldexp(bound, self.x_exponent) + TINY * ((self.x_exponent < 0) & (bound > 0))
        return bound[: self.k]

    def _users(self, blank: np.ndarray) -> np.ndarray:
        """The part of a vector or block that stands for the user's columns."""
        return blank.reshape(len(blank), self.work.words)[: self.system.n, : self.k]

    def _panel(self, given: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """The columns times 2^exponent, on the graph's nodes, as a vector or a block."""
        blank = self.work.blank()
        columns.shift(given, exponent[: self.k], self._users(blank), self.work.team)
        self._pad(blank)
        return blank

    def _pad(self, blank: np.ndarray) -> None:
        """Fill the other columns with zero, and the twins' rows."""
        panel, n = blank.reshape(len(blank), self.work.words), self.system.n
        panel[:, self.k :] = 0
        if self.system.covered:
            np.negative(panel[:n], out=panel[n:])

"""One panel's solve: scale it, refine it with the chains and then the finisher, and scale it back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import BoundChain
from lapsolver._proof.certificate import Certifier
from lapsolver._proof.nodes import TINY, Allowance
from lapsolver._solver import columns
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Attempt, Refinement
from lapsolver._solver.solution import Solution
from lapsolver._solver.standing import NODE_ERROR, some
from lapsolver._systems.system import System

if TYPE_CHECKING:
    from lapsolver._solver.finish import Finisher

_UNSCALED = 10  # a column whose largest entry is within 2^±10 of one is used as it is
_SAFE_EXPONENT = 500  # up to which scaling x back cannot leave float64's range, unless the weights are graded
_ROUNDED, _OVERFLOWED = 1.0, 2.0  # what scaling back may do to a column
_VANISHING, _CONSTANT = 2.0**-100, 2.0**-40
"""If what is left of a scaled b has a norm under the first, its entries over the second are constant on components."""
_WIDE, _GRADED = 2.0**30, 2.0**60
"""Of the heaviest weight times the forest's diameter: from which rounding may stall a chain, and seldom fails to."""


class Prepared(Protocol):
    """What a solve needs of an engine."""

    system: System
    first: Attempt

    def certifier(self, work: Workspace) -> Certifier: ...

    def attempts(self, team: Team) -> Iterator[Attempt]: ...

    def finisher(self) -> Finisher | None: ...


class Solved(NamedTuple):
    solution: Solution
    removed: np.ndarray
    doubt: tuple[int, int] | None
    """A column that misses the default goal at the nodes, and its worst node."""


class Bench:
    """The work vectors for panels of one width. Each panel takes over the last one's."""

    def __init__(self, engine: Prepared, team: Team, tail: tuple[int, ...], hasty: bool = False) -> None:
        """A `hasty` one tries the first chain alone, and so builds nothing with its team that the engine would keep."""
        self.engine, self.system, self.team, self.hasty = engine, engine.system, team, hasty
        self.link = engine.system.graph.link
        self.work = Workspace(team, tail, engine.system.graph.n)
        self._certifier = engine.certifier(self.work)
        reach = self._certifier.components.reach
        self._span = self.system.heaviest * reach * reach if self._certifier.dominant else 0.0
        self._first: BoundChain | None = None
        """The first attempt's chain, bound to this workspace, for as long as it has not failed."""

    def solve(self, b: np.ndarray, x0: np.ndarray | None, x: np.ndarray | None, goal: Goal) -> Solved:
        """Fill x, or a new array."""
        system, work = self.system, self.work
        n, k = b.shape
        self.link.carry(k)
        with self.link.scope("solve"):
            demand, b_exponent, borrowed = self._demand(b)  # b is 2^b_exponent times the panel that is solved for
            x_exponent = b_exponent - system.exponent
            refinement = Refinement(self._certifier, demand, goal, _allowance(goal, b_exponent, x_exponent))
            if min(refinement.size.tolist()[:k]) < _VANISHING and (
                solved := self._magnified(refinement, b, x0, x, b_exponent)
            ):
                return solved
            if x0 is not None:
                refinement.start_from(self._panel(x0, -x_exponent))
        self._pursue(refinement, k)
        self._finish(refinement, k, refinement.maxiter - refinement.steps)
        best = refinement.standing.best.reshape(system.graph.n, work.words)[:n, :k]
        if x is None and not (system.covered or some(x_exponent)):
            return self._solved(refinement, best, refinement.standing.figures[NODE_ERROR])
        x = np.empty((n, k)) if x is None else x
        self._restore(refinement, best, x_exponent, x)
        node_error = np.ldexp(refinement.standing.figures[NODE_ERROR], x_exponent)
        solved = self._solved(refinement, x, node_error + TINY * ((x_exponent < 0) & (refinement.size > 0)))
        work.spare += [refinement.r, refinement.standing.best, *([] if borrowed else [demand])]
        return solved

    def _solved(self, refinement: Refinement, x: np.ndarray, node_error: np.ndarray) -> Solved:
        k, doubt = x.shape[1], None
        if refinement.goal.atol is None and not refinement.standing.finished:
            missed = np.flatnonzero(refinement.standing.accurate & ~refinement.standing.done)
            doubt = (int(missed[0]), refinement.worst_node(int(missed[0]))) if missed.size else None
        return Solved(*refinement.outcome(x, node_error[:k]), doubt)

    def _demand(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The panel to solve for, the powers of two that were taken out of it, and whether it is the user's memory."""
        n, k = b.shape
        borrowed = k == self.work.words and b.flags.carray and not self.system.covered
        largest = np.zeros(self.work.words)
        if borrowed:
            demand, largest[:] = b.reshape(n, *self.work.tail), columns.largest_of(b)
        else:
            demand = self.work.blank()
            largest[:k] = columns.copy(b, self._users(demand, k), self.team)
        self.link.greatest(largest)
        exponents = np.frexp(largest)[1].astype(int)
        if all(abs(power) <= _UNSCALED for power in exponents.tolist()):
            exponents.fill(0)
            return demand if borrowed else self._padded(demand, k), exponents, borrowed
        if not borrowed:
            self.work.spare.append(demand)
        return self._panel(b, -exponents), exponents, False

    def _magnified(
        self, refinement: Refinement, b: np.ndarray, x0: np.ndarray | None, x: np.ndarray | None, exponent: np.ndarray
    ) -> Solved | None:
        """Where b is all mean but for a part whose squares may underflow, solve for that part at its own scale."""
        k = b.shape[1]
        vanishing = ((refinement.size < _VANISHING) & (refinement.removed > _CONSTANT))[:k]
        if not vanishing.any():
            return None
        constant = vanishing & (abs(np.ldexp(b, -exponent[:k])) > _CONSTANT)
        solved = self.solve(np.where(constant, 0.0, b), x0, x, refinement.goal)
        return solved._replace(removed=np.where(vanishing, 1.0, solved.removed))

    def _pursue(self, refinement: Refinement, k: int) -> None:
        """Try the engine's chains in turn, until one ends the solve."""
        goal, bound = refinement.goal, self._first
        self._first = None  # one that fails may hold NaNs
        graded = self._span > _GRADED and goal.finish and goal.rtol is None and self.engine.finisher()
        if graded and self.engine.first.chain.operator:
            return
        for number, attempt in enumerate(self.engine.attempts(self.team)):
            self.link.carry(k)
            with self.link.scope("solve"):
                bound = bound or BoundChain(attempt.chain, self.work)
                try_another = refinement.pursue(attempt, bound, once=bool(graded))
            if graded or self.hasty or not try_another:
                self._first = bound if number == 0 and not try_another else None
                return
            bound = None

    def _finish(self, refinement: Refinement, k: int, most_sweeps: int) -> None:
        """Hand the columns that the chains left short to the finisher, unless float64 or `maxiter` stopped them."""
        if refinement.standing.finished or self.hasty or not (refinement.goal.finish and self._certifier.dominant):
            return
        hopeful = refinement.standing.accurate | (self._span > _WIDE)
        waiting = np.flatnonzero((hopeful & ~refinement.standing.done)[:k])
        if waiting.size and (finisher := self.engine.finisher()):
            goal, allowance = replace(refinement.goal, maxiter=max(most_sweeps, 0)), refinement.gauge.allowance
            b, x = (block.reshape(len(block), self.work.words) for block in (refinement.b, refinement.standing.best))
            for column in waiting.tolist():
                self.link.hand_over()
                own = replace(allowance, atol=None if allowance.atol is None else allowance.atol[column : column + 1])
                refinement.adopt(
                    column, finisher.finish(b[:, column].copy(), x[:, column].copy(), goal, own, self.team)
                )
            refinement.method = refinement.method or self.engine.first.method

    def _restore(self, refinement: Refinement, best: np.ndarray, exponent: np.ndarray, x: np.ndarray) -> None:
        """Set x to the best iterate in the user's units, and judge it again if that changed it."""
        k = x.shape[1]
        if not exponent.any():
            columns.copy(best, x, self.team, measure=False)
            return
        columns.shift(best, exponent[:k], x, self.team)
        if abs(exponent).max() <= _SAFE_EXPONENT and self._span <= _GRADED:
            return
        lost_digits = (np.ldexp(x, -exponent[:k]) != best).any(axis=0)
        harm = np.where(np.isfinite(x).all(axis=0), lost_digits * _ROUNDED, _OVERFLOWED)
        self.link.greatest(harm)
        if harm.any():
            x[:, harm == _OVERFLOWED] = 0
            refinement.rejudge(self._panel(x, -exponent))
            self._finish(refinement, k, 0)
            refinement.reason = "precision"

    def _users(self, blank: np.ndarray, k: int) -> np.ndarray:
        """The part of a vector or block that stands for the user's k columns."""
        return blank.reshape(len(blank), self.work.words)[: self.system.n, :k]

    def _panel(self, given: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """The columns times 2^exponent, on the graph's nodes, as a vector or a block."""
        blank, k = self.work.blank(), given.shape[1]
        columns.shift(given, exponent[:k], self._users(blank, k), self.team)
        return self._padded(blank, k)

    def _padded(self, blank: np.ndarray, k: int) -> np.ndarray:
        """Fill the columns from k on with zero, and the twins' rows."""
        panel, n = blank.reshape(len(blank), self.work.words), self.system.n
        panel[:, k:] = 0
        if self.system.covered:
            np.negative(panel[:n], out=panel[n:])
        return blank


def _allowance(goal: Goal, b_exponent: np.ndarray, x_exponent: np.ndarray) -> Allowance:
    """The goal at the nodes, in a panel's units."""
    atol = None if goal.atol is None else np.ldexp(goal.atol, -x_exponent)
    return Allowance(math.sqrt(goal.eps) if goal.nodes else None, atol, goal.scale, max(b_exponent.tolist()) > 0)

"""Solving for a user's columns a panel at a time: one column alone, or up to COLUMNS as a block."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Protocol

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import BoundChain
from lapsolver._proof.certificate import Certifier
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Attempt, Refinement
from lapsolver._solver.solution import Solution, joined
from lapsolver._systems.system import System
from lapsolver.kernels.shared.lanes import COLUMNS

_FEWEST_IN_A_BLOCK = 3  # fewer columns are quicker one by one
_UNSCALED = 10  # a column whose largest entry is within 2^±10 of one is used as it is
_SAFE_EXPONENT = 500  # up to which scaling x back cannot leave float64's range
_THREADED = 2**17  # entries, from which a copy is worth sharing out
_ROUNDED, _OVERFLOWED = 1.0, 2.0  # what scaling back may do to a column


class Prepared(Protocol):
    """What a solve needs of an engine."""

    system: System
    first: Attempt

    def certifier(self, work: Workspace) -> Certifier: ...

    def attempts(self, team: Team) -> Iterator[Attempt]: ...


def solve_columns(
    engine: Prepared, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team
) -> tuple[Solution, np.ndarray]:
    """Solve for the columns of b. Also returns the share of each column's norm that no x can meet."""
    n, k = b.shape
    largest = np.maximum(b.max(axis=0, initial=0), -b.min(axis=0, initial=0))
    with np.errstate(all="ignore"):
        if k == 1:
            return _Bench(engine, team, ()).solve(b, largest, x0, None, goal)
        x, removed = np.empty((n, k)), np.empty(k)
        solutions, bench = [], None
        for columns, tail in _panels(k):
            if bench is None or bench.work.tail != tail:
                bench = _Bench(engine, team, tail)
            guess = None if x0 is None else x0[:, columns]
            solution, removed[columns] = bench.solve(b[:, columns], largest[columns], guess, x[:, columns], goal)
            solutions.append(solution)
    return joined(solutions, x, engine.system.deficient_leak is None, engine.first.method), removed


def _panels(count: int) -> Iterator[tuple[slice, tuple[int, ...]]]:
    """Each panel's columns, and the `tail` of its workspace."""
    start = 0
    while count - start >= _FEWEST_IN_A_BLOCK:
        yield slice(start, start + COLUMNS), (COLUMNS,)
        start += COLUMNS
    for column in range(start, count):
        yield slice(column, column + 1), ()


class _Bench:
    """The work vectors for panels of one width. Each panel takes over the last one's."""

    def __init__(self, engine: Prepared, team: Team, tail: tuple[int, ...]) -> None:
        self.engine, self.system, self.team = engine, engine.system, team
        self.link = engine.system.graph.link
        self.work = Workspace(team, tail, engine.system.graph.n)
        self._certifier = engine.certifier(self.work)
        self._first: BoundChain | None = None
        """The first attempt's chain, bound to this workspace, for as long as it has not failed."""

    def solve(
        self, b: np.ndarray, largest: np.ndarray, x0: np.ndarray | None, x: np.ndarray | None, goal: Goal
    ) -> tuple[Solution, np.ndarray]:
        """Fill x, or a new array. `largest` has the largest magnitude in each column of b."""
        system, work = self.system, self.work
        n, k = b.shape
        self.link.carry(k)
        with self.link.scope("solve"):
            b_exponent = self._exponents(largest)  # b is 2^b_exponent times the panel that is solved for
            x_exponent = b_exponent - system.exponent
            same_units = not (system.covered or b_exponent.any())
            borrowed = same_units and k == work.words and b.flags.carray
            demand = b.reshape(n, *work.tail) if borrowed else self._panel(b, -b_exponent)
            refinement = Refinement(self._certifier, demand, goal)
            if x0 is not None:
                refinement.start_from(self._panel(x0, -x_exponent))
        self._pursue(refinement, k)
        best = refinement.best.reshape(system.graph.n, work.words)[:n, :k]
        if x is None and same_units and not system.exponent:
            return refinement.outcome(best)
        if x is None:
            x = np.empty((n, k))
        self._restore(refinement, best, x_exponent, x)
        work.spare += [refinement.r, refinement.best]
        if not borrowed:
            work.spare.append(demand)
        return refinement.outcome(x)

    def _exponents(self, largest: np.ndarray) -> np.ndarray:
        """The powers of two that bring a panel's columns near 1; all zero if they are near enough."""
        padded = np.zeros(self.work.words)
        padded[: largest.size] = largest
        self.link.greatest(padded)
        exponents = np.frexp(padded)[1].astype(int)
        if all(abs(power) <= _UNSCALED for power in exponents.tolist()):
            exponents.fill(0)
        return exponents

    def _pursue(self, refinement: Refinement, k: int) -> None:
        """Try the engine's chains in turn, until one ends the solve."""
        bound = self._first
        self._first = None  # one that fails may hold NaNs
        for number, attempt in enumerate(self.engine.attempts(self.team)):
            self.link.carry(k)
            with self.link.scope("solve"):
                bound = bound or BoundChain(attempt.chain, self.work)
                try_another = refinement.pursue(attempt, bound)
            if not try_another:
                self._first = bound if number == 0 else None
                return
            bound = None

    def _restore(self, refinement: Refinement, best: np.ndarray, exponent: np.ndarray, x: np.ndarray) -> None:
        """Set x to the best iterate in the user's units, and judge it again if that changed it."""
        k = x.shape[1]
        self._shift(best, exponent[:k], x)
        if abs(exponent).max() <= _SAFE_EXPONENT:
            return
        lost_digits = (np.ldexp(x, -exponent[:k]) != best).any(axis=0)
        harm = np.where(np.isfinite(x).all(axis=0), lost_digits * _ROUNDED, _OVERFLOWED)
        self.link.greatest(harm)
        if harm.any():
            x[:, harm == _OVERFLOWED] = 0
            refinement.rejudge(self._panel(x, -exponent))

    def _panel(self, columns: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """The columns times 2^exponent, on the graph's nodes, as a vector or a block padded with zero columns."""
        n, k = columns.shape
        blank = self.work.blank()
        panel = blank.reshape(len(blank), self.work.words)
        self._shift(columns, exponent[:k], panel[:n, :k])
        panel[:, k:] = 0
        if self.system.covered:
            np.negative(panel[:n], out=panel[n:])
        return blank

    def _shift(self, columns: np.ndarray, exponent: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to the columns times 2^exponent."""

        def copy(rows: slice) -> None:
            with np.errstate(all="ignore"):
                if not exponent.any():
                    out[rows] = columns[rows]
                elif abs(exponent).max() < 1000:
                    np.multiply(columns[rows], np.ldexp(1.0, exponent), out=out[rows])
                else:
                    np.ldexp(columns[rows], exponent, out=out[rows])

        n = len(out)
        parts = self.team.size if out.size >= _THREADED else 1
        shares = [slice(n * part // parts, n * (part + 1) // parts) for part in range(parts)]
        self.team.each([partial(copy, rows) for rows in shares])

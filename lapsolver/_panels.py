"""Solving for a user's columns a panel at a time: one column alone, or up to COLUMNS as a block."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lapsolver._chain import BoundChain
from lapsolver._refinement import Goal, Refinement
from lapsolver._solution import PER_COLUMN, Solution
from lapsolver._threads import Team
from lapsolver._workspace import Workspace
from lapsolver.kernels.lanes import COLUMNS

if TYPE_CHECKING:
    from lapsolver._engine import Engine

_FEWEST_IN_A_BLOCK = 3  # fewer columns are quicker one by one
_UNSCALED = 10  # a column whose largest entry is within 2^±10 of one is used as it is
_THREADED = 2**17  # entries, from which a copy is worth sharing out


def run_columns(
    engine: Engine, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team
) -> tuple[Solution, np.ndarray]:
    n, k = b.shape
    largest = np.maximum(b.max(axis=0, initial=0), -b.min(axis=0, initial=0))
    with np.errstate(all="ignore"):
        if k == 1:
            return _Bench(engine, team, ()).run(b, largest, x0, None, goal)
        results, x, bench, start = [], np.empty((n, k)), None, 0
        while start < k:
            tail = (COLUMNS,) if k - start >= _FEWEST_IN_A_BLOCK else ()
            columns = slice(start, start := start + (COLUMNS if tail else 1))
            if bench is None or bench.work.tail != tail:
                bench = _Bench(engine, team, tail)
            guess = None if x0 is None else x0[:, columns]
            results.append(bench.run(b[:, columns], largest[columns], guess, x[:, columns], goal))
    solutions = [solution for solution, _ in results]
    fields = {
        name: np.concatenate([np.empty(0, dtype), *(getattr(solution, name) for solution in solutions)])
        for name, dtype in zip(PER_COLUMN, (float, float, int, bool, str), strict=True)
    }
    method, certified = solutions[-1].method if solutions else engine.first.method, engine.system.deficient_leak is None
    removed = np.concatenate([np.empty(0), *(removed for _, removed in results)])
    return Solution(x, certified=certified, method=method, **fields), removed


class _Bench:
    """The work vectors for panels of one width. Each panel takes over the last one's."""

    def __init__(self, engine: Engine, team: Team, tail: tuple[int, ...]) -> None:
        self.engine, self.system, self.team = engine, engine.system, team
        self.work = Workspace(team, tail, engine.system.graph.n)
        self._certifier = engine.certifier(engine.system, engine.forest, self.work)
        self._first: BoundChain | None = None

    def run(
        self, b: np.ndarray, sizes: np.ndarray, x0: np.ndarray | None, x: np.ndarray | None, goal: Goal
    ) -> tuple[Solution, np.ndarray]:
        """Fill x, or a new array. `sizes` has the largest magnitude in each column of b."""
        (n, k), system, work = b.shape, self.system, self.work
        largest = np.zeros(work.words)
        largest[:k] = sizes
        link = system.graph.link
        link.carry(k)
        with link.scope("solve"):
            link.greatest(largest)
            exponent = np.frexp(largest)[1].astype(int)
            scaled = any(abs(power) > _UNSCALED for power in exponent.tolist())
            exponent *= scaled
            as_given = not scaled and not system.covered and k == work.words and b.flags.carray
            demand = b.reshape(n, *work.tail) if as_given else self._panel(b, -exponent)
            refinement = Refinement(self._certifier, demand, goal)
            exponent -= system.exponent
            if x0 is not None:
                refinement.start_from(self._panel(x0, -exponent))
        self._pursue(refinement, k)
        best = refinement.best.reshape(system.graph.n, work.words)[:n, :k]
        if x is None and not (scaled or system.exponent or system.covered):
            x = best
        else:
            x = self._restored(refinement, best, exponent, np.empty((n, k)) if x is None else x)
            work.spare += [refinement.r, refinement.best] + [demand] * (not as_given)
        removed = refinement.removed[:k]
        return refinement.solution(x), np.where(removed > 0, removed / np.hypot(removed, refinement.size[:k]), 0.0)

    def _pursue(self, refinement: Refinement, k: int) -> None:
        link, chain, self._first = self.system.graph.link, self._first, None
        for number, attempt in enumerate(self.engine.attempts(self.team)):
            link.carry(k)
            with link.scope("solve"):
                chain = chain or BoundChain(attempt.chain, self.work)
                if not refinement.pursue(attempt, chain):
                    self._first = None if number else chain  # one that failed may hold NaNs
                    return
            chain = None

    def _restored(self, refinement: Refinement, best: np.ndarray, exponent: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Set x to the best iterate in the user's units."""
        k = x.shape[1]
        self._shift(best, exponent[:k], x)
        if abs(exponent).max() > 500:
            # x may have lost digits (1) or overflowed (2) on the way: judge what is left.
            changed = (np.ldexp(x, -exponent[:k]) != best).any(axis=0)
            harm = np.where(np.isfinite(x).all(axis=0), changed, 2.0)
            self.system.graph.link.greatest(harm)
            if harm.any():
                x[:, harm == 2] = 0
                refinement.rejudge(self._panel(x, -exponent))
        return x

    def _panel(self, columns: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """The columns times 2^exponent, on the graph's nodes, as a vector or a block padded with zero columns."""
        (n, k), blank = columns.shape, self.work.blank()
        panel = blank.reshape(len(blank), self.work.words)
        self._shift(columns, exponent[:k], panel[:n, :k])
        panel[:, k:] = 0
        if self.system.covered:
            np.negative(panel[:n], out=panel[n:])
        return blank

    def _shift(self, columns: np.ndarray, exponent: np.ndarray, out: np.ndarray) -> None:
        def copy(rows: slice) -> None:
            with np.errstate(all="ignore"):
                if not exponent.any():
                    out[rows] = columns[rows]
                elif abs(exponent).max() < 1000:
                    np.multiply(columns[rows], np.ldexp(1.0, exponent), out=out[rows])
                else:
                    np.ldexp(columns[rows], exponent, out=out[rows])

        n, parts = len(out), self.team.size if out.size >= _THREADED else 1
        self.team.each([partial(copy, slice(n * k // parts, n * (k + 1) // parts)) for k in range(parts)])

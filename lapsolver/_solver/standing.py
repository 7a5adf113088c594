"""The best iterate of a panel so far, column by column, and how near it is to the goal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsolver._solver.goal import Goal

BOUND, RESIDUAL, NODE_ERROR, EXCESS = range(4)
"""Rows of figures: the relative bound and residual, the bound at the nodes, and the factor by which that misses."""


class Column(NamedTuple):
    """What the finisher made of one column."""

    x: np.ndarray
    figures: np.ndarray
    worst: int
    """The user's row that the bound at the nodes owes most to."""
    sweeps: int
    reason: str


def every(flags: np.ndarray) -> bool:
    """As `flags.all()`, which takes ten times as long on a few."""
    return all(flags.tolist())


def some(flags: np.ndarray) -> bool:
    return any(flags.tolist())


class Standing:
    """It starts from zero, which is the solution in the columns whose `size` is zero."""

    def __init__(self, shape: tuple[int, ...], size: np.ndarray, goal: Goal, binding: bool) -> None:
        """`binding` says whether there is a goal at the nodes."""
        self._shape, self._tolerance = shape, goal.tolerance
        self._judged_by = BOUND if goal.rtol is None else RESIDUAL
        self._trivial = None if every(size) else size == 0
        self._best: np.ndarray | None = None
        self.replace(None, np.array([[1.0], [1.0], [np.inf], [np.inf if binding else 0.0]]).repeat(size.size, 1))

    @property
    def best(self) -> np.ndarray:
        if self._best is None:
            self._best = np.zeros(self._shape)
        return self._best

    def holds(self, x: np.ndarray) -> bool:
        return x is self._best

    def replace(self, x: np.ndarray | None, figures: np.ndarray) -> None:
        """Make x the best, whether or not it is."""
        if self._trivial is not None:
            figures[:, self._trivial] = 0
        self._best, self.figures = x, figures
        self.score, self.excess = figures[self._judged_by], figures[EXCESS]
        self.accurate = self.score <= self._tolerance
        """Whether `eps` or `rtol` is met. A column is `done` if the goal at the nodes is too."""
        self.done = self.accurate & (self.excess <= 1)
        self.finished = every(self.done)

    def offer(self, x: np.ndarray, figures: np.ndarray, error: np.ndarray) -> None:
        """Keep x in the columns where it is better. `error` is the absolute bound on its L-norm."""
        score, excess = figures[self._judged_by], figures[EXCESS]
        better = score < self.score
        if some(self.accurate):  # those columns must stay so, and a later x is better unless the nodes say otherwise
            gained = np.where(self.done, better & (excess <= 1), excess <= 2 * self.excess)
            better = np.where(self.accurate, gained & (score <= self._tolerance), better)
        if self._judged_by == BOUND and not every(better):
            # Zero has error 1, and each step lowers the true error, even while the bound is still too loose to tell.
            better |= (self.score >= 1) & ~self.accurate & np.isfinite(error)
        if every(better if self._trivial is None else better | self._trivial):
            self.replace(x, figures)
        else:
            self.replace(np.where(better, x, self.best), np.where(better, figures, self.figures))

    def adopt(self, k: int, column: Column) -> bool:
        """Take the finisher's x for column k unless it is worse, and say whether it was taken."""
        if column.figures[self._judged_by] > max(self.score[k], self._tolerance) and self.figures[BOUND, k] < 1:
            return False
        self.best.reshape(-1, self.score.size)[:, k], self.figures[:, k] = column.x, column.figures
        self.replace(self.best, self.figures)
        return True

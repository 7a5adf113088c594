"""The outer loop: judge x in float64, solve for a correction, and change method when that stops paying."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lapsolver._certificate import Certifier, Verdict
from lapsolver._chain import BoundChain, Chain
from lapsolver._solution import Solution

Progress = Callable[[int, float], object]

_LOOSENESS = 20  # a first guess at the certificate's bound over the true error
_AIM = 0.6  # of the tolerance, since the loop only estimates its error
_CAREFUL = 1e-5
_DEPTH = {4: 1e-6, 8: 1e-13}  # by the bytes of a float, the most that one correction is asked to gain


@dataclass(frozen=True)
class Goal:
    eps: float
    rtol: float | None = None
    maxiter: int | None = None
    progress: Progress | None = None

    def most_steps(self, n: int) -> int:
        return 10_000 + 20 * n if self.maxiter is None else self.maxiter


@dataclass(frozen=True)
class Attempt:
    method: str
    chain: Chain
    patience: float


class Refinement:
    """One vector or block on its way to a goal. `b` is scaled so that its entries are not far from 1."""

    def __init__(self, certifier: Certifier, b: np.ndarray, goal: Goal) -> None:
        self.certifier, self.work, self.b, self.goal = certifier, certifier.work, b, goal
        self.maxiter = goal.most_steps(certifier.system.n)
        self.r, self.x = self.work.blank(), np.zeros(b.shape)
        self.mean = certifier.means(b)
        self.size = certifier.subtract(self.mean, b, self.r)
        self.removed = np.sqrt(certifier.over_groups(self.mean**2))
        """The 2-norm of the part of b that no x can meet."""
        if (self.removed > 1e-8 * self.size).any():  # a second pass makes the mean of a constant exact
            self.mean += certifier.means(self.r)
            self.size = certifier.subtract(self.mean, b, self.r)
        self.verdict: Verdict | None = None
        self.best = self.x
        unsolved = np.where(self.size > 0, 1.0, 0.0)
        self._record(unsolved, unsolved.copy())
        self.steps, self.iterations = 0, np.zeros(self.size.size, int)
        self.method, self.reason = "", "stalled"

    def _record(self, bound: np.ndarray, residual: np.ndarray) -> None:
        """How good the best iterate is."""
        self.bound, self.residual = bound, residual
        self.converged = self._score <= self._tolerance

    @property
    def _score(self) -> np.ndarray:
        return self.bound if self.goal.rtol is None else self.residual

    @property
    def _tolerance(self) -> float:
        return self.goal.eps if self.goal.rtol is None else self.goal.rtol

    def start_from(self, x0: np.ndarray) -> None:
        """Take the columns of a guess that are nearer the solution than zero is."""
        self.certifier.project(x0)
        gain = 2 * self.certifier.inner(self.r, x0)
        verdict = self.certifier.judge(self.b, self.mean, x0, self.r)
        useful = verdict.norm**2 < gain
        if not useful.all():
            x0.reshape(len(x0), useful.size)[:, ~useful] = 0
            verdict = self.certifier.judge(self.b, self.mean, x0, self.r)
        self._accept(x0, verdict)

    def _accept(self, x: np.ndarray, verdict: Verdict) -> None:
        """Make x the iterate, and keep it as the best in the columns where it is."""
        bound, residual = verdict.bound, verdict.residual / self.size
        better = ((bound if self.goal.rtol is None else residual) < self._score) | (
            # Zero has error 1, and each step lowers the true error, even while the bound is still too loose to tell.
            (self.bound >= 1) & ~self.converged & np.isfinite(verdict.error) & (self.goal.rtol is None)
        )
        self.x, self.verdict = x, verdict
        self.best = x if (better | (self.size == 0)).all() else np.where(better, x, self.best)
        self._record(np.where(better, bound, self.bound), np.where(better, residual, self.residual))

    def _reduction(self, chain: Chain, careful: bool) -> np.ndarray:
        """What the next correction should gain: all that is needed, in equal shares if its precision falls short."""
        if careful or not chain.level:
            return np.full(self.size.size, _CAREFUL)
        verdict, tolerance = self.verdict, self._tolerance
        if verdict is None:
            needed = np.full(self.size.size, tolerance / _LOOSENESS)
        elif self.goal.rtol is None:
            needed = np.where(verdict.norm > 0, _AIM * tolerance * verdict.norm / verdict.error, tolerance / _LOOSENESS)
        else:
            needed = _AIM * tolerance * self.size / verdict.residual
        needed = np.where(self.converged, 0.3, np.fmin(np.fmax(needed, 1e-30), 0.3))
        return needed ** (1 / np.ceil(np.log(needed) / math.log(_DEPTH[chain.dtype.itemsize])))

    def pursue(self, attempt: Attempt, chain: BoundChain) -> bool:
        """Correct x until the goal is met or out of reach. Returns whether another method might do better."""
        self.method, certifier = attempt.method, self.certifier
        careful = sharp = False  # after a correction that gained little, the next is accurate and also tightens
        while not self.converged.all():
            if self.steps >= self.maxiter:
                self.reason = "maxiter"
                return False
            before, previous, correction = self.verdict, self.x, self.r.copy() if careful else self.r
            gave_up = self._solve(chain, attempt, correction, careful)
            if before and careful:
                verdict, sharp_columns = certifier.tighten(before, self.r, correction)
                self._accept(previous, verdict)
                sharp = bool((sharp_columns | self.converged).all())
            certifier.project(correction, previous if before else None)
            self.r = self.work.blank()
            verdict = certifier.judge(self.b, self.mean, correction, self.r)
            if not np.isfinite(verdict.residual).all():
                self.verdict = certifier.judge(self.b, self.mean, previous, self.r)
                return True
            self._accept(correction, verdict)
            if before and previous is not self.best:
                self.work.spare.append(previous)
            if gave_up:
                break
            stalled = before is not None and self.steps < self.maxiter and self._stalled(before, verdict)
            if stalled and careful:
                self.reason = "precision" if sharp else "stalled"
                return not sharp and not self.converged.all()
            careful = stalled
        return not self.converged.all()

    def _solve(self, chain: BoundChain, attempt: Attempt, v: np.ndarray, careful: bool) -> bool:
        size = self.size if self.verdict is None else self.verdict.residual
        progress, start, level = self.goal.progress, self.steps, min(float(self._score.max()), 1.0)
        with self.certifier.graph.link.scope(attempt.method):
            steps, gave_up = chain.solve(
                v,
                np.where(size > 0, size, 1.0),
                self._reduction(attempt.chain, careful),
                max(self.maxiter - start, 1),
                attempt.patience,
                progress and (lambda steps, gained: progress(start + steps, level * gained)),
            )
        self.steps += steps
        self.iterations[~self.converged] = self.steps
        return gave_up

    def _stalled(self, before: Verdict, after: Verdict) -> bool:
        fell = after.error < 0.7 * before.error if self.goal.rtol is None else after.residual < 0.7 * before.residual
        return not (fell & ~self.converged).any()

    def rejudge(self, x: np.ndarray) -> None:
        """Put x, a rounded copy of the best, in its place."""
        verdict = self.certifier.judge(self.b, self.mean, x, self.r)
        self.best, self.reason = x, "precision"
        self._record(*np.where(self.size > 0, [verdict.bound, verdict.residual / self.size], 0.0))

    def solution(self, x: np.ndarray) -> Solution:
        """The record for x, the best iterate in the user's units, with a value for each of its columns."""
        k, certified = x.shape[1], self.certifier.system.deficient_leak is None
        converged = self.converged[:k]
        reason = np.where(converged, "converged", self.reason)
        return Solution(
            x, self.bound[:k], certified, self.residual[:k], self.iterations[:k], converged, reason, self.method
        )

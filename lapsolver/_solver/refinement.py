"""The outer loop: judge x in float64, solve for a correction, and change method when that stops paying."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lapsolver._levels.chain import BoundChain, Chain
from lapsolver._proof.certificate import Certifier, Verdict
from lapsolver._solver.goal import Goal
from lapsolver._solver.solution import Solution

_LOOSENESS = 20  # a first guess at the certificate's bound over the true error
_AIM = 0.6  # of the tolerance, since the loop only estimates its error
_CAREFUL = 1e-5  # the gain of a correction that also serves to tighten the bound
_LEAST_GAIN = 0.3
_DEPTH = {4: 1e-6, 8: 1e-13}  # by the bytes of a float, the most that one correction is asked to gain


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
        self.x = np.zeros(b.shape)
        """The latest iterate."""
        self.r = self.work.blank()
        """The residual of x, for b less its means."""
        self.verdict: Verdict | None = None
        """On x; None while x is the zero that it starts from."""
        self.best = self.x
        """In each column, the best iterate so far. `bound`, `residual` and `converged` speak of it."""
        self._centre()
        unsolved = np.where(self.size > 0, 1.0, 0.0)
        self._record(unsolved, unsolved.copy())
        self.steps = 0
        self.iterations = np.zeros(self.size.size, int)
        self.method, self.reason = "", "stalled"

    def _centre(self) -> None:
        """Find b's `mean` on each group, the 2-norm `removed` with it, and the `size` of the rest, left in r."""
        certifier = self.certifier
        self.mean = certifier.means(self.b)
        self.size = certifier.subtract(self.mean, self.b, self.r)
        self.removed = np.sqrt(certifier.over_groups(self.mean**2))
        if (self.removed > 1e-8 * self.size).any():  # a second pass makes the mean of a constant exact
            self.mean += certifier.means(self.r)
            self.size = certifier.subtract(self.mean, self.b, self.r)

    def pursue(self, attempt: Attempt, chain: BoundChain) -> bool:
        """Correct x until the goal is met or out of reach. Returns whether another method might do better."""
        self.method = attempt.method
        careful = False  # after a correction that gained little, the next is accurate and also tightens the bound
        sharp = False  # whether the bound is known to be close to the true error
        while not self.converged.all():
            if self.steps >= self.maxiter:
                self.reason = "maxiter"
                return False
            before = self.verdict
            correction = self.r.copy() if careful else self.r
            gave_up = self._solve(chain, attempt, correction, careful)
            if before and careful:
                sharp = self._tighten(before, correction)
            after = self._apply(correction)
            if after is None:
                return True
            if gave_up:
                break
            stalled = before is not None and self.steps < self.maxiter and self._stalled(before, after)
            if stalled and careful:
                self.reason = "precision" if sharp else "stalled"
                return not sharp and not self.converged.all()
            careful = stalled
        return not self.converged.all()

    def _solve(self, chain: BoundChain, attempt: Attempt, v: np.ndarray, careful: bool) -> bool:
        """Replace the residual in v by a correction. Returns whether the loop gave up."""
        size = self.size if self.verdict is None else self.verdict.residual
        progress, steps_before = self.goal.progress, self.steps
        error_before = min(float(self._score.max()), 1.0)
        with self.certifier.graph.link.scope(attempt.method):
            steps, gave_up = chain.solve(
                v,
                np.where(size > 0, size, 1.0),
                self._reduction(attempt.chain, careful),
                max(self.maxiter - steps_before, 1),
                attempt.patience,
                progress and (lambda steps, gained: progress(steps_before + steps, error_before * gained)),
            )
        self.steps += steps
        self.iterations[~self.converged] = self.steps
        return gave_up

    def _reduction(self, chain: Chain, careful: bool) -> np.ndarray:
        """What the next correction should gain: all that is needed, in equal shares if its precision falls short."""
        if careful or not chain.level:
            return np.full(self.size.size, _CAREFUL)
        verdict, tolerance = self.verdict, self.goal.tolerance
        from_zero = tolerance / _LOOSENESS
        if verdict is None:
            needed = np.full(self.size.size, from_zero)
        elif self.goal.rtol is None:
            needed = np.where(verdict.norm > 0, _AIM * tolerance * verdict.norm / verdict.error, from_zero)
        else:
            needed = _AIM * tolerance * self.size / verdict.residual
        needed = np.fmin(np.fmax(needed, 1e-30), _LEAST_GAIN)
        needed[self.converged] = _LEAST_GAIN
        corrections = np.ceil(np.log(needed) / math.log(_DEPTH[chain.dtype.itemsize]))
        return needed ** (1 / corrections)

    def _tighten(self, verdict: Verdict, correction: np.ndarray) -> bool:
        """Judge x again with the help of its correction. Returns whether the bound is now close to the true error."""
        tighter, sharp_columns = self.certifier.tighten(verdict, self.r, correction)
        self._accept(self.x, tighter)
        return bool((sharp_columns | self.converged).all())

    def _apply(self, correction: np.ndarray) -> Verdict | None:
        """Add x to the correction, which becomes the iterate. Returns its verdict; on overflow None, and x stays."""
        previous = self.x if self.verdict else None
        self.certifier.project(correction, previous)
        self.r = self.work.blank()
        verdict = self._judge(correction)
        if not np.isfinite(verdict.residual).all():
            self.verdict = self._judge(self.x)
            return None
        self._accept(correction, verdict)
        if previous is not None and previous is not self.best:
            self.work.spare.append(previous)
        return verdict

    def _judge(self, x: np.ndarray) -> Verdict:
        return self.certifier.judge(self.b, self.mean, x, self.r)

    def _accept(self, x: np.ndarray, verdict: Verdict) -> None:
        """Make x the iterate, and keep it as the best in the columns where it is."""
        bound, residual = verdict.bound, verdict.residual / self.size
        if self.goal.rtol is None:
            # Zero has error 1, and each step lowers the true error, even while the bound is still too loose to tell.
            nothing_proved = (self.bound >= 1) & ~self.converged & np.isfinite(verdict.error)
            better = (bound < self.bound) | nothing_proved
        else:
            better = residual < self.residual
        self.x, self.verdict = x, verdict
        all_better = (better | (self.size == 0)).all()
        self.best = x if all_better else np.where(better, x, self.best)
        self._record(np.where(better, bound, self.bound), np.where(better, residual, self.residual))

    def _record(self, bound: np.ndarray, residual: np.ndarray) -> None:
        """How good the best iterate is."""
        self.bound, self.residual = bound, residual
        self.converged = self._score <= self.goal.tolerance

    @property
    def _score(self) -> np.ndarray:
        return self.bound if self.goal.rtol is None else self.residual

    def _stalled(self, before: Verdict, after: Verdict) -> bool:
        fell = after.error < 0.7 * before.error if self.goal.rtol is None else after.residual < 0.7 * before.residual
        return not (fell & ~self.converged).any()

    def start_from(self, x0: np.ndarray) -> None:
        """Take the columns of a guess that are nearer the solution than zero is."""
        self.certifier.project(x0)
        gain = 2 * self.certifier.inner(self.r, x0)
        verdict = self._judge(x0)
        useful = verdict.norm**2 < gain
        if not useful.all():
            x0.reshape(len(x0), useful.size)[:, ~useful] = 0
            verdict = self._judge(x0)
        self._accept(x0, verdict)

    def rejudge(self, x: np.ndarray) -> None:
        """Put x, a rounded copy of the best, in its place."""
        verdict, solved = self._judge(x), self.size > 0
        self.best, self.reason = x, "precision"
        self._record(np.where(solved, verdict.bound, 0.0), np.where(solved, verdict.residual / self.size, 0.0))

    def outcome(self, x: np.ndarray) -> tuple[Solution, np.ndarray]:
        """The record for x, the best iterate in the user's units; and each column's share that was removed."""
        k = x.shape[1]
        converged, removed = self.converged[:k], self.removed[:k]
        solution = Solution(
            x,
            error_bound=self.bound[:k],
            certified=self.certifier.system.deficient_leak is None,
            residual=self.residual[:k],
            iterations=self.iterations[:k],
            converged=converged,
            reason=np.where(converged, "converged", self.reason),
            method=self.method,
            node_error=np.full(k, np.inf),
        )
        return solution, np.where(removed > 0, removed / np.hypot(removed, self.size[:k]), 0.0)

"""The outer loop: judge x in float64, solve for a correction, and change method when that stops paying."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lapsolver._levels.chain import BoundChain, Chain
from lapsolver._methods.setup import Stage
from lapsolver._proof.certificate import Certifier, Verdict, rounding_of
from lapsolver._proof.nodes import Allowance, Gauge
from lapsolver._solver.goal import Goal
from lapsolver._solver.solution import Solution
from lapsolver._solver.standing import BOUND, EXCESS, RESIDUAL, Column, Standing, every, some
from lapsolver.kernels.solver.certificate import UNIT

LOOSENESS = 20
"""A first guess at the certificate's bound over the true error."""

_AIM = 0.6  # of the tolerance, since the loop only estimates its error
_CAREFUL = 1e-3, 1e-5  # the gain of a correction that also tightens the bound, and of the next if that was too little
_LEAST_GAIN = 0.3
_DEPTH = {4: 1e-6, 8: 1e-13}  # by the bytes of a float, the most that one correction is asked to gain
_FLOOR = 1e-14  # about the least relative error that the forest's bound can show
_NEAR_FLOOR, _SHORT = 1e-11, 20  # under this bound, a correction that falls so short of its aim has met rounding
_FINEST = 4 * UNIT  # no bound is lower, so no correction aims lower
_GLANCES = 3  # the first iterates, which plain sums may judge
_LEAST_GLANCED, _TRIFLE = 1e-10, 0.1  # an eps for which that is worth a try after a loop, and its share for rounding
_UNKNOWN = np.full((2, 1), np.inf)


@dataclass(frozen=True)
class Attempt:
    method: str
    chain: Chain
    patience: float

    @classmethod
    def of(cls, stage: Stage, method: str, chain: Chain) -> Attempt:
        cheap_steps = stage.method == "auto" and method == "jacobi"
        return cls(method, chain, 2 * stage.patience if cheap_steps else stage.patience)


class Refinement:
    """One vector or block on its way to a goal. `b` is scaled so that its entries are not far from 1."""

    _extent: np.ndarray
    """Of the latest iterate."""
    _latest_excess: np.ndarray

    def __init__(self, certifier: Certifier, b: np.ndarray, goal: Goal, allowance: Allowance) -> None:
        self.certifier, self.work, self.b, self.goal = certifier, certifier.work, b, goal
        self.gauge, self.maxiter = Gauge(certifier, allowance), goal.most_steps(certifier.system.n)
        self.x: np.ndarray | None = None
        """The latest iterate; None for the zero that it starts from, which has no verdict either."""
        self.verdict: Verdict | None = None
        self.r = self.work.blank()
        """The residual of x, for b less its means."""
        self._centre()
        self.standing = Standing(b.shape, self.size, goal, self.gauge.binding)
        self.steps = 0
        self.iterations = np.zeros(self.size.size, int)
        self.method, self.reason = "", "stalled"
        self._worst: dict[int, int] = {}
        self._glances = _GLANCES if self.gauge.exact and goal.rtol is None else 0

    def _centre(self) -> None:
        """Find b's `mean` on each group, the 2-norm `removed` with it, and the `size` of the rest, left in r."""
        certifier = self.certifier
        self.mean = certifier.means(self.b)
        self.size = certifier.subtract(self.mean, self.b, self.r)
        self.removed = np.sqrt(certifier.over_groups(self.mean**2))
        if some(self.removed > 1e-8 * self.size):  # a second pass makes a constant's mean exact
            self.mean += certifier.means(self.r)
            self.size = certifier.subtract(self.mean, self.b, self.r)

    def pursue(self, attempt: Attempt, chain: BoundChain, once: bool = False) -> bool:
        """Correct x until the goal is met or out of reach, or `once`. Returns whether another method might help."""
        self.method, standing = attempt.method, self.standing
        careful = 0  # the corrections in a row that gained little; the next is accurate and also tightens the bound
        sharp = False  # whether the bound is known to be close to the true error
        least = self._distances() if self.verdict else _UNKNOWN  # so far: rounding makes them rise and fall
        while self._worth_correcting():
            if self.steps >= self.maxiter:
                self.reason = "maxiter"
                return False
            before, reduction = self.verdict, self._reduction(attempt.chain, careful)
            correction = self.r.copy() if careful else self.r
            gave_up = self._solve(chain, attempt, correction, reduction)
            if before and careful:
                sharp = self._tighten(before, correction)
            applied = self._apply(correction, attempt.chain.operator is None)
            if standing.finished or not applied or gave_up or once:
                return self._worth_correcting()
            distances = self._distances()
            fell = (distances[0] < 0.7 * least[0]) | (standing.accurate & (distances[1] < 0.7 * least[1]))
            stalled = before is not None and self.steps < self.maxiter and not some(fell & ~standing.done)
            if stalled and careful and (sharp or careful == len(_CAREFUL)):
                self.reason = "precision" if sharp else "stalled"
                return not sharp and not standing.accurate.all()
            at_floor = (standing.figures[BOUND] < _NEAR_FLOOR) & (distances[0] > _SHORT * reduction * least[0])
            careful = careful + 1 if stalled else int(every(at_floor | standing.done))
            least = np.fmin(least, distances)
        return False

    def _distances(self) -> np.ndarray:
        """Of the latest iterate: its error or residual, whichever the goal is for, and its excess at the nodes."""
        assert self.verdict
        return np.array([self.verdict.error if self.goal.rtol is None else self.verdict.residual, self._latest_excess])

    def _worth_correcting(self) -> bool:
        """Not if only the nodes miss their goal, and by more than the forest's bound can fall: that is for `Cuts`."""
        standing = self.standing
        if standing.finished or not (self.verdict and self.gauge.exact and standing.accurate.all()):
            return not standing.finished
        return bool((standing.figures[BOUND] >= _FLOOR * standing.excess)[~standing.done].any())

    def _solve(self, chain: BoundChain, attempt: Attempt, v: np.ndarray, reduction: np.ndarray) -> bool:
        """Replace the residual in v by a correction. Returns whether the loop gave up."""
        size = self.size if self.verdict is None else self.verdict.residual
        progress, steps_before = self.goal.progress, self.steps
        error_before, most = min(max(self.standing.score.tolist()), 1.0), self.maxiter - steps_before
        if steps_before and error_before < 1:  # a loop that follows rounding may never see its end
            most = min(most, 2 * steps_before + 50)
        with self.certifier.graph.link.scope(attempt.method):
            steps, gave_up = chain.solve(
                v,
                size + (size == 0),
                reduction,
                max(most, 1),
                attempt.patience,
                progress and (lambda steps, gained: progress(steps_before + steps, error_before * gained)),
            )
        self.steps += steps
        self.iterations[~self.standing.done] = self.steps
        return gave_up

    def _reduction(self, chain: Chain, careful: int) -> np.ndarray:
        """What the next correction should gain: all that is needed, in equal shares if its precision falls short."""
        if careful or not chain.operator:
            return np.full(self.size.size, _CAREFUL[careful - 1])
        verdict, tolerance, standing = self.verdict, self.goal.tolerance, self.standing
        from_zero = max(tolerance / LOOSENESS, _FINEST)
        if verdict is None:
            needed = np.full(self.size.size, from_zero)
        elif self.goal.rtol is None:
            needed = np.where(verdict.norm > 0, _AIM * tolerance * verdict.norm / verdict.error, from_zero)
        else:
            needed = _AIM * tolerance * self.size / verdict.residual
        if verdict is not None and some(standing.accurate):
            needed = np.where(standing.accurate, _AIM / standing.excess, needed)
        if verdict is not None and self.goal.rtol is None:
            needed = np.fmax(needed, _FINEST * verdict.norm / verdict.error)
        needed = np.fmin(np.fmax(needed, 1e-30), _LEAST_GAIN)
        needed[standing.done] = _LEAST_GAIN
        corrections = np.ceil(np.log(needed) / math.log(_DEPTH[chain.dtype.itemsize]))
        return needed ** (1 / corrections)

    def _tighten(self, verdict: Verdict, correction: np.ndarray) -> bool:
        """Judge x again with the help of its correction. Returns whether the bound is now close to the true error."""
        assert self.x is not None
        tighter, sharp_columns = self.certifier.tighten(verdict, self.r, correction)
        self._accept(self.x, tighter, self._extent, None)
        return every(sharp_columns | self.standing.done)

    def _apply(self, correction: np.ndarray, exact: bool) -> bool:
        """Add x to the correction, which becomes the iterate, unless it overflows. An `exact` one had no loop."""
        previous = self.x
        extent = self._project(correction, previous)
        self.r = self.work.blank()
        if not self._glanced(correction, extent, exact) and not self._judged(correction, extent):
            self.x = np.zeros(self.b.shape) if previous is None else previous
            self.verdict, self._extent = self._judge(self.x), self.certifier.extent(self.x)
            self._latest_excess = self.standing.excess
            return False
        if previous is not None and not self.standing.holds(previous):
            self.work.spare.append(previous)
        return True

    def _glanced(self, x: np.ndarray, extent: np.ndarray, exact: bool) -> bool:
        """Whether plain sums show that x meets the goal, or that it is still far from it. If so, x is accepted."""
        if not self._glances or (not exact and self.goal.eps < _LEAST_GLANCED):
            return False
        self._glances -= 1
        verdict = self.certifier.glance(self.b, self.mean, x, self.r, self.goal.eps)
        if not every(np.isfinite(verdict.residual)):
            return False
        self._accept(x, verdict, extent, self.r)
        if self.standing.finished:
            return True
        rounding = rounding_of(verdict.dust, self.certifier.components.reach)
        trifling = rounding < _TRIFLE * self.goal.eps * verdict.norm
        if exact or some(self.standing.accurate & ~self.standing.done) or not every(trifling | self.standing.done):
            self._glances = 0
            return False
        return True

    def _judged(self, x: np.ndarray, extent: np.ndarray) -> bool:
        """Accept x with a full verdict, unless it overflows."""
        verdict = self._judge(x)
        if finite := every(np.isfinite(verdict.residual)):
            self._accept(x, verdict, extent, self.r)
        return finite

    def _project(self, x: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        extent = self.certifier.project(x, added)
        self.gauge.settle(x, self.b)
        return extent

    def _judge(self, x: np.ndarray) -> Verdict:
        return self.certifier.judge(self.b, self.mean, x, self.r)

    def _figures(self, x: np.ndarray, verdict: Verdict, extent: np.ndarray, r: np.ndarray | None) -> np.ndarray:
        return np.array([verdict.bound, verdict.residual / self.size, *self.gauge.worst(verdict, x, extent, r)])

    def _accept(self, x: np.ndarray, verdict: Verdict, extent: np.ndarray, r: np.ndarray | None) -> None:
        """Make x the iterate, and keep it as the best in the columns where it is."""
        figures = self._figures(x, verdict, extent, r)
        self.x, self.verdict, self._extent, self._latest_excess = x, verdict, extent, figures[EXCESS]
        self.standing.offer(x, figures, verdict.error)

    def start_from(self, x0: np.ndarray) -> None:
        """Take the columns of a guess that are nearer the solution than zero is."""
        extent = self._project(x0)
        gain = 2 * self.certifier.inner(self.r, x0)
        verdict = self._judge(x0)
        useful = verdict.norm**2 < gain
        if not useful.all():
            x0.reshape(len(x0), useful.size)[:, ~useful] = extent[:, ~useful] = 0
            verdict = self._judge(x0)
        self._accept(x0, verdict, extent, self.r)

    def rejudge(self, x: np.ndarray) -> None:
        """Put x, a rounded copy of the best, in its place."""
        self.reason = "precision"
        self.standing.replace(x, self._figures(x, self._judge(x), self.certifier.extent(x), self.r))

    def adopt(self, k: int, column: Column) -> None:
        """Take in what the finisher made of column k."""
        self.iterations[k] += column.sweeps
        if self.standing.adopt(k, column):
            self._worst[k] = column.worst
        if not self.standing.done[k]:
            self.reason = column.reason

    def worst_node(self, k: int) -> int:
        """The user's row that the bound at the nodes owes most to, in column k."""
        if k in self._worst:
            return self._worst[k]
        x = self.standing.best
        reading = self.gauge.read(self._judge(x), x, self.r)
        return self.certifier.weakest(reading.excess[self.gauge.label, k])

    def outcome(self, x: np.ndarray, node_error: np.ndarray) -> tuple[Solution, np.ndarray]:
        """The record for the best iterate and its bound in the user's units; and each column's share removed."""
        k, standing = x.shape[1], self.standing
        converged, removed = (standing.accurate if self.goal.atol is None else standing.done)[:k], self.removed[:k]
        solution = Solution(
            x,
            error_bound=standing.figures[BOUND, :k],
            certified=self.certifier.certified,
            residual=standing.figures[RESIDUAL, :k],
            iterations=self.iterations[:k],
            converged=converged,
            reason=np.array(["converged" if flag else self.reason for flag in converged.tolist()]),
            method=self.method,
            node_error=node_error,
        )
        return solution, np.fmax(removed / np.hypot(removed, self.size[:k]), 0.0)

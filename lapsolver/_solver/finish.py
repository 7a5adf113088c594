"""The last resort of a solve: judge x in exact arithmetic, and correct it band by band."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lapsolver._base.errors import warn
from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._methods.setup import MakeSolver
from lapsolver._proof.certificate import UNDERFLOW, Certifier, relative
from lapsolver._proof.cuts import Cuts, Proof
from lapsolver._proof.nodes import TINY, Allowance, Gauge, Reading
from lapsolver._solver.goal import Goal
from lapsolver._solver.graded import Graded
from lapsolver._solver.standing import Column
from lapsolver._systems.system import System
from lapsolver.kernels.solver.certificate import UNIT

_LARGEST_NORM = 2.0**511  # whose square does not overflow
_SLIGHT = 1e-12  # of b's largest entry: a mean that may be rounding
_TELLING = 1e-4  # of x's largest entry: what such a mean must move a node by to be worth a warning
_MET = (1, 1)  # the rank of an x that meets the goal, in energy and at the nodes


class Finisher:
    """It needs the whole system in one place, and tells its link nothing. Any number of solves may share it."""

    def __init__(self, system: System, solver: MakeSolver, seed: int) -> None:
        self.system = replace(system, graph=replace(system.graph, link=SHARED_MEMORY))
        self.cuts, self._solver, self._seed = Cuts(self.system), solver, seed
        self._graded: Graded | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self._solver, self._seed)

    def graded(self, team: Team) -> Graded:
        """It is built at the first correction, which an x that is already right never needs."""
        with self._lock:
            if self._graded is None:
                self._graded = Graded(self.cuts, lambda system: self._solver(system, "auto", self._seed, team))
            return self._graded

    def finish(self, b: np.ndarray, x: np.ndarray, goal: Goal, allowance: Allowance, team: Team) -> Column:
        """Take x to the goal, in at most `goal.maxiter` sweeps."""
        return Finishing(self, b, goal, allowance, team).run(x)


@dataclass(frozen=True)
class Judged:
    """An x, with what is proved of it."""

    x: np.ndarray
    proof: Proof
    mean: np.ndarray
    """Of x on each singular component."""
    norm: float
    residual: float
    error: float
    reading: Reading
    suspicion: np.ndarray
    """How much each node adds to the bound at the nodes."""

    @property
    def bound(self) -> float:
        return relative(self.error, self.norm)

    @property
    def excess(self) -> float:
        return float(self.reading.excess.max())


class Finishing:
    """One column on its way to the goal."""

    def __init__(self, finisher: Finisher, b: np.ndarray, goal: Goal, allowance: Allowance, team: Team) -> None:
        self.finisher, self.cuts, self.b, self.goal, self.team = finisher, finisher.cuts, b, goal, team
        self.certifier = Certifier(finisher.system, self.cuts.forest, Workspace(team, (), b.size))
        self.gauge = Gauge(self.certifier, allowance)
        self.demands, self.r = self.cuts.demands(b), np.empty(b.size)
        self.mean = self.certifier.means(b)
        self.size = float(self.certifier.subtract(self.mean, b, self.r)[0])
        # Scaling b down may have rounded entries that became subnormal.
        self.lost = b.size**2 * (2 * TINY / self.cuts.forest.weight.min()) * allowance.rounded

    def run(self, x: np.ndarray) -> Column:
        best = latest = self._start(x)
        least_error, least_bounds = latest.error, latest.reading.bound
        sweeps, reason = 0, "maxiter"
        idle = 0  # sweeps in a row that gained little
        while self._rank(best) > _MET and sweeps < self.goal.most_steps(x.size):
            if not np.isfinite(latest.proof.drops).all() or latest.error == math.inf:
                reason = "precision"  # x itself would overflow
                break
            before = latest
            correction = self.finisher.graded(self.team).correction(before.proof.drops, self.team)
            step = self._step(before, correction)[0]
            latest = self.judge(self._formed(before.x + step))
            best = self._better(latest, best)
            sweeps += 1
            idle = 0 if self._gained(latest, least_error, least_bounds) else idle + 1
            least_error, least_bounds = min(least_error, latest.error), np.fmin(least_bounds, latest.reading.bound)
            if self.goal.progress:
                self.goal.progress(sweeps, min(best.bound, 1.0))

            # A sweep that gains little is held back by the rounding of x, or by a loose proof.
            if idle and self._misses_tolerance(best):
                best = self._better(self.judge(self._formed(self.cuts.rounded(before.x, step))), best)
            if idle and self._rank(best) > _MET:
                tighter, sharp = self.tighten(before, correction)
                best = self._better(tighter, best)
                if idle > 1 or np.array_equal(before.x, latest.x):
                    reason = "precision" if sharp else "stalled"
                    break
        mean_removed = len(self.demands) > 1
        if self.gauge.binding and sweeps and mean_removed:
            self._warn_of_mean(best.x)
        return self._outcome(best, sweeps, reason)

    def _start(self, x: np.ndarray) -> Judged:
        """From x, unless it is not proved better than zero."""
        demand = self.cuts.greatest(abs(np.sum(self.demands, axis=0)), self.cuts.label)
        judged = self.judge(np.where(demand[self.cuts.label] == 0, 0.0, x))  # no sweep would reach that zero
        if not judged.bound < 1 and x.any():
            return self.judge(np.zeros(x.size))
        return judged

    def _warn_of_mean(self, x: np.ndarray) -> None:
        """The user will hear of no mean that is rounding, yet across a faint edge it may decide the solution."""
        cuts, means = self.cuts, self.cuts.means(self.b)
        slight = abs(means) <= _SLIGHT * cuts.greatest(abs(self.b), cuts.label)
        drops = cuts.drawn(np.where(slight, means, 0.0))
        if (drops > _TELLING * cuts.greatest(abs(x), cuts.label)[cuts.owner]).any():
            warn(
                "b sums to zero only up to rounding, and that remainder, drawn evenly from all nodes, decides the "
                "potential of some that hang by faint edges. If the sum is meant to be zero, hold a well-connected "
                "node with fixed={node: 0}"
            )

    def _formed(self, x: np.ndarray) -> np.ndarray:
        self.gauge.settle(x, self.b)
        self.certifier.mirror(x)
        return x

    def _rank(self, judged: Judged) -> tuple[float, float]:
        """`_MET` if the goal is met, and more the further it is missed."""
        score = judged.bound if self.goal.rtol is None else judged.residual / self.size
        return max(np.fmin(score / self.goal.tolerance, np.inf), 1), max(judged.excess, 1)

    def _better(self, new: Judged, old: Judged) -> Judged:
        return min(new, old, key=self._rank)

    def _misses_tolerance(self, judged: Judged) -> bool:
        return self._rank(judged)[0] > 1

    def _gained(self, judged: Judged, error: float, bounds: np.ndarray) -> bool:
        """Whether a bound that still misses its goal is well under the least so far."""
        at_nodes = (judged.reading.bound < bounds / 4) & (judged.reading.excess > 1)
        return bool(at_nodes.any()) or (self._misses_tolerance(judged) and judged.error < error / 2)

    def judge(self, x: np.ndarray) -> Judged:
        proof = self.cuts.prove(self.demands, x) if x.any() else self.cuts.prove(self.demands)
        mean = self.cuts.means(x)
        norm, residual = self.certifier.measure(self.b, self.mean, x, self.r)
        least = min(float(norm[0]), _LARGEST_NORM) / self.certifier.margin
        suspicion = np.empty(x.size)
        suspicion[self.cuts.forest.order] = abs(proof.drops)
        reading = self._reading(proof.spread + abs(mean), x)
        return Judged(x, proof, mean, least, float(residual[0]), proof.error, reading, suspicion)

    def _reading(self, bound: np.ndarray, x: np.ndarray) -> Reading:
        bound = np.where(bound == 0, 0.0, (bound + self.lost + 4 * TINY) * self.certifier.margin)
        return self.gauge.reading(bound[:, None], x)

    def _step(self, judged: Judged, correction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correction, shifted so that it leaves x with zero means; and its own means."""
        moved = self.cuts.means(correction)
        return correction - (judged.mean + moved)[self.cuts.label], moved

    def tighten(self, judged: Judged, correction: np.ndarray) -> tuple[Judged, bool]:
        """The error is the step, and the error of x plus its correction. Also returns whether that rest is small."""
        step, moved = self._step(judged, correction)
        rest = self.cuts.prove(self.demands, judged.x, correction)
        norm = float(self.certifier.measure(self.b, self.mean, correction, self.r)[0][0])
        error = (norm + rest.error + UNDERFLOW) * self.certifier.margin**2
        largest = self.cuts.greatest(abs(step), self.cuts.label)
        reading = self._reading(largest + rest.spread + 8 * UNIT * (abs(judged.mean) + abs(moved)), judged.x)
        reading = Reading(np.fmin(reading.bound, judged.reading.bound), reading.allowed)
        tighter = replace(judged, error=np.fmin(error, judged.error), reading=reading, suspicion=abs(step))
        return tighter, bool(rest.error <= norm or rest.spread.max() <= largest.max())

    def _outcome(self, best: Judged, sweeps: int, reason: str) -> Column:
        missed = best.reading.excess[:, 0].argmax() == self.cuts.label
        bound = best.bound if best.x.any() else 1.0
        node_error = best.reading.bound.max() + self.lost
        figures = np.array([bound, best.residual / self.size, node_error, best.excess])
        worst = int(np.argmax(np.where(missed, best.suspicion, -1.0))) % self.finisher.system.n
        return Column(best.x, figures, worst, sweeps, reason)

"""A loop that waits only for its neighbours: Chebyshev iteration, steered by sums that were begun some steps before."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lapsolver._base.workspace import Workspace
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import Loop, Report
from lapsolver._levels.level import Level
from lapsolver._methods.network.recurrence import SAFETY, Recurrence
from lapsolver.kernels.network import chebyshev
from lapsolver.kernels.solver import cycle
from lapsolver.kernels.solver.sliced import DAMPING
from lapsolver.mpi._graph import RankLink

_FIRST_GUESS = 0.25  # at the lowest eigenvalue of D⁻¹L
_HIGHEST = 2.0  # a bound on its eigenvalues
_FEWEST_STEPS = 8  # from one sum to the next
_NOISE = 1e-28  # of the solution's energy, under which a displacement is rounding


class _Asked(NamedTuple):
    """Sums were begun at `step`, on the displacement over the `span` steps before it, which `recurrence` made."""

    step: int
    span: int
    recurrence: Recurrence


class LaggedChebyshev(Loop):
    """On the diagonal. Each sum is read when the next begins, and by then it has long arrived."""

    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        assert isinstance(operator.link, RankLink)
        self._work, self._operator, self._ranks = work, operator, operator.link.halo.ranks
        self._r, self._x = r, x
        self._team, self._slots = work.handle(operator.cost), operator.step.size
        self._degree = np.divide(DAMPING, operator.step, np.zeros(self._slots), where=operator.step > 0)

    def run(self, reduction: np.ndarray, most: int, patience: float, report: Report) -> tuple[int, bool]:
        operator, r = self._operator, self._r
        y, other = (np.zeros((operator.size, *self._work.tail)) for _ in range(2))
        move = np.zeros(r.shape)
        before = np.zeros(r.shape), r  # y and its residual, when the last sums began
        recurrence = Recurrence(_FIRST_GUESS, _HIGHEST)
        steps, due, asked = 0, math.inf, None
        while steps < min(due, most):
            span = int(min(max(_FEWEST_STEPS, steps // 8), due - steps, most - steps))
            for momentum, gain in recurrence.next(span):
                chebyshev.step(self._team, operator.matrix, operator.step, r, momentum, gain / DAMPING, move, y, other)
                y, other = other, y
                operator.link.exchange(y)
            steps += span
            latest = _Asked(steps, span, recurrence)
            if asked:
                recurrence, due, error = self._steer(asked, recurrence, steps, reduction)
                if report:
                    report(steps, error)
            if steps < min(due, most):
                before, asked = self._begin_sums(y, *before), latest
        self._x[:] = y[: self._slots]
        return steps, False

    def _begin_sums(self, y: np.ndarray, old_y: np.ndarray, old_rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacement's energy and mass, and y's energy. Returns y and its residual."""
        operator = self._operator
        own, rest = y[: self._slots].copy(), np.zeros(self._r.shape)
        cycle.relax(self._team, operator.matrix, operator.step[:0], self._r, y, rest)
        moved = own - old_y
        terms = moved * (old_rest - rest), (moved.T**2 * self._degree).T, own * self._r
        self._ranks.begin_sum([term.reshape(self._slots, -1).sum(axis=0) for term in terms])
        return own, rest

    def _steer(
        self, asked: _Asked, current: Recurrence, now: int, reduction: np.ndarray
    ) -> tuple[Recurrence, float, float]:
        """From the sums that were asked for: the recurrence to go on with, the step to stop at, and the error then."""
        energy, mass, whole = self._ranks.end_sum()
        moving = energy > _NOISE * whole
        if not moving.any():
            return current, now, 0.0
        quotient = float((energy / mass)[moving].min())
        errors = np.sqrt(energy / whole)[moving] * asked.recurrence.left_after(asked.span, quotient)
        if quotient < current.lowest:
            current = Recurrence(SAFETY * quotient, _HIGHEST)
        needed = math.log(2 * max((errors / reduction[moving]).max(), 0.5)) / current.rate()
        start = asked.step if current is asked.recurrence else now
        return current, math.ceil(start + needed), min(float(errors.max()), 1.0)

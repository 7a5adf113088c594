"""Preconditioned Chebyshev iteration, on an interval that is measured first and widened if it proves wrong."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._base.workspace import Pass, Workspace
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import Loop, Report
from lapsolver._levels.level import Level
from lapsolver._methods.paper.lanczos import ritz_range
from lapsolver._methods.paper.levels import Sampled
from lapsolver._methods.paper.multigraph import Run
from lapsolver.kernels.solver import cycle

_BELOW, _ABOVE = 0.9, 1.05  # Ritz values lie inside the spectrum
_UNSEEN = 0.001  # Lanczos may miss an eigenvector that has this share of the usual weight in its start
_MOST_LANCZOS_STEPS = 5000
_BETWEEN_CHECKS = 1e-2  # the promised gain
_TOLERATED = 3.0  # a residual this far above the promise refutes the interval
_FRESH_START = 1e-5  # after this gain a broken promise may be rounding, which only a new residual cures
_MOST_WIDENINGS = 40


def _random_demands(graph: Graph, random: np.random.Generator) -> np.ndarray:
    """Those of random currents on the edges and leaks, which weigh all eigenvectors alike."""
    currents = graph.adjacency()
    currents.data = np.sqrt(currents.data) * random.standard_normal(currents.nnz)
    demands = currents.sum(axis=1) - currents.sum(axis=0)
    if graph.leak.size:
        demands += np.sqrt(2 * graph.leak) * random.standard_normal(graph.n)
    return demands


class Measured(Sampled):
    """A level with the operator that it preconditions, and an `interval` for the eigenvalues of their product."""

    operator: Operator

    def __init__(self, level: Level, graph: Graph, run: Run) -> None:
        """`level` must be linear and have the float64 operator of the system that `graph` stands for."""
        assert level.operator
        self.below, self.operator, self.layout = level, level.operator, level.layout
        operator, link, work = self.operator, graph.link, Workspace(run.team, (), graph.n)
        r, z, nil = (work.vector(self.size) for _ in range(3))
        precondition = level.bind(work, r, z)

        def solve(v: np.ndarray) -> np.ndarray:
            r[:] = v
            precondition()
            return z.copy()

        def multiply(v: np.ndarray) -> np.ndarray:
            link.exchange(v)
            cycle.relax(work.handle(operator.cost), operator.matrix, operator.step[:0], nil, v, r)
            return -r

        def inner(a: np.ndarray, b: np.ndarray) -> float:
            link.total(np.empty((1, 1, 1)))
            return float(np.einsum("i,i", a, b))

        start = np.zeros(self.size)
        start[self.layout.slot] = _random_demands(graph, run.random)
        link.carry(1)
        with link.scope("eigenvalue bounds"):
            link.exchange(start)
            low, high = ritz_range(solve, multiply, inner, start, _MOST_LANCZOS_STEPS, _UNSEEN / math.sqrt(graph.n))
        self.interval = _BELOW * max(low, 1e-14 * high), _ABOVE * high

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        return self.below.bind(work, r, z)


class Chebyshev(Loop):
    """A step has no global sum. One check for every two promised decades compares the residual with the promise."""

    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        assert isinstance(level, Measured)
        self._operator, self._team, self._r, self._x = operator, work.handle(operator.cost), r, x
        self._z, self._direction, self._image = (work.vector(operator.size) for _ in range(3))
        self._precondition = level.bind(work, r, self._z)
        self._low, self._high = level.interval

    def _subtract_product(self, r: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
        operator = self._operator
        operator.link.exchange(v)
        cycle.relax(self._team, operator.matrix, operator.step[:0], r, v, out)

    def _inner(self, v: np.ndarray) -> np.ndarray:
        """Each column's product with z."""
        sums = np.einsum("ic,ic->c", v.reshape(len(v), -1), self._z.reshape(len(v), -1))
        self._operator.link.total(sums[None, None])
        return abs(sums)

    def _steps(self, first: int, last: int) -> None:
        """These steps of the recurrence. z is the preconditioned residual before and after."""
        centre, radius = (self._high + self._low) / 2, (self._high - self._low) / 2
        team, direction = self._team, self._direction
        for step in range(first, last):
            if step:
                ratio = 1 / (2 * centre / radius - self._ratio)
                cycle.blend(team, 2 * ratio / radius, self._z, ratio * self._ratio, direction, direction)
            else:
                ratio = radius / centre
                cycle.blend(team, 1 / centre, self._z, 0.0, self._z, direction)
            self._ratio: float = ratio
            cycle.blend(team, 1.0, direction, 1.0, self._x, self._x)
            self._subtract_product(self._r, direction, self._r)
            self._precondition()

    def _widen(self, column: int, energy: float) -> None:
        """The residual is now mostly eigenvectors from outside the interval, so its Rayleigh quotient finds them."""
        self._subtract_product(np.zeros_like(self._z), self._z, self._image)
        quotient = self._inner(self._image)[column] / energy
        if not math.isfinite(quotient):
            self._high *= 4
        elif quotient > self._high / 2:
            self._high = 1.2 * max(quotient, self._high)
        else:
            self._low = max(min(_BELOW * quotient, self._low / 2), self._low / 100)

    def run(self, reduction: np.ndarray, most: int, patience: float, report: Report) -> tuple[int, bool]:
        self._x[:] = 0
        self._precondition()
        initial = energy = self._inner(self._r)
        live, steps = initial > 0, 0
        for _ in range(_MOST_WIDENINGS):
            if not live.any():
                return steps, False
            rate = 2 * math.atanh(math.sqrt(self._low / self._high))  # k steps gain cosh(k rate)
            needed = (np.sqrt(energy[live] / initial[live]) / reduction[live]).max()
            planned = min(math.ceil(math.acosh(max(needed, 1)) / rate), most - steps)
            stride = math.ceil(-math.log(_BETWEEN_CHECKS) / rate)
            done, base = 0, energy  # the recurrence starts afresh on each interval
            while done < planned:
                saved, before = (self._x.copy(), self._r.copy(), self._z.copy()), energy
                count = min(stride, planned - done)
                self._steps(done, done + count)
                done, steps = done + count, steps + count
                energy = self._inner(self._r)
                gained = np.sqrt(energy / np.where(base > 0, base, 1))
                excess = np.where(live, gained * math.cosh(done * rate), 0)  # over the promise
                if not excess.max() <= _TOLERATED:
                    break
                if report:
                    report(steps, math.sqrt((energy[live] / initial[live]).max()))
            else:
                return steps, False
            worst = int(excess.argmax())
            exhausted = min(before[worst], energy[worst]) < _FRESH_START**2 * initial[worst]
            if not exhausted:
                self._widen(worst, energy[worst])
            if not energy[worst] <= before[worst]:
                self._x[:], self._r[:], self._z[:] = saved
                energy = before
            if exhausted:
                return steps, False
        return steps, True

"""The loop for a symmetric matrix that may be indefinite."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._base.threads import parts_of
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import Loop, Report
from lapsolver._levels.level import Level
from lapsolver.kernels.solver import cycle
from lapsolver.kernels.solver.minres import combine

_PLATEAU = 3  # the residual stands still while each negative eigenvalue is found, so patience is this much longer
_EXHAUSTED = 1e-14  # of the Lanczos matrix's entries: a smaller β is rounding, and the Krylov space has ended


class Minres(Loop):
    """Paige and Saunders' minimal residuals, with one global sum a step. The level must be linear and semidefinite.

    r holds the Lanczos vector times β. A step's sum gives its own α and β, and so completes the previous column of
    the tridiagonal matrix: x moves one step behind the products.
    """

    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        self._operator, self._r, self._x = operator, r, x
        self._team = work.handle(operator.cost)
        self._z, self._w, self._last_z = (work.vector(operator.size) for _ in range(3))
        self._last_r, self._direction, self._last_direction = (work.vector(operator.step.size) for _ in range(3))
        self._sums, self._state = work.vector(parts_of(self._team) * cycle.PRODUCTS), work.vector(cycle.STATE)
        self._factors = work.vector(3)
        self._precondition = work.fused(operator.link.silent, level.bind(work, r, self._z))

    def _combine(self, out: np.ndarray, *terms: tuple[np.ndarray | float, np.ndarray]) -> None:
        factors = self._factors.reshape(3, -1)
        (factors[0], u), (factors[1], v), (factors[2], w) = terms
        combine(self._team, self._operator.step.size, self._factors, u, v, w, out)

    def _lanczos(self) -> tuple[np.ndarray, np.ndarray]:
        """Set z = M r and w = A z. Returns z'w and z'r, which are α β² and β²."""
        operator, r = self._operator, self._r
        self._precondition()
        operator.link.exchange(self._z)
        operator.multiply(self._team, operator.matrix, self._z, r, r, self._w, self._sums, self._state)
        sums = self._sums.reshape(parts_of(self._team), cycle.PRODUCTS, -1)[:, : cycle.ZR + 1]
        operator.link.total(sums)
        zw, zr = sums.sum(axis=0)
        return zw, np.maximum(zr, 0)

    def _next_vector(self, alpha: np.ndarray, inverse: np.ndarray, last_inverse: np.ndarray) -> None:
        """`inverse` is 1 / β, and `last_inverse` that of the step before."""
        r, older = self._r, self._last_r
        self._combine(self._w, (inverse, self._w), (-alpha * inverse, r), (-last_inverse * _inverse(inverse), older))
        older[:], r[:], self._last_z[:] = r, self._w[: len(r)], self._z

    def run(self, reduction: np.ndarray, most: int, patience: float, report: Report) -> tuple[int, bool]:
        x, direction, last_direction = self._x, self._direction, self._last_direction
        for vector in (x, direction, last_direction, self._last_r):
            vector.fill(0)
        zw, zr = self._lanczos()
        first = left = np.sqrt(zr)  # the residual's norm under the preconditioner
        inverse = _inverse(first)
        cosine, sine = -np.ones_like(first), np.zeros_like(first)  # the last rotation
        above = far_above = last_inverse = size = np.zeros_like(first)  # the next column, after the earlier rotations
        for steps in range(1, most + 1):
            alpha = zw * inverse**2
            self._next_vector(alpha, inverse, last_inverse)
            zw, zr = self._lanczos()
            size = np.maximum(size, abs(alpha))
            beta = np.where(np.sqrt(zr) > _EXHAUSTED * size, np.sqrt(zr), 0)

            rotated, diagonal = cosine * above + sine * alpha, sine * above - cosine * alpha
            pivot = _inverse(np.hypot(diagonal, beta))
            terms = (inverse * pivot, self._last_z), (-rotated * pivot, direction), (-far_above * pivot, last_direction)
            self._combine(last_direction, *terms)
            direction, last_direction = last_direction, direction
            above, far_above = -cosine * beta, sine * beta
            cosine, sine = diagonal * pivot, beta * pivot
            self._combine(x, (1.0, x), (cosine * left, direction), (0.0, x))
            left = sine * left

            gained = left * _inverse(first)
            live = gained > reduction
            if not live.any():
                return steps, False
            if steps > _PLATEAU * patience * (1 - math.log10(gained[live].max())):
                return steps, True
            if report:
                report(steps, float(gained.max()))
            left = left * live
            last_inverse, inverse = inverse, _inverse(beta) * live
        return most, False


def _inverse(values: np.ndarray) -> np.ndarray:
    """Zero for zero, which stops a column that has ended."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

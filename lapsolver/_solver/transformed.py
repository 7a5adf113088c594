"""Solving a system that has a `Form`: from the user's b to the engine's, and from its answer to the user's x."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError, warn
from lapsolver._base.threads import Team
from lapsolver._graphs.forest import Forest
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.panels import solve_columns
from lapsolver._solver.solution import Solution
from lapsolver._systems.scanning import csr_of
from lapsolver._systems.system import System

_UNIT = 2.0**-53
_SHARE = 0.95  # of a tolerance, for the engine; the rest is for the roundings on the way back
_RETRIES = 3


def solve_in_form(
    engine: Engine, b: np.ndarray, x0: np.ndarray | None, fixed: np.ndarray | None, goal: Goal, team: Team
) -> tuple[Solution, np.ndarray]:
    """As `solve_columns`, in the user's unknowns. `fixed` has a row for each node that the user holds."""
    with np.errstate(all="ignore"):
        problem = _Problem(engine, b, fixed)
        inner, y, steps = problem.inner_goal(goal), None if x0 is None else problem.guess(x0), 0
        for _ in range(_RETRIES):
            found, removed = solve_columns(engine, problem.demand, y, inner, team)
            y, steps = found.x, steps + found.iterations
            solution = problem.judged(replace(found, iterations=steps), goal)
            if not np.all(found.converged) or not (stricter := problem.stricter(inner, goal, found, solution)):
                break
            inner = replace(stricter, maxiter=goal.maxiter and max(goal.maxiter - int(np.max(steps)), 0))
        if goal.atol is None and inner.atol is not None and problem.lags(goal, solution).any():
            warn(f"eps was proved, but the bound at the nodes is only {solution.node_error.max():.2e}")
    return solution, np.maximum(removed, problem.removed)


def _norms(block: np.ndarray) -> np.ndarray:
    largest = np.maximum(abs(block).max(axis=0, initial=0), 5e-324)
    return largest * np.sqrt(np.einsum("ic,ic->c", block / largest, block / largest))


class _NullSpace:
    """The null vectors of the engine's matrix: 1 on a singular component, or ±1 if the matrix is covered."""

    def __init__(self, system: System, forest: Forest) -> None:
        n, label = system.n, forest.labels().astype(np.int64)
        self.sign, self.label = 1.0 * (label > 0), label
        if system.covered:
            self.sign, self.label = np.sign(label[:n] - label[n:]) * 1.0, np.minimum(label[:n], label[n:])

    def part(self, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The columns' projection on the null space, in the inner product with these weights."""
        n = self.label.size
        shares = self.sign * weights / np.bincount(self.label, weights)[self.label]
        means = sp.csr_array((shares, (self.label, np.arange(n))), (self.label.max() + 1, n)) @ block
        return self.sign[:, None] * means[self.label]


class _Problem:
    """One block of right-hand sides. The user's x is `held` at the held nodes, and elsewhere columns * y + offset."""

    def __init__(self, engine: Engine, b: np.ndarray, fixed: np.ndarray | None) -> None:
        self.system, form = engine.system, engine.system.form
        assert form
        self.form, self.removed = form, np.zeros(b.shape[1])
        forest = engine.forest
        self.null = _NullSpace(self.system, forest) if forest.sizes.any() else None
        self.rows = 1.0 if form.rows is None else form.rows[:, None]
        if self.null and form.rows_scaled:  # the least-squares b is the one nearest in the user's own rows
            unmet = self.null.part(b / self.rows, np.square(self.rows).ravel()) * self.rows
            b, self.removed = b - unmet, np.nan_to_num(_norms(unmet) / _norms(b))
        self.demand, self.size = self.rows * b, _norms(b)
        self.held = self.offset = np.zeros((0, b.shape[1]))
        if form.coupling is not None:
            self._hold(form.coupling, b, fixed)
        if not np.isfinite(self.demand).all():
            raise InputError(
                "b and the held values, scaled as L's rows are, pass the range of float64; scale them down"
            )

    def _hold(self, coupling: sp.csr_array, b: np.ndarray, fixed: np.ndarray | None) -> None:
        """Move the held values to the right-hand side."""
        form, identity = self.form, self.form.held[: self.form.pivots.size]
        values = np.zeros(b.shape)
        values[identity] = b[identity] / form.pivots[:, None]
        if fixed is not None:
            values[form.held[identity.size :]] = fixed
        self.held = values[form.held]
        with form.link.scope("solve"), form.link.scope("held values"):
            form.link.carry(b.shape[1])
            form.link.exchange(values)
            form.link.total(np.empty((1, 4, b.shape[1])))  # for the offset
        self.demand += coupling @ values
        self.demand[form.held] = 0
        if fixed is not None:
            self.size = _norms(self.demand / self.rows)
        if form.columns is None and not self.system.covered and form.held.size:
            self._take_offset()

    def _take_offset(self) -> None:
        """A common offset only costs digits. Take the held value nearest to zero, as far as that lessens y's energy."""
        offset = np.clip(0, self.held.min(axis=0), self.held.max(axis=0))
        if not offset.any():
            return
        self.shifted = self.null.sign == 0 if self.null else np.ones(self.system.n, bool)
        self.shifted[self.form.held] = False
        leak = np.ldexp((self.system.given or self.system.graph).leak, self.system.exponent) * self.shifted
        best = np.nan_to_num(self.demand[self.shifted].sum(axis=0) / leak.sum())
        self.offset = np.clip(best, np.minimum(offset, 0), np.maximum(offset, 0))[None]
        self.unshifted, self.demand = self.demand, self.demand - leak[:, None] * self.offset

    @property
    def _recentred(self) -> bool:
        """Whether y's zero mean is not x's least norm."""
        return bool(self.null and self.form.columns is not None)

    def guess(self, x0: np.ndarray) -> np.ndarray:
        y = x0.copy() if self.form.columns is None else x0 / self.form.columns[:, None]
        if self.offset.size:
            y[self.shifted] -= self.offset
        y[self.form.held] = 0
        return np.nan_to_num(y)

    def inner_goal(self, goal: Goal) -> Goal:
        scale = self.form.columns
        if scale is None and not self.form.held.size:
            return goal
        if scale is not None and self._recentred:  # y's new mean is off by no more than its entries are
            scale = 2 * scale
        return replace(goal, eps=_SHARE * goal.eps, atol=goal.atol and _SHARE * goal.atol, scale=scale)

    def judged(self, found: Solution, goal: Goal) -> Solution:
        """The record for the user's x."""
        form, y = self.form, found.x
        bound, node_error, residual = found.error_bound, found.node_error, self._residual(found)
        x = y
        if form.columns is not None:
            y = y - self.null.part(y, form.columns**2) if self.null else y
            x = form.columns[:, None] * y
            bound = bound + self._disturbance(2 * _UNIT * y, self.demand, y) * (1 + bound)
        elif self.offset.size:
            x = y + self.shifted[:, None] * self.offset
            lost = (x - self.shifted[:, None] * self.offset) - y
            bound = bound + self._disturbance(lost, self.unshifted, x) * (1 + bound)
        if form.held.size:
            x = x.copy() if x is found.x else x
            x[form.held] = self.held
        if x is not found.x:
            node_error = node_error + 8 * _UNIT * abs(x).max(axis=0, initial=0)

        met = bound <= goal.eps if goal.rtol is None else residual <= goal.rtol
        met = met & np.isfinite(x).all(axis=0) & (goal.atol is None or node_error <= goal.atol)
        reason = np.where(met, "converged", np.where(found.converged, "precision", found.reason))
        changes = {"error_bound": bound, "node_error": node_error, "residual": residual}
        return replace(found, x=x, converged=met, reason=reason, **changes)

    def _disturbance(self, change: np.ndarray, demand: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A bound on the energy norm of so large a change at each node, as a share of y's, whose square is b'y."""
        graph, n = self.system.graph, self.system.n
        degree = (abs(csr_of(graph)) @ np.ones(graph.n) + (graph.leak if graph.leak.size else 0))[:n]
        unit = np.maximum(abs(y).max(axis=0, initial=0), 5e-324)
        energy = abs(np.einsum("ic,ic->c", np.ldexp(demand / unit, -self.system.exponent), y / unit))
        spent = 2 * np.einsum("i,ic->c", degree, (change / unit) ** 2)
        return np.where(spent > 0, 2 * np.sqrt(spent / energy), 0.0)

    def _residual(self, found: Solution) -> np.ndarray:
        """In the user's rows."""
        if not self.form.rows_scaled:
            return np.nan_to_num(found.residual * (_norms(self.demand) / self.size))
        graph, n = self.system.given or self.system.graph, self.system.n
        y, matrix = np.r_[found.x, -found.x] if self.system.covered else found.x, csr_of(graph)
        own = (graph.leak if graph.leak.size else 0) - matrix @ np.ones(graph.n)
        product = np.ldexp(matrix @ y + own[:, None] * y, self.system.exponent)[:n]
        return np.nan_to_num(_norms((self.demand - product) / self.rows) / self.size)

    def _allowed(self, goal: Goal, solution: Solution) -> np.ndarray:
        x = solution.x
        return np.maximum(math.sqrt(goal.eps) * np.ptp(x, axis=0), 2.0**-32 * abs(x).max(axis=0))

    def lags(self, goal: Goal, solution: Solution) -> np.ndarray:
        """The columns that miss the default goal at the nodes, because x has a smaller range than the engine saw."""
        checked = self._recentred and goal.nodes and goal.atol is None and solution.certified
        return solution.node_error > self._allowed(goal, solution) if checked else np.zeros(1, bool)

    def stricter(self, inner: Goal, goal: Goal, found: Solution, solution: Solution) -> Goal | None:
        """The engine's next goal, if it met its own and the user's is not met."""
        if goal.rtol is not None and (missed := solution.residual > goal.rtol).any():
            return replace(inner, rtol=float((found.residual * goal.rtol / solution.residual)[missed].min()) / 2)
        if (missed := self.lags(goal, solution)).any():
            return replace(inner, atol=float(self._allowed(goal, solution)[missed].min()) / 2)
        return None

"""From the user's b to the engine's, and from the engine's answer to the user's x, under a `Form`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import row_numbers
from lapsolver._proof.nodes import COARSE_ROUNDING, TINY
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.solution import Solution
from lapsolver._systems.nullspace import is_wide, null_space
from lapsolver.kernels.solver.certificate import UNIT

_SHARE = 0.95  # of a tolerance, for the engine; the rest is for the roundings on the way back
_NEGLIGIBLE = 1e-26  # of an energy


def norms(block: np.ndarray) -> np.ndarray:
    """Of the columns, with no overflow or underflow in the squares."""
    largest = np.maximum(abs(block).max(axis=0, initial=0), TINY)
    return largest * np.sqrt(np.einsum("ic,ic->c", block / largest, block / largest))


def _lost(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The rounding error of a + b, by Knuth's two-sum."""
    total = a + b
    taken = total - a
    return (a - (total - taken)) + (b - taken)


class Transform:
    """One block of right-hand sides. The user's x is `held` at the held nodes, and elsewhere columns * y + offset."""

    shifted: np.ndarray
    """With an offset: a mask of the nodes that have it."""
    unshifted: np.ndarray
    """With an offset: the demand before it was taken out."""

    def __init__(self, engine: Engine, b: np.ndarray, fixed: np.ndarray | None) -> None:
        system, form = engine.system, engine.system.form
        assert form
        self.system, self.form = system, form
        self.null = form.anchored or null_space(system, engine.forest)
        self.rows = np.ones((system.n, 1)) if form.rows is None else form.rows[:, None]
        self.columns = np.ones((system.n, 1)) if form.columns is None else form.columns[:, None]
        self.wide = is_wide(form.columns) and not (system.signs or system.covered) and system.graph.link.silent
        """Whether the error at the nodes is left to `ScaledNodes`."""
        self.removed = np.zeros(b.shape[1])
        """The share of each column of b that no x can meet, if it is taken out here."""
        if self.null and (form.rows_scaled or form.anchored):  # the least-squares b is the nearest in the user's rows
            unmet = self.null.part(b / self.rows, np.square(self.rows).ravel()) * self.rows
            self.removed = np.nan_to_num(norms(unmet) / norms(b))
            b = b - unmet
        self.demand, self.size = self.rows * b, norms(b)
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
            self.size = norms(self.demand / self.rows)
        if form.columns is None and not (self.system.covered or form.anchored) and form.held.size:
            self._take_offset(coupling)

    def _take_offset(self, coupling: sp.csr_array) -> None:
        """A common offset only costs digits. Take the held value nearest to zero, as far as that lessens y's energy."""
        offset = np.clip(0, self.held.min(axis=0), self.held.max(axis=0))
        if not offset.any():
            return
        self.shifted = self.null.sign == 0 if self.null else np.ones(self.system.n, bool)
        self.shifted[self.form.held] = False
        leak = np.ldexp((self.system.given or self.system.graph).leak, self.system.exponent) * self.shifted
        if not np.allclose(leak, coupling.sum(axis=1), rtol=1e-9, atol=0):  # there is a ground, which stays at zero
            return
        best = np.nan_to_num(self.demand[self.shifted].sum(axis=0) / leak.sum())
        self.offset = np.clip(best, np.minimum(offset, 0), np.maximum(offset, 0))[None]
        self.unshifted, self.demand = self.demand, self.demand - leak[:, None] * self.offset

    @property
    def _recentred(self) -> bool:
        """Whether y's zero mean is not x's least norm."""
        return bool(self.null and (self.form.columns is not None or self.form.anchored))

    def guess(self, x0: np.ndarray) -> np.ndarray:
        y = x0 / self.columns
        if anchored := self.form.anchored:  # the anchor is at zero, and it is the only node there with a leak
            y -= anchored.part(y, self.system.graph.leak + (anchored.sign == 0))
        if self.offset.size:
            y[self.shifted] -= self.offset
        y[self.form.held] = 0
        return np.nan_to_num(y)

    def inner_goal(self, goal: Goal) -> Goal:
        scale = self.form.columns
        if self._recentred:  # y's new mean is off by no more than its entries are
            scale = 2 * self.columns.ravel()
        if scale is None and not self.form.held.size:
            return goal
        return replace(goal, eps=_SHARE * goal.eps, atol=goal.atol and _SHARE * goal.atol, scale=scale)

    def _centres(self, y: np.ndarray) -> np.ndarray:
        assert self.null
        return self.null.part(y, self.columns.ravel() ** 2)

    def unknowns(self, y: np.ndarray) -> np.ndarray:
        """The user's x at the free nodes. It is y itself if they do not differ."""
        y = y - self._centres(y) if self._recentred else y
        if self.form.columns is not None:
            return self.columns * y
        return y + self.shifted[:, None] * self.offset if self.offset.size else y

    def judged(self, found: Solution, goal: Goal) -> Solution:
        """The record for the user's x."""
        form, y, x = self.form, found.x, self.unknowns(found.x)
        bound, node_error, residual = found.error_bound, found.node_error, self._residual(found)
        if x is not y and found.certified:
            bound = bound + self._rounding(x, y) * (1 + bound)
        if form.held.size:
            x = x.copy() if x is y else x
            x[form.held] = self.held
        if x is not y:
            terms = 0 if form.coupling is None else np.diff(form.coupling.indptr).max()  # in an entry of the demand
            node_error = node_error + (8 + 2 * terms) * UNIT * abs(x).max(axis=0, initial=0)

        met = bound <= goal.eps if goal.rtol is None else residual <= goal.rtol
        met = met & np.isfinite(x).all(axis=0) & (goal.atol is None or node_error <= goal.atol)
        why_missed = np.where(found.converged, "precision", found.reason)
        reason = np.where(met, "converged", why_missed)
        changes = {"error_bound": bound, "node_error": node_error, "residual": residual}
        return replace(found, x=x, converged=met, reason=reason, **changes)

    def _rounding(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """What making x from y may have added to the relative error."""
        if self.form.columns is not None:
            return self._disturbance(2 * UNIT * x / self.columns, self.demand, y, known=False)
        if self._recentred:
            return self._disturbance(_lost(y, -self._centres(y)), self.demand, y)
        return self._disturbance(_lost(y, self.shifted[:, None] * self.offset), self.unshifted, x)

    def _disturbance(self, change: np.ndarray, demand: np.ndarray, y: np.ndarray, known: bool = True) -> np.ndarray:
        """A bound on the energy norm of a change, as a share of y's, whose square is b'y.

        Unless the change is `known`, only its size is. Where it is, the two ends of a heavy edge mostly share it.
        """
        system, graph = self.system, self.system.graph
        unit = np.maximum(abs(y).max(axis=0, initial=0), TINY)
        energy = abs(np.einsum("ic,ic->c", np.ldexp(demand / unit, -system.exponent), y / unit))
        change = change / unit
        leak = graph.leak[: system.n] if graph.leak.size else np.zeros(system.n)
        spent = np.einsum("i,ic->c", 2 * graph.weighted_degrees()[: system.n] + leak, change**2)
        if known and (spent > _NEGLIGIBLE * energy).any():
            tails, weights = row_numbers(graph.indptr), np.maximum(-graph.values, 0) / 2
            spent = np.array(
                [(weights * (c[tails] - c[graph.indices]) ** 2).sum() + (leak * c * c).sum() for c in change.T]
            )
        return np.where(spent > 0, 2 * np.sqrt(spent / energy), 0.0)

    def _residual(self, found: Solution) -> np.ndarray:
        """In the user's rows."""
        if not self.form.rows_scaled:
            return np.nan_to_num(found.residual * (norms(self.demand) / self.size))
        return np.nan_to_num(norms(self.system.residual(self.demand, found.x)[0] / self.rows) / self.size)

    def _allowed(self, goal: Goal, solution: Solution) -> np.ndarray:
        x = solution.x
        return np.maximum(math.sqrt(goal.eps) * np.ptp(x, axis=0), COARSE_ROUNDING * abs(x).max(axis=0))

    def lags(self, goal: Goal, solution: Solution) -> np.ndarray:
        """The columns that miss the default goal at the nodes, because x has a smaller range than the engine saw."""
        checked = self._recentred and goal.nodes and goal.atol is None and solution.certified
        return solution.node_error > self._allowed(goal, solution) if checked else np.zeros(1, bool)

    def stricter(self, inner: Goal, goal: Goal, found: Solution, solution: Solution) -> Goal | None:
        """The engine's next goal, if it met its own and the user's is not met."""
        if goal.rtol is not None and (missed := solution.residual > goal.rtol).any():
            return replace(inner, rtol=float((found.residual * goal.rtol / solution.residual)[missed].min()) / 2)
        spare = goal.eps - (solution.error_bound - found.error_bound)
        if goal.rtol is None and (missed := (solution.error_bound > goal.eps) & (spare > 0)).any():
            return replace(inner, eps=_SHARE * float(spare[missed].min()))
        if (missed := self.lags(goal, solution)).any():
            return replace(inner, atol=float(self._allowed(goal, solution)[missed].min()) / 2)
        return None

"""A few columns that stream together: from the user's units to the graph's, and back."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._methods.network.terrain import Terrain
from lapsolver._methods.network.verdict import Iterate, Proof
from lapsolver._solver.goal import Goal
from lapsolver._solver.network.remote import Outcome
from lapsolver._solver.solution import PER_COLUMN, Solution

SAFE_EXPONENT = 400
"""Up to which scaling x back cannot leave float64's range."""
MOST_REMOVED = 1e3
"""The mean over the rest of b, from which removing it needs the refinement's care."""


class Panel:
    def __init__(self, terrain: Terrain, b: np.ndarray, goal: Goal) -> None:
        self.terrain, self.system, self.b, self.goal, self.width = terrain, terrain.system, b, goal, b.shape[1]
        self._b_exponent = np.frexp(abs(b).max(axis=0, initial=0))[1].astype(int)
        self._x_exponent = self._b_exponent - self.system.exponent
        scale = np.ones(1) if goal.scale is None else abs(goal.scale)
        self._most_scale, self._scale_range = scale.max(), scale.max() / scale.min()
        self.columns: list[Iterate] = []
        self.guessed, self.steps = False, 0

    def _on_graph(self, column: np.ndarray, exponent: int) -> np.ndarray:
        scaled = np.ldexp(column, -exponent)
        return np.r_[scaled, -scaled] if self.system.covered else scaled

    def begin(self, x0: np.ndarray | None, team: Team) -> None:
        self.columns = [
            Iterate(self.terrain, self._on_graph(b, exponent), team)
            for b, exponent in zip(self.b.T, self._b_exponent, strict=True)
        ]
        if x0 is not None:
            self.guessed = True
            for column, guess, exponent in zip(self.columns, x0.T, self._x_exponent, strict=True):
                column.x = self._on_graph(guess, exponent)

    def iterable(self) -> list[Iterate]:
        """The columns that are neither zero nor in need of more care than one pass can take."""
        return [
            column
            for column, exponent in zip(self.columns, self._x_exponent, strict=True)
            if column.size > 0 and column.removed <= MOST_REMOVED * column.size and abs(exponent) <= SAFE_EXPONENT
        ]

    def _node_error(self, column: Iterate, proof: Proof) -> float:
        return float(np.ldexp(proof.node_error, self._x_exponent[self.columns.index(column)]) * self._most_scale)

    def _missed_by(self, column: Iterate, proof: Proof) -> float:
        """The factor by which the proof misses what `converged` stands for."""
        goal, bound = self.goal, proof.bound
        if not bound < 1:  # it may be infinite, and would then say nothing of how far there is to go
            bound = max(proof.error / (proof.norm or math.nan), 1.0, 2 * goal.eps)
        missed = bound / goal.eps if goal.rtol is None else proof.residual / column.size / goal.rtol
        at_nodes = 0.0 if goal.atol is None else self._node_error(column, proof) / goal.atol
        return max(missed, at_nodes) if 0 <= missed < math.inf and at_nodes < math.inf else math.inf

    def shortfall(self, column: Iterate, proof: Proof) -> float:
        """The same, with the goal that each node be within √eps of its component's range."""
        share = proof.node_share * self._scale_range / math.sqrt(self.goal.eps) if self.goal.nodes else 0.0
        return max(self._missed_by(column, proof), share)

    def _is_proved(self, column: Iterate) -> bool:
        if column.proof is None:
            return not column.b.any()
        return self.shortfall(column, column.proof) <= 1

    def unproved(self) -> np.ndarray:
        return np.flatnonzero([not self._is_proved(column) for column in self.columns])

    def best(self, which: np.ndarray, x0: np.ndarray | None) -> np.ndarray | None:
        """A first guess for another method, in the user's units."""
        if not self.steps:
            return None if x0 is None else x0[:, which]
        x = np.column_stack([np.ldexp(self.columns[c].x[: self.system.n], self._x_exponent[c]) for c in which])
        return np.where(np.isfinite(x).all(axis=0), x, 0.0)

    def _record(self, column: Iterate, exponent: int) -> tuple[np.ndarray, dict[str, object]]:
        proof, zero = column.proof, not column.b.any()
        if proof is None or not np.isfinite(proof.x).all():
            x = np.zeros(self.system.n)
            error, node_error = (0.0, 0.0) if zero else (1.0, math.inf)
            figures = {"error_bound": error, "residual": error, "node_error": node_error, "converged": zero}
        else:
            x = np.ldexp(proof.x[: self.system.n], exponent)
            figures = {
                "error_bound": proof.bound,
                "residual": proof.residual / column.size,
                "node_error": self._node_error(column, proof),
                "converged": self._missed_by(column, proof) <= 1,
            }
        return x, {**figures, "iterations": column.steps, "reason": "converged" if figures["converged"] else "maxiter"}

    def outcome(self, handed_on: np.ndarray | None = None, theirs: Outcome | None = None) -> Outcome:
        """The record of all columns, of which those `handed_on` have another engine's."""
        xs, records = zip(*map(self._record, self.columns, self._x_exponent), strict=True)
        x = np.column_stack(xs)
        fields = {name: np.array([r[name] for r in records], object) for name in PER_COLUMN}
        removed = np.array([c.removed and c.removed / math.hypot(c.removed, c.size) for c in self.columns])
        certified, method = True, "chebyshev"
        if theirs is not None:
            solution, removed[handed_on] = theirs
            x[:, handed_on], certified, method = solution.x, solution.certified, solution.method
            for name, values in fields.items():
                values[handed_on] = getattr(solution, name)
            fields["iterations"][handed_on] += self.steps
        typed: dict[str, np.ndarray] = {name: fields[name].astype(dtype) for name, dtype in PER_COLUMN.items()}
        return Solution(x, certified=certified, method=method, **typed), removed

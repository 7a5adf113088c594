"""Knyazev's locally optimal block preconditioned conjugate gradients, on an orthonormal basis."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from lapsolver._jobs.eigen.pencil import Pencil, ritz_pairs
from lapsolver._jobs.eigen.space import panels_for, product
from lapsolver.kernels.shared.lanes import COLUMNS

Precondition = Callable[[np.ndarray], None]
"""Replaces the rows of a panel that belong to nodes."""

SPARE = 3
"""The fewest vectors beyond those wanted, which hasten the last of them."""
_REFRESH = 12  # steps, after which the basis is measured again, since rounding can grow from step to step


class Lobpcg:
    """The basis holds the constants, then X, the Ritz vectors; P, the last step; and W, the preconditioned residuals.

    P and W have panels only for the part of X that has yet to converge. `_projected` is L on X and P.
    """

    def __init__(self, pencil: Pencil, wanted: int, precondition: Precondition) -> None:
        self.pencil, self.space, self.wanted = pencil, pencil.space, wanted
        self.width = panels_for(wanted + SPARE)
        self._basis, self._images = pencil.basis(3 * self.width), self.space.stack(self.width)
        self._free = self._basis[pencil.locked :]
        self.vectors = self._free[: self.width]
        self.space.randomise(self.vectors)
        for _ in range(2):
            self._orthonormalise(0, self.width)
            self.space.weigh(self.vectors, self.vectors)
            for panel in self.vectors:
                precondition(panel[: self.space.n])
        self._refresh(self.width)

    def run(self, precondition: Precondition, tolerance: float, patience: int) -> bool:
        """Iterate until the errors seem within `tolerance`. Gives up once `patience` steps have not halved them."""
        errors = np.full(self.width * COLUMNS, math.inf)
        record, record_step = math.inf, 0
        step = done = 0  # the panels before `done` have converged
        while step - record_step <= patience:
            held = len(self._projected) // COLUMNS
            for panel in range(done, self.width):
                columns = slice(panel * COLUMNS, (panel + 1) * COLUMNS)
                errors[columns] = self._search(panel, self._free[held + panel - done], precondition)
            behind = np.flatnonzero(~(errors[: self.wanted] <= tolerance))
            if not behind.size and not done:
                return True
            if not behind.size:  # look again at those that had converged: a lower vector may have come in since
                done = 0
                continue
            fresh = self.width - done
            done = int(behind[0]) // COLUMNS
            self._step(held, fresh, done)
            step += 1
            if step % _REFRESH == 0:
                self._refresh(len(self._projected) // COLUMNS)
            if (worst := errors[behind].max()) < record / 2:
                record, record_step = worst, step
        return False

    def _search(self, panel: int, out: np.ndarray, precondition: Precondition) -> np.ndarray:
        """Set `out` to a panel's preconditioned residuals. Returns estimates of ‖r‖_L⁺ / ‖v‖_L."""
        space, residual = self.space, self._images[0]
        values = self.values[panel * COLUMNS : (panel + 1) * COLUMNS]
        _, sizes = self.pencil.residual(self.vectors[panel], values, residual)
        sizes = np.where(sizes > 0, sizes, 1.0)
        space.scale(residual, 1 / sizes, out)  # a preconditioner may work in float32
        precondition(out[: space.n])
        return np.sqrt(abs(space.dots(residual, out) * sizes / values))

    def _step(self, held: int, fresh: int, done: int) -> None:
        self._orthonormalise(held, held + fresh)
        self._rotate(self._project(self._projected, held + fresh), done)

    def _refresh(self, held: int) -> None:
        self._orthonormalise(0, self.width)
        if held > self.width:
            self._orthonormalise(self.width, held)
        projected = self._project(np.zeros((0, 0)), held)
        self._rotate(projected, 2 * self.width - held)

    def _orthonormalise(self, first: int, last: int) -> None:
        self.space.extend(self._basis[: self.pencil.locked + last], last - first)

    def _project(self, known: np.ndarray, held: int) -> np.ndarray:
        """L on the first `held` free panels, of which the leading block is `known`."""
        projected = np.zeros((held * COLUMNS,) * 2)
        projected[: len(known), : len(known)] = known
        for first in range(len(known) // COLUMNS, held, self.width):
            last = min(first + self.width, held)
            images = self._images[: last - first]
            self.pencil.multiply(self._free[first:last], images)
            projected[: last * COLUMNS, first * COLUMNS : last * COLUMNS] = self.space.gram(self._free[:last], images)
        return np.triu(projected) + np.triu(projected, 1).T

    def _rotate(self, projected: np.ndarray, done: int) -> None:
        """X becomes the lowest Ritz vectors, and P what else it takes to span the old X from panel `done` on."""
        values, axes = ritz_pairs(projected)
        size = self.width * COLUMNS
        rest = axes[:, size:]
        steps = qr(rest[done * COLUMNS : size].T, mode="economic")[0] if rest.size else np.zeros((0, 0))
        factors = np.c_[axes[:, :size], product(rest, steps)]
        self.space.combine(self._free[: len(axes) // COLUMNS], factors, self._free[: factors.shape[1] // COLUMNS])
        self.values = values[:size].copy()
        self._projected = np.diag(np.r_[self.values, np.zeros(steps.shape[1])])
        self._projected[size:, size:] = product(steps.T * values[size:], steps)

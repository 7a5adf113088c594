"""Block Lanczos on (L - σM)⁻¹ M, with thick restarts, and with σ moved up to eigenvalues that lie close together."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from lapsolver._jobs.eigen.inertia import Shifts
from lapsolver._jobs.eigen.pencil import Pencil, Ritz
from lapsolver._jobs.eigen.space import panels_for, product
from lapsolver._levels.exact.factor import ExactFactor
from lapsolver.kernels.shared.lanes import COLUMNS

_MOST_FILLS = 60  # of the basis
_NEARER = 30  # times, that a shift must come to the next eigenvalue to repay a factor and a fresh start
_BACK_OFFS = 1, 4, 16  # a new shift's distance under an eigenvalue, in spreads of a panel of Ritz values


def shift_and_invert(pencil: Pencil, factor: ExactFactor, shifts: Shifts, wanted: int, tolerance: float) -> Ritz:
    """The lowest pairs, if all goes well. `factor` is of L itself."""
    lanczos, n = Lanczos(pencil, factor, 0.0, wanted), pencil.space.n
    under = np.zeros((n, 0))  # the converged vectors under the shift
    values, errors = lanczos.fill(tolerance)
    for _ in range(_MOST_FILLS):
        behind = np.flatnonzero(~(errors[: lanczos.wanted] <= tolerance))
        if not behind.size:
            break
        if nearer := _nearer(shifts, lanczos.shift, values, int(behind[0]), under.shape[1]):
            shift, factor = nearer
            passed = np.count_nonzero(values[: behind[0]] < shift)
            vectors = np.hstack([*lanczos.ritz().vectors[:, :n]])
            under = np.c_[under, vectors[:, :passed]]
            lanczos = Lanczos(pencil, factor, shift, wanted - under.shape[1])
        else:
            lanczos.restart()
        values, errors = lanczos.fill(tolerance)
    ritz = lanczos.ritz()
    return pencil.ritz(np.hstack([under, *ritz.vectors[:, :n]])) if under.size else ritz


def _nearer(
    shifts: Shifts, shift: float, values: np.ndarray, first: int, passed: int
) -> tuple[float, ExactFactor] | None:
    """A shift, with its factor, that is much nearer to `values[first]` and has only converged values under it."""
    spread = max(values[first + COLUMNS] - values[first], 1e-9 * values[first])
    for back_off in _BACK_OFFS:
        nearer = values[first] - back_off * spread
        if not _NEARER * (values[first] - nearer) < values[first] - shift:
            return None
        factor = shifts.factor(nearer)
        if shifts.under(factor, nearer) == passed + np.count_nonzero(values[:first] < nearer):
            return nearer, factor
    return None


class Lanczos:
    """Seeks the `wanted` eigenvalues next above the shift.

    The basis holds the constants, and then Q: `_held` panels and the next. With T the upper triangle of `_projected`
    and B `_coupling`, the operator takes the held panels to ``Q T``, and the last of them also to ``next B``.
    """

    def __init__(self, pencil: Pencil, factor: ExactFactor, shift: float, wanted: int) -> None:
        self.space, self.factor, self.shift, self.wanted = pencil.space, factor, shift, wanted
        self._locked = pencil.locked
        self._capacity = 2 * panels_for(wanted) + 3  # a larger basis saves hardly a step
        self._basis = pencil.basis(self._capacity + 1)
        self._free = self._basis[self._locked :]
        self._scratch = self.space.scratch(factor.room)
        self._projected = np.zeros((self._capacity * COLUMNS,) * 2)
        self._held = self._coupled = 0
        """`_coupled` is the first held panel with a part along the image of the next."""
        self.space.randomise(self._free[:1])
        self.space.extend(self._basis[: self._locked + 1], 1)
        self._apply(0, 0)  # a rough start would take up a panel for nothing
        self.space.extend(self._basis[: self._locked + 1], 1)

    def _apply(self, source: int, target: int) -> None:
        self.space.weigh(self._free[source : source + 1], self._free[target : target + 1])
        self.factor.solve(self._free[target, : self.space.n], self.space.team, self._scratch)

    def _step(self) -> None:
        """The large parts along the last panels go first. One pass over all of them then removes what rounding left."""
        last, space = self._held, self.space
        self._apply(last, last + 1)
        near, first_coupling = space.extend(self._free[self._coupled : last + 2], 1)
        far, second_coupling = space.extend(self._basis[: self._locked + last + 2], 1)
        column = product(far[self._locked * COLUMNS :], first_coupling)
        column[self._coupled * COLUMNS :] += near
        self._projected[: len(column), last * COLUMNS : len(column)] = column
        self._coupling = product(second_coupling, first_coupling)
        self._held, self._coupled = last + 1, last

    def fill(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Step until the basis is full or the pairs have converged. Returns rising Ritz values, and their errors."""
        due = self._held + 1 if self._held else 2 * panels_for(self.wanted) + 1
        while True:
            while self._held < min(due, self._capacity):
                self._step()
            size = self._held * COLUMNS
            inverses, axes = eigh(self._projected[:size, :size], lower=False, check_finite=False, driver="evd")
            self._inverses, self._axes = inverses[::-1], axes[:, ::-1]
            values = np.where(self._inverses > 0, self.shift + 1 / self._inverses, np.inf)
            self._values = values
            self._tails = product(self._coupling, self._axes[-COLUMNS:])  # each residual, along the next panel
            errors = np.sqrt((self._tails**2).sum(axis=0)) / self._inverses**2 / values
            worst = errors[: self.wanted].max()
            if worst <= tolerance or self._held == self._capacity:
                return values, errors
            # Look less often while the end is far off, or the projected problem is large.
            due = self._held + 1 + (worst > 1e3 * tolerance) + self._held // 32

    def restart(self) -> None:
        """Keep the better Ritz vectors and the next panel."""
        kept = (panels_for(self.wanted) + self._capacity) // 2 - 1
        self.space.combine(self._free[: self._held], self._axes[:, : kept * COLUMNS], self._free[:kept])
        self._free[kept] = self._free[self._held]
        self._projected[:] = 0
        np.fill_diagonal(self._projected[: kept * COLUMNS, : kept * COLUMNS], self._inverses[: kept * COLUMNS])
        self._held, self._coupled = kept, 0

    def ritz(self) -> Ritz:
        """The Ritz vectors after one more application of the operator, which is known without a solve and smooths them.

        This uses up the basis.
        """
        panels = panels_for(self.wanted)
        columns = slice(panels * COLUMNS)
        factors = np.r_[self._axes[:, columns], self._tails[:, columns] / self._inverses[columns]]
        self.space.combine(self._free[: self._held + 1], factors, self._free[:panels])
        return Ritz(self._values, self._free[:panels])

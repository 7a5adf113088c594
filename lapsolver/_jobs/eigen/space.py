"""Stacks of vectors under the inner product of a mass matrix; see `kernels.jobs.stacks`."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from lapsolver._base.threads import Team, parts_of
from lapsolver._base.workspace import Workspace
from lapsolver._jobs.eigen.mass import Mass, indefinite
from lapsolver._levels.exact.factor import aligned
from lapsolver.kernels.jobs import stacks
from lapsolver.kernels.shared.lanes import COLUMNS, ROWS
from lapsolver.kernels.solver import cycle

_SOUND = 1e-4  # the least eigenvalue of a block's scaled Gram matrix at which one pass makes it orthonormal
_NOISE = 1e-14  # an eigenvalue of that matrix under which only rounding is left
_LOST = 1e-12  # the squared length to which a unit column shrinks in a pass if it held nothing new
_MOST_PASSES = 10


def panels_for(columns: int) -> int:
    return -(-columns // COLUMNS)


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of two small matrices, without BLAS, whose idle threads would spin against the team's."""
    return np.einsum("ij,jk->ik", a, b)


class Space:
    """Makes stacks for n nodes, and does their algebra on the team's threads."""

    def __init__(self, n: int, mass: Mass, team: Team, random: np.random.Generator) -> None:
        self.n, self.mass, self.team, self.random = n, mass, team, random
        self.rows = ROWS * (n // ROWS + 1 | 1)  # an odd count of tiles keeps panels in different sets of the cache
        self.work = Workspace(team, (COLUMNS,), n)
        self.handle = team.handle(self.rows * COLUMNS)
        self.parts = parts_of(self.handle)
        self._masses = np.r_[mass.lumped, np.zeros(self.rows - n)] if mass.lumped.size else mass.lumped
        self._weighed, self._scratch = self.stack(0), self.work.vector(0)

    def stack(self, panels: int) -> np.ndarray:
        """Zeros, which take memory only once they are written to."""
        return self.work.vector(panels * self.rows).reshape(panels, self.rows, COLUMNS)

    def scratch(self, rows: int = 0) -> np.ndarray:
        """A panel that may hold anything, of `rows` if more than usual. Fresh memory costs more than a pass over it."""
        rows = max(rows, self.rows)
        if len(self._scratch) < rows:
            self._scratch = self.work.vector(rows)
        return self._scratch[:rows]

    def stacked(self, block: np.ndarray) -> np.ndarray:
        stack = self.stack(panels_for(block.shape[1]))
        for panel, start in zip(stack, range(0, block.shape[1], COLUMNS), strict=True):
            columns = block[:, start : start + COLUMNS]
            panel[: self.n, : columns.shape[1]] = columns
        return stack

    def randomise(self, stack: np.ndarray) -> None:
        for panel in stack[:, : self.n]:
            self.random.random(out=panel)
            panel -= 0.5

    def weigh(self, stack: np.ndarray, out: np.ndarray) -> None:
        """out = M stack."""
        for panel, image in zip(stack, out, strict=True):
            if self.mass.matrix is not None:
                image[: self.n] = self.mass.matrix @ panel[: self.n]
            elif self._masses.size:
                cycle.scale(self.handle, self._masses, panel, image)
            else:
                self.scale(panel, np.ones(COLUMNS), image)

    def weighed(self, stack: np.ndarray) -> np.ndarray:
        """M stack, to be read before the next call."""
        if not self._masses.size:
            return stack
        if len(self._weighed) < len(stack):
            self._weighed = self.stack(len(stack))
        self.weigh(stack, self._weighed[: len(stack)])
        return self._weighed[: len(stack)]

    def scale(self, panel: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
        stacks.scale_columns(self.handle, panel, factors.reshape(1, COLUMNS), out)

    def dots(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of two panels, column by column."""
        sums = np.empty((self.parts, COLUMNS))
        stacks.dots(self.handle, x, y, sums)
        return sums.sum(axis=0)

    def gram(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left' right."""
        sums = np.zeros((self.parts, len(right), len(left) * COLUMNS, COLUMNS))
        stacks.gram(self.handle, left.reshape(-1), right, sums)
        return sums.sum(axis=0).transpose(1, 0, 2).reshape(len(left) * COLUMNS, -1)

    def combine(self, source: np.ndarray, factors: np.ndarray, target: np.ndarray) -> None:
        """target = source factors. The two may overlap."""
        by_panel = np.ascontiguousarray(factors.reshape(len(factors), -1, COLUMNS).transpose(1, 0, 2))
        scratch = aligned(self.parts * len(target) * stacks.CHUNK * COLUMNS).reshape(self.parts, -1, COLUMNS)
        stacks.mix(self.handle, source.reshape(-1), by_panel, target, scratch)

    def extend(self, stack: np.ndarray, fresh: int) -> tuple[np.ndarray, np.ndarray]:
        """Make the last `fresh` panels orthonormal, and orthogonal to the others, whose columns are so or are zero.

        Returns C and B such that the panels were ``others C + panels B``. Random directions stand in for those that
        the panels lack.
        """
        block, old = stack[len(stack) - fresh :], (len(stack) - fresh) * COLUMNS
        along, within = np.zeros((old, fresh * COLUMNS)), np.eye(fresh * COLUMNS)
        for turn in range(_MOST_PASSES):
            products = self.gram(stack, self.weighed(block))
            if not np.isfinite(products).all():
                raise FloatingPointError
            overlap, own = products[:old], products[old:]
            squares = own.diagonal()
            if (lost := abs(squares) <= (_LOST if turn else 0.0)).any():
                self._replace(block, lost)
                within[lost] = 0
                continue
            if squares.min() < 0:
                raise indefinite()
            lengths = np.sqrt(squares)
            remainder = own - product(overlap.T, overlap)  # the Gram matrix of what the others do not span
            sizes, axes = eigh(remainder / lengths / lengths[:, None], check_finite=False)
            if sizes[0] < -_SOUND and self.mass.matrix is not None:
                raise indefinite()
            roots = np.sqrt(np.maximum(sizes, _NOISE))
            forth, back = axes / roots, (axes * roots).T
            if sound := sizes[0] >= _SOUND:  # turn back, so that columns which were orthonormal stay as they are
                forth, back = product(forth, axes.T), product(axes, back)
            forth, back = forth / lengths[:, None], back * lengths
            self.combine(stack, np.r_[-product(overlap, forth), forth], block)
            along, within = along + product(overlap, within), product(back, within)
            if sound:
                return along, within
        raise FloatingPointError

    def _replace(self, block: np.ndarray, lost: np.ndarray) -> None:
        for column in np.flatnonzero(lost):
            draws = self.random.standard_normal(self.n)
            block[column // COLUMNS, : self.n, column % COLUMNS] = draws / self.mass.norm(draws)

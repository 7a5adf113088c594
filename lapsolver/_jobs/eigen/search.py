"""Ever costlier tries at the lowest pairs beyond the constants."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgError, eigh

from lapsolver._jobs.circuit import with_overhead
from lapsolver._jobs.eigen.inertia import Shifts
from lapsolver._jobs.eigen.lanczos import shift_and_invert
from lapsolver._jobs.eigen.lobpcg import SPARE, Lobpcg, Precondition
from lapsolver._jobs.eigen.mass import indefinite
from lapsolver._jobs.eigen.pencil import Pencil, Ritz
from lapsolver._jobs.eigen.space import panels_for
from lapsolver._levels.chain import BoundChain
from lapsolver._levels.exact.factor import ExactFactor
from lapsolver.kernels.shared.lanes import COLUMNS

_DENSE = 200  # nodes
_LOOSEST = 1e-3  # a residual at which Ritz values lie close enough to eigenvalues to be counted
_TIGHTER = 2, 20, 200  # times the accuracy wanted, since a preconditioner only estimates the error
_DEARER = 8  # times, that a factor may be after each iteration that has failed
_PATIENCE, _LAST_PATIENCE = 20, 300  # steps that may pass before the error has halved


def solves_for(wanted: int) -> int:
    """How many solves a factor must beat, for it and the one that counts to beat the preconditioned iteration."""
    return 8 + 8 * panels_for(wanted + SPARE)


class Search:
    """Offers Ritz pairs, and leaves it to the caller to judge them. A try that breaks down is passed over."""

    def __init__(self, pencil: Pencil, wanted: int, eps: float) -> None:
        self.pencil, self.space, self.wanted, self.eps = pencil, pencil.space, wanted, eps
        self.engine, self.team = pencil.engine, pencil.space.team
        self.shifts: Shifts | None = None
        """Once there is a factor."""

    def tries(self) -> Iterator[Ritz]:
        room = COLUMNS * (self.pencil.locked + 3 * panels_for(self.wanted + SPARE) + 6)  # that the iterations need
        if self.space.n <= max(_DENSE, room):
            with contextlib.suppress(FloatingPointError):
                yield from self._dense()
            return
        tolerance = min(self.eps, _LOOSEST)
        yield from self._factored(solves_for(self.wanted), tolerance)
        yield from self._preconditioned(tolerance)

    def _factored(self, solves: float, tolerance: float) -> Iterator[Ritz]:
        """If a factor should beat so many solves, and has not been tried."""
        if self.shifts:
            return
        factor = self.engine.exact(with_overhead(solves, self.pencil.graph), self.team)
        if not factor:
            return
        self.shifts = Shifts(self.pencil, factor.structure)
        if not factor.negative:
            with contextlib.suppress(FloatingPointError):
                yield shift_and_invert(self.pencil, factor, self.shifts, self.wanted, 0.8 * tolerance)

    def _preconditioned(self, tolerance: float) -> Iterator[Ritz]:
        """Its block is as wide as the answer, so it misses no copy of a repeated eigenvalue.

        Slow progress may be the preconditioner's fault, or that of close eigenvalues, which a factor can part.
        """
        lobpcg, solves = None, float(solves_for(self.wanted))
        for precondition, patience in self._preconditioners():
            try:
                lobpcg = lobpcg or Lobpcg(self.pencil, self.wanted, precondition)
                for tighter in _TIGHTER:
                    converged = lobpcg.run(precondition, tolerance / tighter, patience)
                    yield Ritz(lobpcg.values, lobpcg.vectors)
                    if not converged:
                        break
            except FloatingPointError:
                lobpcg = None
            solves *= _DEARER
            yield from self._factored(solves, tolerance)

    def _preconditioners(self) -> Iterator[tuple[Precondition, int]]:
        for attempt in self.engine.attempts(self.team):
            precondition: Precondition
            if attempt.method == "direct" and self.engine.system.signs and self.shifts:
                # The engine's own factor may be indefinite, and would then draw the block to the values nearest zero.
                neighbour = ExactFactor.of(self.shifts.structure, self.engine.system.graph, self.team)
                precondition = partial(neighbour.solve, team=self.team)
            else:
                precondition = BoundChain(attempt.chain, self.space.work, linear=True).precondition
            yield precondition, _PATIENCE
        yield precondition, _LAST_PATIENCE

    def _dense(self) -> Iterator[Ritz]:
        """By LAPACK; then on L⁺, for weights so wide that L drowns its low end."""
        pencil, n = self.pencil, self.space.n
        count = min(self.wanted + COLUMNS, n - pencil.zeros)
        graph, mass = pencil.graph, self.space.mass.times(np.eye(n))
        matrix = sp.csr_array((graph.values, graph.indices, graph.indptr), (n, n)).toarray()
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, (graph.leak if graph.leak.size else 0) - matrix.sum(axis=1))
        weighed = mass @ pencil.constants
        top = 2 * (abs(matrix).sum(axis=1) / mass.diagonal()).max()
        try:
            if self.space.mass.matrix is not None:
                top = 2 * abs(eigh(matrix, mass, eigvals_only=True)).max()
            lifted = matrix + top * weighed @ weighed.T  # the constants move to the top of the spectrum
            yield pencil.ritz(eigh(lifted, mass)[1][:, :count])
        except LinAlgError:
            raise indefinite() from None
        demands = mass - weighed @ weighed.T
        inverse = demands @ self.engine.approximate(demands, self.eps / 100, self.team)
        if np.isfinite(inverse).all():
            yield pencil.ritz(eigh(inverse, mass)[1][:, ::-1][:, :count])

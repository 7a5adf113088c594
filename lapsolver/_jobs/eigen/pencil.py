"""L and M together: products, Ritz vectors, and the proof that a vector is nearly an eigenvector."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh, solve_triangular
from scipy.linalg.lapack import dgejsv

from lapsolver._base.threads import parts_of
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._jobs.circuit import Circuit
from lapsolver._jobs.eigen.mass import indefinite
from lapsolver._jobs.eigen.space import Space, panels_for
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.panels import solve_columns
from lapsolver._systems.system import System
from lapsolver.kernels.jobs import stacks
from lapsolver.kernels.shared.lanes import COLUMNS

_GRADED = 1e7  # a ratio of diagonal entries past which the usual eigensolver drowns the small eigenvalues
_CHECK_STEPS = 1000  # the most that the solve of a check may take
_LIFTED_SOLVES = 1000  # that a factor counts as saving: weights that need a lift are hard on every iteration


class Ritz(NamedTuple):
    """Rising Ritz values, and a stack with the vectors of at least those that are wanted."""

    values: np.ndarray
    vectors: np.ndarray


class Pencil:
    """L + lift M and M, in the units of the circuit's graph and of the space's mass. A `lift` needs a diagonal M."""

    def __init__(self, circuit: Circuit, space: Space, zeros: int, lift: float = 0.0) -> None:
        self.circuit, self.space, self.lift = circuit, space, lift
        self.engine = _lifted(circuit, space, lift) if lift else circuit.engine
        self.graph = self.engine.system.graph if lift else circuit.graph
        self.constants = constants(circuit, space, zeros)
        self.zeros, self.locked = zeros, panels_for(zeros)
        self._arrays = (*self.graph.arrays, self.graph.leak)
        self._handle = space.work.handle(self.graph.entries)

    @cached_property
    def top(self) -> float:
        """About the largest eigenvalue."""
        mass, degrees = self.space.mass, np.ldexp(self.circuit.degrees, -self.circuit.system.exponent)
        masses = mass.lumped if mass.matrix is None else mass.matrix.diagonal()
        return float(abs(degrees / masses if masses.size else degrees).max())

    def basis(self, panels: int) -> np.ndarray:
        """A stack with the constants in its `locked` panels, and so many more."""
        stack, zeros = self.space.stack(self.locked + panels), self.zeros
        for start in range(0, zeros, COLUMNS):
            stack[start // COLUMNS, : self.space.n, : zeros - start] = self.constants[:, start : start + COLUMNS]
        return stack

    def multiply(self, stack: np.ndarray, out: np.ndarray) -> None:
        for panel, image in zip(stack, out, strict=True):
            stacks.multiply(self._handle, self._arrays, panel, image)

    def residual(self, panel: np.ndarray, values: np.ndarray, out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Set out = L v - θ M v. Returns v'Lv, and for a diagonal M a bound on the norm of M^-½ out."""
        mass = self.space.mass
        masses = mass.lumped if mass.matrix is None else np.zeros(0)
        weighed = self.space.weighed(panel[None])[0]
        sums = np.empty((parts_of(self._handle) * stacks.SUMS, COLUMNS))
        stacks.residual(self._handle, self._arrays, panel, weighed, values.reshape(1, COLUMNS), masses, out, sums)
        twice, squares = sums.reshape(-1, stacks.SUMS, COLUMNS).sum(axis=0)
        return twice / 2, np.sqrt(squares)

    def ritz(self, block: np.ndarray) -> Ritz:
        """The best pairs in the span of independent columns, less the constants."""
        space, count = self.space, block.shape[1]
        block = block - self.constants @ (self.constants.T @ space.mass.times(block))
        sizes, axes = eigh(block.T @ space.mass.times(block))
        if not sizes[0] > 1e-6 * sizes[-1]:
            raise FloatingPointError
        stack = space.stacked(block @ (axes / np.sqrt(sizes) @ axes.T))
        images = space.stack(len(stack))
        factors = np.zeros((len(stack) * COLUMNS,) * 2)
        self.multiply(stack, images)
        values, factors[:count, :count] = ritz_pairs(space.gram(stack, images)[:count, :count])
        space.combine(stack, factors, stack)
        return Ritz(values, stack)

    def judge(self, panel: np.ndarray, guesses: np.ndarray, wanted: int, eps: float) -> tuple[np.ndarray, ...]:
        """For the first `wanted` columns: lengths, Rayleigh quotients θ, and bounds on |1 - θ/λ| for some λ each.

        Some λ is within ‖Lv - θMv‖ of θ, in the norm of M⁻¹ and for a unit v. That needs no solve, but the rounding
        of v alone can spoil it where θ is tiny beside the weights. The norm of L⁺ is then the right one.
        """
        space, scratch = self.space, self.space.scratch()
        lengths = np.sqrt(space.dots(panel, space.weighed(panel[None])[0]))
        energies, residuals = self.residual(panel, guesses, scratch)
        values = energies / lengths**2
        distances = residuals / lengths + abs(values - guesses)
        sure = (distances < abs(values)) & (space.mass.matrix is None)
        errors = np.where(sure, distances / (abs(values) - distances), np.inf)
        if not (errors[:wanted] <= eps).all() and np.isfinite(values[:wanted]).all():
            errors[:wanted] = np.fmin(errors[:wanted], self._by_solving(panel, values, energies, wanted, eps, scratch))
        return lengths[:wanted], values[:wanted], errors[:wanted]

    def _by_solving(
        self, panel: np.ndarray, values: np.ndarray, energies: np.ndarray, wanted: int, eps: float, scratch: np.ndarray
    ) -> np.ndarray:
        """‖v - θ L⁺Mv‖_L / ‖v‖_L, by a certified solve."""
        space, n = self.space, self.space.n
        space.scale(space.weighed(panel[None])[0], np.ldexp(values, self.engine.system.exponent), scratch)
        goal = Goal(eps / 8, maxiter=_CHECK_STEPS)
        found, _ = solve_columns(self.engine, scratch[:n, :wanted], panel[:n, :wanted], goal, space.team)
        moved = space.stacked(found.x - panel[:n, :wanted])[0]
        distance = np.sqrt(self.residual(moved, np.zeros(COLUMNS), scratch)[0] / energies)[:wanted]
        slack = np.where(found.error_bound < 1, found.error_bound / (1 - found.error_bound), np.inf)
        return distance + slack * (1 + distance)


def _lifted(circuit: Circuit, space: Space, lift: float) -> Engine:
    system, masses = circuit.system, space.mass.lumped
    leak = lift * (masses if masses.size else np.ones(space.n))
    if system.graph.leak.size:
        leak += system.graph.leak
    lightest = min(system.lightest, leak[leak > 0].min())
    lifted = System(replace(system.graph, leak=leak, link=SHARED_MEMORY), 0, lightest, max(system.heaviest, leak.max()))
    return Engine(lifted, "auto", circuit.engine.seed, space.team, solves=_LIFTED_SOLVES)


def constants(circuit: Circuit, space: Space, zeros: int) -> np.ndarray:
    """An orthonormal basis of the vectors that are constant on the first `zeros` singular components."""
    indicators = 1.0 * (circuit.group[:, None] == np.arange(1, zeros + 1))
    weighed = space.mass.times(indicators)
    if space.mass.matrix is None or not zeros:
        return indicators / np.sqrt(weighed.sum(axis=0))
    try:
        return solve_triangular(cholesky(indicators.T @ weighed, lower=True), indicators.T, lower=True).T
    except LinAlgError:
        raise indefinite() from None


def ritz_pairs(projected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising eigenvalues and the eigenvectors of V'LV, given by its upper triangle.

    Where the diagonal spans many decades, Jacobi's method on a Cholesky factor keeps the small ones accurate.
    """
    diagonal = projected.diagonal()
    if 0 < _GRADED * diagonal.min() < diagonal.max():
        try:
            roots, _, vectors, scales, _, failed = dgejsv(cholesky(projected), joba=0, jobu=3, jobr=0, jobp=0)
        except LinAlgError:
            failed = True
        if not failed:
            return (roots[::-1] * (scales[0] / scales[1])) ** 2, vectors[:, ::-1]
    return eigh(projected, lower=False, check_finite=False, driver="evd")

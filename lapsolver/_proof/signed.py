"""The proof, or the estimate, for a matrix with negative weights or leaks.

The residual is the true matrix A's, and the flow runs in its dominant neighbour G. If A ≽ κ G then r'A⁺r ≤ r'G⁺r / κ,
and the magnitudes of A's terms, by which rounding goes, have at most 2 / κ times its energy.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._proof.certificate import UNDERFLOW, Certifier, Verdict
from lapsolver._systems.system import System
from lapsolver.kernels.solver.certificate import UNIT

_CANCELLED = 1e-3  # of ‖x‖_G, under which x'b may be small by accident


class _Signed(Certifier):
    def __init__(self, system: System, forest: Forest, work: Workspace) -> None:
        super().__init__(system, forest, work)
        assert system.given
        self.certified = system.certified
        self._true = Certifier(replace(system, graph=system.given, signs=None), forest, work)
        self._no_mean = np.zeros((self.sizes.size, work.words))

    def _residual(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, ...]:
        return self._true._residual(b, mean, x, r)

    def _rest(self, verdict: Verdict, r: np.ndarray, correction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correction's norm, and the flow's bound on what it leaves of r, which is overwritten."""
        inherited = 2 * UNIT * self.inner(abs(r), np.ones_like(r)) + verdict.dust
        norm, _, dust = self._residual(r, self._no_mean, correction, r)
        return norm, self._bound(r, dust + inherited)


class RoutedCertifier(_Signed):
    """For a system whose `stiffness` κ is proved."""

    def __init__(self, system: System, forest: Forest, work: Workspace) -> None:
        super().__init__(system, forest, work)
        assert system.stiffness
        self.softness = (1 + 8 * UNIT) / system.stiffness
        cancellation = 2 * self.softness * (self._margin - 1)  # the share by which a computed energy may be off
        self._slack = self._margin / math.sqrt(1 - cancellation) if cancellation < 1 else math.inf

    def judge(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> Verdict:
        norm, residual, dust = self._residual(b, mean, x, r)
        error = (self._bound(r, dust) + UNDERFLOW) * math.sqrt(self.softness) + 8 * UNIT * self.softness * norm
        return Verdict(error * self._slack, norm / self._slack, residual, dust)

    def tighten(self, verdict: Verdict, r: np.ndarray, correction: np.ndarray) -> tuple[Verdict, np.ndarray]:
        norm, flow = self._rest(verdict, r, correction)
        rest = (flow + UNDERFLOW) * math.sqrt(self.softness)
        error = (norm + rest + 8 * UNIT * self.softness * (norm + verdict.norm)) * self._slack**2
        return replace(verdict, error=np.fmin(verdict.error, error)), rest <= norm


class Estimator(_Signed):
    """For a matrix that may be indefinite, and so gives no norm. The estimate is ‖r‖ / ‖b‖ in the norm of G⁺."""

    def __init__(self, system: System, forest: Forest, work: Workspace) -> None:
        super().__init__(system, forest, work)
        self._neighbour = Certifier(replace(system, signs=None), forest, work)
        self._size = np.ones(work.words)
        """‖x‖_G of the x that was judged last."""

    def _norm(self, v: np.ndarray) -> np.ndarray:
        scratch = self.work.blank()
        norm = self._neighbour._residual(v, self._no_mean, v, scratch)[0]
        self.work.spare.append(scratch)
        return norm

    def judge(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> Verdict:
        """Any v has |v'b| ≤ ‖v‖_G ‖b‖. That is sharpest for about x, and b itself serves where x'b cancels."""
        with self.graph.link.scope("certificate"):
            self._size = self._norm(x)
            demand = np.nan_to_num(abs(self.inner(x, b)) / self._size)
            if (demand < _CANCELLED * self._size).any():
                length = self.subtract(mean, b, r)
                demand = np.fmax(demand, length**2 / self._norm(r))
            _, residual, dust = self._residual(b, mean, x, r)
            return Verdict(self._bound(r, dust) + 4 * UNIT * demand, demand, residual, dust)

    def tighten(self, verdict: Verdict, r: np.ndarray, correction: np.ndarray) -> tuple[Verdict, np.ndarray]:
        """An accurate correction is about the error itself."""
        moved = self._norm(correction) / self._size * verdict.norm
        rest = self._rest(verdict, r, correction)[1]
        return replace(verdict, error=np.fmin(verdict.error, moved + rest + 4 * UNIT * verdict.norm)), rest <= moved


def signed_certifier(system: System, forest: Forest, work: Workspace) -> Certifier:
    return (RoutedCertifier if system.certified else Estimator)(system, forest, work)

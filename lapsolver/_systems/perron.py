"""The symmetric scaling that makes a normalised matrix dominant again.

K = V⁻¹ S V⁻¹ with S a graph with leaks means that K v ≥ 0 for a positive v, as the lowest eigenvector of K v = λ D v
has if λ ≥ 0. Noda's iteration finds it: inverse iteration whose shift is the least ratio of K v to D v. That shift
leaves V (K − λ D) V dominant, so each step is one of our own solves, and the steps converge quadratically.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import ASSEMBLED, row_numbers
from lapsolver._base.threads import Team
from lapsolver._systems.dominance import Sums
from lapsolver._systems.nullspace import ByComponent
from lapsolver._systems.scanning import graph_of
from lapsolver._systems.system import System, graph_system

Solve = Callable[[System, np.ndarray, Team], np.ndarray]
"""A rough solution for a column. The floor above hands it down."""

_STEPS, _IDLE = 60, 5  # in all, and in a row without progress
_SWEEPS = 4  # of Jacobi's, after each solve
_PROGRESS = 0.8  # of the least lag so far: what a step must get under
_SHRINK = 1e-4  # the least factor of one step, under which the solve's error would decide the sign
_NOISY = 64  # times the rounding: what is accepted when the steps gain no more


def perron_scaling(K: sp.csr_array, unit: float, team: Team, solve: Solve) -> tuple[np.ndarray, Sums] | None:
    """A positive v with K v ≥ 0 but for rounding, and the row sums of V K V; None if none was found."""
    lengths, diagonal = np.diff(K.indptr), K.diagonal()
    if (diagonal[lengths > 0] <= 0).any():
        return None
    edges = sp.csr_array(K - sp.diags_array(diagonal))
    tails, linked = row_numbers(edges.indptr), lengths > 1
    sweeps = 0 if (edges.data > 0).any() else _SWEEPS  # with negative weights a sweep could change a sign
    diagonal[lengths == 0] = 1
    components, rounding = ByComponent(graph_of(-abs(edges))), unit * (8 + lengths)
    zero = np.maximum(rounding, ASSEMBLED / 4)  # an eigenvalue that the order of assembly could explain

    v = np.sqrt(np.maximum(lengths - 1, 1) / diagonal)  # right at once for a graph without weights
    least_lag, idle = np.inf, 0
    for _ in range(_STEPS):
        v = v / components.most(v)
        mass, surplus = diagonal * v * v, v * (K @ v)
        ratio = surplus / mass
        # Each component's lowest eigenvalue lies between these two.
        low, rayleigh = -components.most(-ratio), components.total(surplus) / components.total(mass)
        if not (rayleigh >= -components.most(zero)).all():
            return None
        grounded = components.most(zero - ratio) < 0
        gap = np.where(grounded, 0, components.most(abs(ratio - rayleigh) / rounding))
        lag = float((rayleigh - low)[gap > 1].sum())
        idle += 1
        if lag < _PROGRESS * least_lag:
            least_lag, idle = lag, 0
        if gap.max() <= (_NOISY if idle else 1):
            sums = _exact_sums(K, v, unit, team)
            return v, replace(sums, surplus=np.where(grounded, sums.surplus, 0.0))
        if idle == _IDLE:
            return None

        # With v as the unit, (L + leak)(1 + step) = mean * mass. Solving for the step keeps small ones accurate.
        shift = low - np.maximum((rayleigh - low) / 100, components.most(rounding))
        leak = mass * (ratio - shift)
        scaled = sp.csr_array((edges.data * (v[tails] * v[edges.indices]), edges.indices, edges.indptr), K.shape)
        demand = np.where(gap > 1, mass * (rayleigh - ratio), 0.0)
        step = solve(graph_system(scaled, leak, team), demand[:, None], team)[:, 0]
        v = v * np.maximum(1 + step, _SHRINK)
        for _ in range(sweeps):  # a solve is blind to light nodes, which follow their neighbours
            v = np.where(linked & (gap > 1), -(edges @ v) / diagonal / (1 - rayleigh + ~linked), v)
    return None


def _exact_sums(K: sp.csr_array, v: np.ndarray, unit: float, team: Team) -> Sums:
    """A surplus may be far smaller than the rounding of its terms, which Dekker's product recovers."""

    def halves(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        high = (a.view(np.uint64) & np.uint64(2**64 - 2**27)).view(np.float64)
        return high, a - high

    factors = v[K.indices]
    terms = K.data * factors
    (a, a_low), (b, b_low) = halves(K.data), halves(factors)
    lost = (a * b - terms) + a * b_low + a_low * b + a_low * b_low
    sums = Sums.of(graph_of(sp.csr_array((terms, K.indices, K.indptr), K.shape)), unit, team, signed=True)
    return replace(sums, surplus=sums.surplus + np.bincount(row_numbers(K.indptr), lost, v.size)).times(v)

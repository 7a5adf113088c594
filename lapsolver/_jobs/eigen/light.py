"""The entries of eigenvectors at nodes so light that no norm sees them, such as stray points under mass="degree"."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lapsolver._jobs.eigen.pencil import Pencil
from lapsolver.kernels.shared.lanes import COLUMNS

_LIGHT = 1e-3  # of the mean mass
_DAMPING, _MOST_SWEEPS = 0.8, 200


def settled(pencil: Pencil, vectors: np.ndarray, values: np.ndarray, eps: float) -> np.ndarray | None:
    """A copy of the stack in which each light node nearly meets its own equation; or None if all did before.

    Jacobi sweeps find them. A node is left alone where λ m is over half its degree: it may be the vector's home.
    """
    space, graph, masses = pencil.space, pencil.circuit.graph, pencil.space.mass.lumped
    if space.mass.matrix is not None or not masses.size or pencil.circuit.system.signs:
        return None
    light = np.flatnonzero(masses < _LIGHT * masses.mean())
    if not light.size:
        return None
    weights: sp.csr_array = graph.adjacency()[light]
    degrees = (weights.sum(axis=1) + (graph.leak[light] if graph.leak.size else 0))[:, None]
    vectors = vectors.copy()
    moved = False
    for start, panel in zip(range(0, values.size, COLUMNS), vectors, strict=True):
        columns = values[start : start + COLUMNS]
        x = panel[: space.n]
        inertia = masses[light, None] * np.r_[columns, np.zeros(COLUMNS - columns.size)]
        free = (inertia < degrees / 2) & (np.arange(COLUMNS) < columns.size)
        for _ in range(_MOST_SWEEPS):
            change = np.where(free, weights @ x / (degrees - inertia) - x[light], 0)
            if (abs(change) <= eps * abs(x).max(axis=0)).all():
                break
            x[light] += _DAMPING * change
            moved = True
    return vectors if moved else None

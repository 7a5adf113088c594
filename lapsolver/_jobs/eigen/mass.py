"""The mass matrix M, from whatever the user holds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import as_columns
from lapsolver._base.errors import InputError
from lapsolver._base.matrices import as_csr, rounding_unit, symmetrised
from lapsolver._jobs.circuit import Circuit
from lapsolver._systems.labels import is_mapping

_DEPTH = 800  # powers of two under 1, to which the lightest mass is scaled at most if the range allows


@dataclass(frozen=True)
class Mass:
    """The user's M is 2^exponent times this one, and the exponent is even."""

    lumped: np.ndarray
    """The row sums; empty for the identity."""
    matrix: sp.csr_array | None = None
    """None if M is diagonal."""
    exponent: int = 0

    @classmethod
    def checked(cls, mass: Any, circuit: Circuit) -> Mass:
        if mass is None:
            return cls(np.zeros(0))
        if isinstance(mass, str):
            if mass != "degree":
                raise InputError(f'mass must be a vector, a matrix or "degree", not {mass!r}')
            degrees = circuit.degrees
            alone = np.diff(circuit.graph.indptr) == 0  # such a node is an eigenvector whatever its mass
            stand_in = degrees.max() if degrees.any() else 1.0
            return cls._diagonal(np.where(alone, stand_in, degrees), circuit)
        if not is_mapping(mass) and _is_matrix(mass, circuit.n):
            return cls._general(mass, circuit)
        columns, shape, _ = as_columns(circuit.labels.dense(mass, "mass"), circuit.n, "mass")
        if columns.shape[1] != 1:
            raise InputError(f"mass has shape {shape}; it must be ({circuit.n},) or ({circuit.n}, {circuit.n})")
        return cls._diagonal(columns[:, 0], circuit)

    @classmethod
    def _diagonal(cls, masses: np.ndarray, circuit: Circuit) -> Mass:
        row = int(masses.argmin())
        if masses[row] <= 0:
            node = row if circuit.labels.nodes is None else circuit.labels.nodes[row]
            raise InputError(f"node {node!r} has mass {masses[row]:g}; every mass must be positive")
        lightest, heaviest = math.frexp(masses[row])[1], math.frexp(masses.max())[1]
        middle = (lightest + heaviest) // 2
        exponent = max(min(heaviest, lightest + _DEPTH), middle) // 2 * 2
        return cls(np.ldexp(masses, -exponent), None, exponent)

    @classmethod
    def _general(cls, mass: Any, circuit: Circuit) -> Mass:
        matrix = as_csr(mass, "mass")
        if matrix.shape[0] != circuit.n:
            raise InputError(f"mass has shape {matrix.shape}, but L has {circuit.n} rows")
        diagonal = cls._diagonal(matrix.diagonal(), circuit)
        if matrix.count_nonzero() == circuit.n:
            return diagonal
        if (matrix != matrix.T).nnz:
            matrix = symmetrised(matrix, "mass", rounding_unit(mass))
        matrix = sp.csr_array((np.ldexp(matrix.data, -diagonal.exponent), matrix.indices, matrix.indptr), matrix.shape)
        return cls(matrix.sum(axis=1), matrix, diagonal.exponent)

    def times(self, block: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return self.matrix @ block
        return block * self.lumped[:, None] if self.lumped.size else block

    def norm(self, vector: np.ndarray) -> float:
        return np.sqrt(abs((vector * self.times(vector[:, None])[:, 0]).sum()))


def _is_matrix(mass: Any, n: int) -> bool:
    if sp.issparse(mass):
        return mass.ndim == 2 and mass.shape[1] > 1
    try:
        return n > 1 and np.shape(mass) == (n, n)
    except ValueError:  # ragged, which the check of a vector reports
        return False


def indefinite() -> InputError:
    return InputError("mass is not positive definite: some vector has no positive mass")

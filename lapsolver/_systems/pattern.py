"""The pattern that a solver was made for, which `update` must keep to."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import from_networkx
from lapsolver._systems.system import System


class Pattern:
    """Stored zeros belong to it, so a weight may be zero in one update and come back in the next."""

    def __init__(self, matrix: Any, system: System) -> None:
        """`matrix` is the user's, or has the same entries off the diagonal."""
        self._n, self._indptr, self._indices = system.n, system.graph.indptr, system.graph.indices
        stored_zeros = sp.issparse(matrix) and matrix.format != "dia" and matrix.nnz > self._indices.size
        if system.covered or system.form or stored_zeros:
            stored = sp.coo_array(matrix if sp.issparse(matrix) else np.asarray(matrix, float))
            ones = sp.csr_array((np.ones(stored.nnz), stored.coords), stored.shape)
            ones = ones + ones.T
            self._indptr, self._indices = ones.indptr, ones.indices

    def require(self, system: System) -> None:
        graph, n = system.graph, self._n
        if system.n != n:
            raise InputError(f"L has {system.n} rows, but the solver was made for {n}; make a new Solver")
        if graph.indices is self._indices:
            return
        new, old = _keys(graph.indptr[: n + 1], graph.indices, n), _keys(self._indptr, self._indices, n)
        extra = new[~np.isin(new, old) & (new // n != new % n)]
        if extra.size:
            i, j = divmod(int(extra[0]), n)
            raise InputError(f"L[{i}, {j}] is outside the pattern that the solver was made for; make a new Solver")


def with_zero_edges(graph: Any, weight: str | None) -> sp.csr_array:
    """An entry for every edge and node of a networkx graph, so that an edge of weight zero belongs to the pattern."""
    edges = from_networkx(graph, weight)
    edges.data[:] = 1
    return sp.csr_array(edges + sp.eye_array(len(graph)) if len(graph) else edges)


def _keys(indptr: np.ndarray, indices: np.ndarray, n: int) -> np.ndarray:
    return np.repeat(np.arange(n) * n, np.diff(indptr)) + indices[: indptr[-1]] % n

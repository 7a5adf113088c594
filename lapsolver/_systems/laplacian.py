"""The Laplacian of a graph."""

from __future__ import annotations

from typing import Any

import scipy.sparse as sp

from lapsolver._base.matrices import adjacency, as_csr, is_networkx


def laplacian(graph: Any, *, weight: str | None = "weight") -> sp.csr_array:
    """Of an adjacency matrix or a networkx graph, which is checked. The public function also reads lists of edges."""
    return from_weights(adjacency(graph, weight))


def from_weights(weights: sp.csr_array) -> sp.csr_array:
    """The Laplacian with these symmetric weights, of either sign."""
    if not weights.shape[0]:
        return weights
    return as_csr(sp.diags_array(weights.sum(axis=1)) - weights, "the Laplacian")


def matrix_of(L: Any, weight: str | None) -> Any:
    """A matrix as it is, or a networkx graph's Laplacian."""
    return laplacian(L, weight=weight) if is_networkx(L) else L

"""The Laplacian of a graph."""

from __future__ import annotations

from typing import Any

import scipy.sparse as sp

from lapsolver._base.matrices import adjacency, as_csr, is_networkx


def laplacian(graph: Any, *, weight: str | None = "weight") -> sp.csr_array:
    """Return the Laplacian of a graph as a float64 CSR array.

    Parameters
    ----------
    graph : sparse matrix, array or networkx graph
        A symmetric adjacency matrix of conductances, or an undirected graph, whose rows follow ``list(graph)``.
        Self-loops have no effect, and parallel edges add up.
    weight : str or None
        The edge attribute of a networkx graph that holds the conductance. An edge without it has 1.

    Examples
    --------
    >>> laplacian([[0, 2], [2, 0]]).toarray()
    array([[ 2., -2.],
           [-2.,  2.]])
    """
    weights = adjacency(graph, weight)
    if not weights.shape[0]:
        return weights
    return as_csr(sp.diags_array(weights.sum(axis=1)) - weights, "the Laplacian")


def matrix_of(L: Any, weight: str | None) -> Any:
    """A matrix as it is, or a networkx graph's Laplacian."""
    return laplacian(L, weight=weight) if is_networkx(L) else L

"""What all pictures share: a figure from matplotlib, which is optional, and places for a graph's nodes."""

from __future__ import annotations

import importlib.util
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError, missing_extra

SPRUNG = 200
"""The most nodes that springs lay out."""
_PIVOTS = 24


def figure(width: float, height: float) -> Any:
    if not importlib.util.find_spec("matplotlib"):
        raise InputError(f"a picture {missing_extra('matplotlib', 'plot')}")
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=130, layout="constrained")


def layout(pattern: sp.csr_array) -> np.ndarray:
    """Springs for a small graph. Otherwise the principal components of hop distances to a few far-flung nodes."""
    import networkx as nx
    from scipy.sparse.csgraph import dijkstra

    if pattern.shape[0] <= SPRUNG:
        graph = nx.from_scipy_sparse_array(pattern)
        graph.remove_edges_from([*nx.selfloop_edges(graph)])
        if len(graph) > 2 and nx.is_connected(graph):
            return np.array([*nx.kamada_kawai_layout(graph).values()])
        return np.array([*nx.spring_layout(graph, seed=0, iterations=300).values()]).reshape(-1, 2)
    distances = [dijkstra(pattern, indices=0)]
    while len(distances) < _PIVOTS:
        distances.append(dijkstra(pattern, indices=int(np.min(distances, axis=0).argmax())))
    squares = np.array(distances).T ** 2
    squares[np.isinf(squares)] = 2 * squares[np.isfinite(squares)].max() + 1  # between components
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])

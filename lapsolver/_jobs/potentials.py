"""Currents from demands, and potentials from boundary values."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsolver._base.arguments import as_columns, positive
from lapsolver._base.errors import InputError, warn
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._jobs.circuit import Circuit
from lapsolver._solver.engine import Engine
from lapsolver._systems.labels import is_mapping
from lapsolver._systems.system import System


def electrical_flow(L: Any, b: Any, eps: float = 1e-8, *, weight: str | None = "weight") -> Any:
    """Return the current on each edge when ``b[i]`` enters at node i. Its error has at most `eps`² of its energy.

    Parameters
    ----------
    L : matrix, networkx graph or Solver
    b : array of shape (n,), or mapping from nodes to values
    eps, weight
        As for `solve`.

    Returns
    -------
    csr_array or dict
        ``F[i, j] = -F[j, i]`` is the current from i to j. For a graph, a dict that has each edge (u, v) once.

    Examples
    --------
    >>> import networkx as nx
    >>> flow = electrical_flow(nx.cycle_graph("abc"), {"a": 3, "b": -3})
    >>> round(flow["a", "b"], 6), round(flow["b", "c"], 6)
    (2.0, -1.0)
    """
    circuit = Circuit(L, weight)
    b = circuit.labels.dense(b, "b")
    if as_columns(b, circuit.n, "b")[0].shape[1] != 1:
        raise InputError("b must be one vector; call electrical_flow with a Solver for each column")
    x = circuit.solver.solve(b, eps).ravel()
    u, v, w = circuit.edges
    return circuit.on_edges(w * (x[u] - x[v]), -1)


def harmonic_interpolation(
    L: Any, nodes: Any, values: Any = None, eps: float = 1e-8, *, weight: str | None = "weight"
) -> Any:
    """Fix some nodes, and give every other the weighted mean of its neighbours (a Dirichlet problem).

    Parameters
    ----------
    L : matrix, networkx graph or Solver
        In an SDDM matrix the ground is fixed at zero.
    nodes : sequence, or mapping from nodes to values
    values : array of shape (k,) or (k, columns)
        With a column for each class and rows that mark the known classes, this is label propagation.
    eps : float
        The relative error of the free values, in the norm of their own system.
    weight : str or None

    Returns
    -------
    ndarray or dict
        A row for each node, or for a graph a dict by node. NaN, with a warning, on components with nothing fixed.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> harmonic_interpolation(gallery.path(5), {0: 1, 4: 3}).round(6)
    array([1. , 1.5, 2. , 2.5, 3. ])
    """
    if is_mapping(nodes) != (values is None):
        raise InputError("pass either a mapping from nodes to values, or nodes and values")
    circuit = Circuit(L, weight, "jacobi")  # the cheapest setup: only the free nodes' system gets solved
    fixed = circuit.labels.rows(nodes, "nodes")
    known, shape, _ = as_columns(list(nodes.values()) if values is None else values, fixed.size, "values", "nodes")
    x = np.full((circuit.n, known.shape[1]), np.nan)
    x[fixed] = known
    if (x[fixed] != known).any():
        row = int(fixed[np.argmax((x[fixed] != known).any(axis=1))])
        raise InputError(
            f"node {row if circuit.labels.nodes is None else circuit.labels.nodes[row]!r} is given two values"
        )
    free = np.isin(circuit.group, np.r_[0, circuit.group[fixed]])
    if not free.all():
        warn(f"{np.count_nonzero(~free):,} nodes are in components with no fixed node; their values are NaN")
    fixed = np.unique(fixed)
    free[fixed] = False
    if free.any():
        # Without a ground, a common offset only costs digits.
        offset = 0.0 if circuit.leak.any() else np.median(x[fixed], axis=0)
        x[free] = offset + _solve_free(circuit, np.flatnonzero(free), fixed, x[fixed] - offset, positive(eps, "eps"))
    return circuit.labels.keyed(x.reshape(circuit.n, *shape[1:]))


def _solve_free(circuit: Circuit, free: np.ndarray, fixed: np.ndarray, known: np.ndarray, eps: float) -> np.ndarray:
    """Edges to fixed nodes become leaks directly: on a diagonal, a light one would be lost to rounding."""
    system = circuit.system
    rows = system.graph.adjacency()[free]
    inner, boundary = rows[:, free], rows[:, fixed]
    leak = boundary.sum(axis=1) + (system.graph.leak[free] if system.graph.leak.size else 0)
    graph = Graph(inner.indptr.astype(INDEX), inner.indices.astype(INDEX), -inner.data, leak)
    with Team(circuit.solver._options.threads, graph.entries) as team:
        engine = Engine(System(graph, 0, system.lightest, max(system.heaviest, leak.max())), "auto", 0, team)
        return engine.proved(boundary @ known, eps, team)

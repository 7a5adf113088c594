"""Currents from demands, and potentials from boundary values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._base.arguments import as_columns
from lapsolver._base.errors import InputError, warn
from lapsolver._base.matrices import as_csr, is_networkx
from lapsolver._base.threads import Team
from lapsolver._jobs.circuit import Circuit, require_accountant
from lapsolver._solver.goal import Goal
from lapsolver._solver.options import Options
from lapsolver._solver.solution import require_converged
from lapsolver._solver.solver import Solver, solve_once
from lapsolver._systems.labels import Labels, is_mapping
from lapsolver._systems.scanning import csr_of

if TYPE_CHECKING:
    from lapsolver._solver.engine import Engine
    from lapsolver.accounting import Accountant


def electrical_flow(
    L: Any, b: Any, eps: float = 1e-8, *, weight: str | None = "weight", accountant: Accountant | None = None
) -> Any:
    """Return the current on each edge when ``b[i]`` enters at node i. Its error has at most `eps`² of its energy.

    Parameters
    ----------
    L : matrix, networkx graph or Solver
        Some weights may be negative, as those of series capacitors are. In an SDDM matrix the energy includes that
        of the currents to the ground.
    b : array of shape (n,), or mapping from nodes to values
    eps, weight, accountant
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
    circuit = Circuit(L, weight, accountant=accountant, signed=True)
    b = circuit.labels.dense(b, "b")
    if as_columns(b, circuit.n, "b").values.shape[1] != 1:
        raise InputError("b must be one vector; call electrical_flow with a Solver for each column")
    x = circuit.solver.solve(b, eps).ravel()
    with circuit.link.scope("solve"), circuit.link.scope("currents"):
        circuit.link.exchange(x)
    u, v, w = circuit.edges
    if (given := circuit.system.given) and u.size:  # the true weights, with their signs
        w = np.ldexp(-csr_of(given)[u, v], circuit.system.exponent)
    return circuit.on_edges(w * (x[u] - x[v]), -1)


def harmonic_interpolation(
    L: Any,
    nodes: Any,
    values: Any = None,
    eps: float = 1e-8,
    *,
    weight: str | None = "weight",
    accountant: Accountant | None = None,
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
    weight, accountant
        As for `solve`, which with ``fixed=`` also takes loads.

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
    fixed = nodes if values is None else (nodes, values)
    goal = Goal.checked(eps, None, None, None)
    labels = L._labels if isinstance(L, Solver) else Labels(L, _rows_of(L))
    held = labels.fixed(fixed, "nodes")
    no_load = np.zeros((labels.n, *held.shape))
    if isinstance(L, Solver):
        require_accountant(L, accountant)
        with Team(L._options.threads, L._engine.system.graph.entries) as team:
            engine = L._engines.holding(held, team)
        solution = L.run(no_load, eps, fixed=fixed)
    else:
        solution, engine = solve_once(L, no_load, goal, Options.checked("auto", 0, accountant), weight, None, fixed)
    x = require_converged(solution, eps, None)
    if (adrift := _adrift(engine)).any():
        warn(f"{np.count_nonzero(adrift):,} nodes are in components with no fixed node; their values are NaN")
        x[adrift] = np.nan
    return labels.keyed(x)


def _rows_of(L: Any) -> int:
    """Of a matrix or graph that is still to be checked."""
    if getattr(L, "shape", ()):
        return int(L.shape[0])
    if is_networkx(L) or isinstance(L, list | tuple):
        return len(L)
    return as_csr(L, "L").shape[0]  # which refuses what is no matrix, before the nodes can be blamed


def _adrift(engine: Engine) -> np.ndarray:
    """Mark the nodes of the components that are singular."""
    system = engine.system
    label = engine.forest.labels()
    return label[: system.n] != label[system.n :] if system.covered else label > 0

"""Effective resistances: proved for chosen pairs, and for all edges exact or sketched."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import positive, whole
from lapsolver._base.errors import InputError
from lapsolver._base.threads import Team
from lapsolver._jobs.circuit import Circuit
from lapsolver._jobs.inversion import exact_resistances
from lapsolver._jobs.pairs import solved_resistances
from lapsolver._jobs.rounding import rescaled, resolves
from lapsolver._jobs.sketch import Sketch, most_projections
from lapsolver._solver.solution import ConvergenceError

_LOOSEST = 0.9  # the loosest accuracy that a sketch aims for
_LOOSEST_SOLVE = 0.01
_EXACT = 1e-11  # the finest accuracy at which selected inversion needs no proof
_TYPICAL = 6  # a sketch's most projections over its cost in solves beyond that of inversion


def effective_resistance(
    L: Any,
    pairs: Any,
    eps: float = 1e-8,
    *,
    sketch: bool = False,
    seed: int = 0,
    weight: str | None = "weight",
    accountant: Any = None,
) -> np.ndarray:
    """Return the effective resistance of each pair, to the relative accuracy `eps`.

    It is exactly 0 from a node to itself, and infinite between components. In an SDDM matrix current may also pass
    through the ground. It takes a solve for each distinct pair or for each distinct node, whichever are fewer.

    Parameters
    ----------
    L : matrix, networkx graph or Solver
    pairs : array of shape (k, 2)
        Row numbers, or a graph's nodes.
    eps : float
    sketch : bool
        Allow a random projection, where that needs fewer solves: at most about ``4 ln(1600 k) / eps²`` of them. All
        the values are then within `eps` with probability 0.99, not for certain.
    seed : int
        Of the sketch.
    weight : str or None
        The edge attribute of a graph that holds the conductance.
    accountant : lapsolver.accounting.Accountant, optional
        Charge the rounds to this ledger. The values end at one node of the network.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> effective_resistance(gallery.path(4), [(0, 3), (1, 1)]).round(6)
    array([3., 0.])
    """
    circuit = Circuit(L, weight, accountant=accountant)
    u, v = _ends(circuit, pairs)
    eps, seed = positive(eps, "eps"), whole(seed, "seed", 0)
    result = np.where(u == v, 0.0, np.inf)
    joined = (u != v) & (circuit.group[u] == circuit.group[v])
    keys = np.minimum(u, v) * circuit.n + np.maximum(u, v)
    distinct, back = np.unique(keys[joined], return_inverse=True)
    ends = np.column_stack(np.divmod(distinct, circuit.n))
    with circuit.team() as team:
        result[joined] = _by_solves(circuit, ends, False, eps, seed if sketch else None, team)[back]
    return result


def edge_resistances(
    L: Any, eps: float = 0.3, *, seed: int = 0, weight: str | None = "weight", accountant: Any = None
) -> Any:
    """Return the effective resistance across every edge.

    Where an exact factor is cheap they are exact, for weights of any range. Elsewhere all are within the share `eps`
    with probability 0.99. The result is a symmetric CSR array, or for a networkx graph a dict by edge. Under an
    accountant each value ends at its edge. See `effective_resistance` for the parameters.
    """
    eps, seed = min(positive(eps, "eps"), _LOOSEST), whole(seed, "seed", 0)
    circuit = Circuit(L, weight, accountant=accountant)
    with circuit.team() as team:
        solves = most_projections(circuit.graph.edges + 1, eps) // _TYPICAL
        affordable = min(solves, circuit.n) if resolves(circuit.engine, eps) else math.inf
        if eps >= _EXACT and (exact := _by_inversion(circuit, affordable, team)) is not None:
            return exact
        ends = np.column_stack(circuit.edges[:2])
        try:
            return circuit.on_edges(_by_solves(circuit, ends, True, eps, seed, team), 1)
        except ConvergenceError:
            if eps < _EXACT or (exact := _by_inversion(circuit, math.inf, team)) is None:
                raise
            return exact


def _ends(circuit: Circuit, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(pairs, np.ndarray) and pairs.shape[1:] == (2,):
        ends: Any = np.asarray(pairs).ravel()
    else:
        try:
            ends = [node for u, v in pairs for node in (u, v)]
        except (TypeError, ValueError):
            raise InputError("pairs must have shape (k, 2); for one pair, pass [(u, v)]") from None
    rows = circuit.labels.rows(ends, "pairs")
    return rows[::2], rows[1::2]


def _by_inversion(circuit: Circuit, solves: float, team: Team) -> Any:
    """The answer for all edges; or None if a factor costs more than so many solves."""
    matrix = exact_resistances(circuit.engine, solves, team)
    if matrix is None:
        return None
    matrix.data = rescaled(matrix.data, -circuit.system.exponent, _EXACT, "a resistance")
    return matrix if circuit.labels.nodes is None else circuit.on_edges(sp.triu(matrix, 1).data, 1)


def _by_solves(circuit: Circuit, ends: np.ndarray, adjacent: bool, eps: float, seed: int | None, team: Team) -> Any:
    """For distinct pairs within components. With a `seed`, a sketch may settle most of them."""
    engine, eps = circuit.engine, min(eps, _LOOSEST)
    values = np.full(len(ends), np.nan)
    if seed is not None and len(ends) and resolves(engine, eps):
        most = most_projections(len(ends), eps)
        nodes = int(np.count_nonzero(np.bincount(ends.ravel())))
        if most < min(nodes, len(ends)):
            expected = most // _TYPICAL if adjacent else most
            values = Sketch(engine.suited(expected, team), ends, adjacent, seed, team).settled(eps)
    rest = np.flatnonzero(np.isnan(values))
    values[rest] = solved_resistances(engine, ends[rest], adjacent, min(eps, _LOOSEST_SOLVE), team)
    return rescaled(values, -circuit.system.exponent, eps, "a resistance")

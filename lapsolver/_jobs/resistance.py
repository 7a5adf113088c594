"""Effective resistances: proved for chosen pairs, and sketched for many."""

from __future__ import annotations

import bisect
import math
from typing import Any

import numpy as np

from lapsolver._base.arguments import positive, whole
from lapsolver._base.errors import InputError
from lapsolver._jobs.circuit import Circuit, panels

_FAILURE = 0.01  # the chance that any value of a sketch misses its accuracy


def effective_resistance(
    L: Any, pairs: Any, eps: float = 1e-8, *, sketch: bool = False, seed: int = 0, weight: str | None = "weight"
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
        Allow a random projection, where that needs fewer solves: about ``4 ln(100 k) / eps²`` of them. All the
        values are then within `eps` with probability 0.99, not for certain.
    seed : int
        Of the sketch.
    weight : str or None
        The edge attribute of a graph that holds the conductance.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> effective_resistance(gallery.path(4), [(0, 3), (1, 1)]).round(6)
    array([3., 0.])
    """
    circuit = Circuit(L, weight)
    return _resistances(circuit, *_ends(circuit, pairs), positive(eps, "eps"), sketch, whole(seed, "seed", 0))


def edge_resistances(L: Any, eps: float = 0.3, *, seed: int = 0, weight: str | None = "weight") -> Any:
    """Return the effective resistance across every edge: all within the share `eps`, with probability 0.99.

    The result is a symmetric CSR array, or for a networkx graph a dict by edge. See `effective_resistance`.
    """
    circuit = Circuit(L, weight)
    u, v, _ = circuit.edges
    return circuit.on_edges(_resistances(circuit, u, v, positive(eps, "eps"), True, whole(seed, "seed", 0)), 1)


def _ends(circuit: Circuit, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(pairs, np.ndarray) and pairs.shape[1:] == (2,):
        ends: Any = pairs.ravel()
    else:
        try:
            ends = [node for u, v in pairs for node in (u, v)]
        except (TypeError, ValueError):
            raise InputError("pairs must have shape (k, 2); for one pair, pass [(u, v)]") from None
    rows = circuit.labels.rows(ends, "pairs")
    return rows[::2], rows[1::2]


def _resistances(circuit: Circuit, u: np.ndarray, v: np.ndarray, eps: float, sketch: bool, seed: int) -> np.ndarray:
    result = np.where(u == v, 0.0, np.inf)
    joined = (u != v) & (circuit.group[u] == circuit.group[v])
    keys, back = np.unique(
        (np.minimum(u, v).astype(np.int64) * circuit.n + np.maximum(u, v))[joined], return_inverse=True
    )
    if not keys.size:
        return result
    u, v = np.divmod(keys, circuit.n)
    nodes = np.unique(np.r_[u, v])
    if sketch and (solves := _projections(min(eps, 0.9), u.size)) < min(nodes.size, u.size):
        values = _sketched(circuit, u, v, solves, min(eps, 0.9), seed)
    elif nodes.size <= u.size:
        values = _by_node(circuit, u, v, nodes, eps)
    else:
        values = _by_pair(circuit, u, v, eps)
    result[joined] = values[back]
    return result


def _dipoles(n: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    b, columns = np.zeros((n, u.size)), np.arange(u.size)
    b[u, columns] = 1
    b[v, columns] -= 1
    return b


def _by_pair(circuit: Circuit, u: np.ndarray, v: np.ndarray, eps: float) -> np.ndarray:
    values = np.empty(u.size)
    for panel in panels(u.size):
        x = circuit.solver.solve(_dipoles(circuit.n, u[panel], v[panel]), eps)
        values[panel] = (x[u[panel]] - x[v[panel]]).diagonal()
    return values


def _by_node(circuit: Circuit, u: np.ndarray, v: np.ndarray, nodes: np.ndarray, eps: float) -> np.ndarray:
    """Solve from each node to one of its component, and take differences.

    Two close nodes far from that one cancel. The solves' bounds say where, and such pairs get a solve of their own.
    """
    _, first, which = np.unique(circuit.group[nodes], return_index=True, return_inverse=True)
    hubs = nodes[first[which]]
    column = np.searchsorted(nodes, np.concatenate([u, v]))
    by_column = np.argsort(column, kind="stable")
    starts = np.searchsorted(column[by_column], np.arange(nodes.size + 1))
    drops, errors = np.empty(column.size), np.empty(nodes.size)
    for panel in panels(nodes.size):
        found = circuit.solver.run(_dipoles(circuit.n, nodes[panel], hubs[panel]), eps / 100)
        energy = abs(found.x[nodes[panel]] - found.x[hubs[panel]]).diagonal()
        errors[panel] = np.where(found.error_bound < 0.5, (2 * found.error_bound + 1e-15) * np.sqrt(energy), np.inf)
        ends = by_column[starts[panel.start] : starts[panel.stop]]
        pair, local = ends % u.size, column[ends] - panel.start
        drops[ends] = found.x[u[pair], local] - found.x[v[pair], local]
    values = drops[: u.size] - drops[u.size :]
    unsure = ~(errors[column].reshape(2, -1).sum(axis=0) * (1 + eps) < eps * np.sqrt(np.maximum(values, 0)))
    values[unsure] = _by_pair(circuit, u[unsure], v[unsure], eps)
    return values


def _projections(eps: float, values: int) -> int:
    """The fewest Gaussian projections for which the chi-squared tails leave 5% of `eps` to the solver."""
    from scipy.special import chdtr, chdtrc

    def enough(k: int) -> bool:
        return values * (chdtr(k, k * (1 - 0.95 * eps)) + chdtrc(k, k * (1 + 0.95 * eps))) <= _FAILURE

    return bisect.bisect_left(range(2**31), True, lo=1, key=enough)


def _sketched(circuit: Circuit, u: np.ndarray, v: np.ndarray, solves: int, eps: float, seed: int) -> np.ndarray:
    """Spielman and Srivastava: the potentials of random currents on the edges keep resistances as distances."""
    random, spread = np.random.default_rng(seed), circuit.incidence.T
    total = np.zeros(u.size)
    for panel in panels(solves):
        currents = random.standard_normal((spread.shape[1], panel.stop - panel.start))
        x = circuit.solver.solve(circuit.centred(spread @ currents), eps / (100 * math.sqrt(circuit.n)))
        for column in np.ascontiguousarray(x.T):
            total += (column[u] - column[v]) ** 2
    return total / solves

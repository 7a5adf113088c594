"""The low end of the spectrum, by scipy's LOBPCG with the solver's chain as its preconditioner."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lapsolver._base.arguments import positive, whole
from lapsolver._base.errors import InputError, warn
from lapsolver._jobs.circuit import Circuit
from lapsolver._solver.solution import ConvergenceError, Solution

_DENSE = 200  # nodes
_SPARE = 1  # vectors beyond those wanted, which hasten the last of them


def lowest_eigenpairs(
    L: Any, k: int, eps: float = 1e-6, *, seed: int = 0, weight: str | None = "weight"
) -> tuple[np.ndarray, Any]:
    """Return the k smallest eigenvalues in rising order, and their orthonormal eigenvectors as columns.

    Each singular component gives an exact zero, whose vector is constant on it. Every other value is checked, by a
    certified solve, to be within the share `eps` of an eigenvalue; that none was skipped is likely but not proved.

    Parameters
    ----------
    L : matrix, networkx graph or Solver
        For a graph, the vectors are a dict from each node to its row.
    k : int
    eps : float
    seed : int
        Of the starting vectors.
    weight : str or None
    """
    circuit = Circuit(L, weight)
    values, vectors = _lowest(circuit, k, eps, seed)
    return values, circuit.labels.keyed(vectors)


def fiedler(L: Any, eps: float = 1e-6, *, seed: int = 0, weight: str | None = "weight") -> tuple[float, Any]:
    """Return the algebraic connectivity and the Fiedler vector: the second eigenpair of `lowest_eigenpairs`.

    A disconnected graph gives 0 and a vector that parts its first component from the rest, with a warning.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> value, vector = fiedler(gallery.path(3))
    >>> round(value, 6), np.sign(vector.round(6)) + 0
    (1.0, array([ 1.,  0., -1.]))
    """
    circuit = Circuit(L, weight)
    if circuit.n < 2:
        raise InputError("a Fiedler vector needs at least two nodes")
    values, vectors = _lowest(circuit, 2, eps, seed)
    vector = vectors[:, 1]
    if not values[1]:
        warn(f"the graph has {circuit.group.max():,} components, so its algebraic connectivity is 0")
        singular = circuit.group > 0
        vector = vectors[:, 0] - singular * vectors[singular, 0].mean()
        vector /= np.sqrt((vector**2).sum())
    return float(values[1]), circuit.labels.keyed(vector)


def _lowest(circuit: Circuit, k: int, eps: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    if whole(k, "k", 1) > circuit.n:
        raise InputError(f"k is {k}, but there are only {circuit.n} nodes")
    eps, random = positive(eps, "eps"), np.random.default_rng(whole(seed, "seed", 0))
    zeros = min(int(circuit.group.max()), k)
    constants = (circuit.group[:, None] == np.arange(1, zeros + 1)) / np.sqrt(np.bincount(circuit.group)[1 : zeros + 1])
    if zeros == k:
        return np.zeros(k), constants
    for block in _approximations(circuit, k - zeros, eps, random):
        vectors = circuit.centred(block)
        vectors /= np.sqrt((vectors**2).sum(axis=0))
        values, errors = _checked(circuit, vectors)
        if errors.max() <= eps:
            order = np.argsort(values)
            lead = np.argmax(abs(vectors) > 0.5 * abs(vectors).max(axis=0), axis=0)
            vectors *= np.sign(vectors[lead, np.arange(lead.size)])
            return np.r_[np.zeros(zeros), values[order]], np.c_[constants, vectors[:, order]]
    best = Solution(
        vectors, errors, True, errors, 0, errors <= eps, np.where(errors <= eps, "converged", "stalled"), ""
    )
    raise ConvergenceError(
        f"the eigenvalues are only known to {errors.max():.1e}, not eps = {eps:g}; ask for less", best
    )


def _energies(circuit: Circuit, vectors: np.ndarray) -> np.ndarray:
    u, v, w = circuit.edges
    return np.array([(w * (x[u] - x[v]) ** 2).sum() + (circuit.leak * x**2).sum() for x in vectors.T])


def _checked(circuit: Circuit, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rayleigh quotients θ of unit vectors, and ‖v − θ L⁺v‖_L / ‖v‖_L, which bounds |1 − θ/λ| for some λ."""
    values = _energies(circuit, vectors)
    found = circuit.solver.run(vectors * values, x0=vectors, maxiter=1000, eps=1e-9)
    return values, np.sqrt(_energies(circuit, found.x - vectors) / values) + 2 * found.error_bound


def _approximations(circuit: Circuit, k: int, eps: float, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Ever costlier tries. The last iterates with L⁺ itself, for weights so wide that L drowns its low end."""
    import scipy.sparse as sp
    from scipy.linalg import eigh

    n, singular = circuit.n, int(circuit.group.max())
    degrees = circuit.adjacency.sum(axis=1) + circuit.leak
    top = 2 * degrees.max()
    matrix = (sp.diags_array(degrees) - circuit.adjacency) / top

    def lifted(block: np.ndarray) -> np.ndarray:  # the null space moves to the top of the spectrum
        return matrix @ block + (block - circuit.centred(block))

    def inverse(block: np.ndarray) -> np.ndarray:
        return circuit.solver.run(circuit.centred(circuit.centred(block)), eps / 100).x * top

    if n <= _DENSE or n - singular < 5 * (k + _SPARE):
        yield eigh(matrix.toarray(), subset_by_index=(singular, singular + k - 1))[1]
        yield eigh(inverse(np.eye(n)), subset_by_index=(n - k, n - 1))[1]
        return
    preconditioner = circuit.solver.aspreconditioner() * top
    block = preconditioner @ (preconditioner @ random.standard_normal((n, k + _SPARE)))
    for _ in range(3):
        block /= np.sqrt((block**2).sum(axis=0))
        lowest = _energies(circuit, block).min() / top
        block = _lobpcg(lifted, block, M=preconditioner, tol=max(eps * lowest, 1e-15), largest=False, maxiter=60)
        yield block[:, :k]
    lowest = _energies(circuit, block).min() / top
    yield inverse(
        _lobpcg(lambda block: inverse(block) * lowest, block, tol=eps / 100, largest=True, maxiter=100)[:, :k]
    )


def _lobpcg(operator: Callable[[np.ndarray], np.ndarray], block: np.ndarray, **options: Any) -> np.ndarray:
    from scipy.sparse.linalg import lobpcg

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of its own tolerance; the result is checked afterwards
        return lobpcg(operator, np.linalg.qr(block)[0], **options)[1]

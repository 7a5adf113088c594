"""The low end of the spectrum: each try of a search is checked, until one passes."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsolver._base.arguments import positive, whole
from lapsolver._base.errors import InputError, warn
from lapsolver._jobs.circuit import Circuit
from lapsolver._jobs.eigen.mass import Mass
from lapsolver._jobs.eigen.pairs import lowest_pairs
from lapsolver._jobs.eigen.search import solves_for


def lowest_eigenpairs(
    L: Any, k: int, eps: float = 1e-6, *, mass: Any = None, seed: int = 0, weight: str | None = "weight"
) -> tuple[np.ndarray, Any]:
    """Return the k smallest eigenvalues of ``L v = λ M v`` in rising order, and the vectors as columns.

    The vectors are orthonormal under M. Each singular component gives an exact zero, whose vector is constant on it.
    Every other value is checked to be within the share `eps` of an eigenvalue. Where an exact factor is used, its
    inertia shows that none was skipped; elsewhere that is likely but not proved.

    Parameters
    ----------
    L : matrix, networkx graph or Solver
        It may have negative weights. For a graph, the vectors are a dict from each node to its row.
    k : int
    eps : float
    mass : vector, mapping, matrix or "degree", optional
        M, by default the identity: a positive mass for each node, or a symmetric positive definite matrix.
        ``"degree"`` is L's diagonal D. The values are then those of the normalised Laplacian, whose vectors are D^½ v.
    seed : int
        Of the starting vectors.
    weight : str or None

    Examples
    --------
    >>> from lapsolver import gallery
    >>> lowest_eigenpairs(gallery.path(3), 3, mass="degree")[0].round(6)
    array([0., 1., 2.])
    """
    k = whole(k, "k", 1)
    circuit = Circuit(L, weight, signed=True, solves=solves_for(k))
    values, vectors = _lowest(circuit, k, eps, mass, seed)
    return values, circuit.labels.keyed(vectors)


def fiedler(
    L: Any, eps: float = 1e-6, *, mass: Any = None, seed: int = 0, weight: str | None = "weight"
) -> tuple[float, Any]:
    """Return the algebraic connectivity and the Fiedler vector: the second eigenpair of `lowest_eigenpairs`.

    A disconnected graph gives 0 and a vector that parts its first component from the rest, with a warning.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> value, vector = fiedler(gallery.path(3))
    >>> round(value, 6), np.sign(vector.round(6)) + 0
    (1.0, array([ 1.,  0., -1.]))
    """
    circuit = Circuit(L, weight, signed=True, solves=solves_for(2))
    if circuit.n < 2:
        raise InputError("a Fiedler vector needs at least two nodes")
    values, vectors = _lowest(circuit, 2, eps, mass, seed)
    vector = vectors[:, 1]
    if not values.any():
        warn(f"the graph has {circuit.group.max():,} components, so its algebraic connectivity is 0")
        vector = _parting(circuit, mass)
    return float(values[1]), circuit.labels.keyed(vector)


def _lowest(circuit: Circuit, k: int, eps: float, mass: Any, seed: int) -> tuple[np.ndarray, np.ndarray]:
    if k > circuit.n:
        raise InputError(f"k is {k}, but there are only {circuit.n} nodes")
    random = np.random.default_rng(whole(seed, "seed", 0))
    return lowest_pairs(circuit, k, positive(eps, "eps"), Mass.checked(mass, circuit), random)


def _parting(circuit: Circuit, given: Any) -> np.ndarray:
    """A unit vector that is constant on the first singular component and on the others, and has no mean."""
    mass = Mass.checked(given, circuit)
    first, singular = circuit.group == 1, circuit.group > 0
    weights = mass.times(1.0 * singular[:, None])[:, 0]
    vector = np.where(first, weights[singular & ~first].sum(), -weights[first].sum() * singular)
    vector /= abs(vector).max()
    return np.ldexp(vector / mass.norm(vector), -mass.exponent // 2)

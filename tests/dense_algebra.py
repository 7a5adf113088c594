"""What the blocks are compared with, and small graphs to run them on."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from lapsolver import gallery
from lapsolver._jobs.given import Given
from lapsolver.accounting import Accountant
from lapsolver.paper import Parameters

GRAPHS = {
    "grid": lambda: gallery.grid(16, 16),
    "contrast": lambda: gallery.reweighted(gallery.grid(16, 16), 6),
    "expander": lambda: gallery.expander(200),
    "mesh": lambda: gallery.reweighted(gallery.mesh(200), 2),
}


def complete(n, decades=0):
    return gallery.reweighted(sp.csr_array(n * np.eye(n) - 1), decades)


def opened(L, seed=0, model=None, **constants):
    given = Given(L, seed, Parameters(**constants), model and Accountant(model))
    return given.graph, given.run


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


def schur(L, terminals):
    L, rest = dense(L), np.setdiff1d(np.arange(L.shape[0]), terminals)
    border = L[np.ix_(rest, terminals)]
    return L[np.ix_(terminals, terminals)] - border.T @ np.linalg.pinv(L[np.ix_(rest, rest)], 1e-13, True) @ border


def pinv(L):
    return np.linalg.pinv(dense(L), 1e-12, hermitian=True)


def eigenvalue_range(H, L):
    """The extreme generalised eigenvalues of H against L, which must have H's null space."""
    H, (values, vectors) = dense(H), scipy.linalg.eigh(dense(L))
    inside = values > 1e-12 * values[-1]
    assert abs(H @ vectors[:, ~inside]).max(initial=0) <= 1e-7 * abs(H).max()
    basis = vectors[:, inside] / np.sqrt(values[inside])
    return scipy.linalg.eigvalsh(basis.T @ H @ basis)[[0, -1]]


def projection(graph):
    incidence = graph.incidence().toarray()
    return incidence @ pinv(incidence.T @ incidence) @ incidence.T


def lifted(result, n):
    """The operator of a `Reduction` around an exact solve, on vectors of zero sum."""
    centre, inverse = np.eye(n) - 1 / n, pinv(result.laplacian)
    return centre @ np.column_stack([result.lift(b, inverse.dot) for b in centre])


def assert_unbiased(samples, expected):
    """Every entry's mean lies within five standard errors, and the samples do vary."""
    error = np.std(samples, axis=0) / np.sqrt(len(samples))
    assert (abs(np.mean(samples, axis=0) - expected) <= 5 * error + 1e-9).all()
    assert 0 < error.max() < 0.05 * abs(expected).max()


def assert_minor(graph):
    """The host is a valid minor of the network and has the graph's edges, row by row. Returns ρ."""
    minor = graph.host.minor
    minor.check()
    assert graph.host.n == graph.n
    np.testing.assert_array_equal(np.sort(minor.edges, axis=1), np.sort(graph.edges, axis=1))
    return minor.rho

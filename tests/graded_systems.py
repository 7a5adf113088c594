"""Systems whose energy says little about single nodes, and their solutions found without subtracting."""

import numpy as np
import scipy.sparse as sp
from oracle import edges_of, from_edges
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from lapsolver import gallery


def held(side, penalty, load, seed=0):
    """A grid with a few values held by penalties. Returns the matrix, b, and the solution."""
    rng, n = np.random.default_rng(seed), side * side
    leak = penalty * (np.arange(n) % 37 == 0)
    values, loads = 1.8 + (rng.random(n) if not load else 0), -load * rng.random(n)
    A = sp.csr_array(gallery.grid(side, side) + sp.diags_array(leak))
    b = leak * values + loads
    rows = sp.diags_array(1 / A.diagonal())
    return A, b, spsolve(sp.csc_array(rows @ A), rows @ b)


def gaussian(n, neighbours, sharpness, seed=0):
    """Heavy-tailed points, each joined to its nearest, or to all. The weights fall as far as float64 does."""
    points = np.random.default_rng(seed).standard_t(2, (n, 3))
    distance, other = (found[:, 1:] for found in KDTree(points).query(points, neighbours + 1))
    weights = np.exp(-np.minimum(sharpness * (distance / np.median(distance[:, 0])) ** 2, 744))
    W = sp.csr_array((weights.ravel(), (np.repeat(np.arange(n), neighbours), other.ravel())), (n, n))
    upper = sp.triu(W.maximum(W.T), 1)
    return from_edges(n, upper.row, upper.col, upper.data)


def with_pendants(L, weights):
    """A path of faint edges hangs from node 7."""
    (u, v, w), n = edges_of(L), L.shape[0]
    path = np.r_[7, n + np.arange(len(weights))]
    return from_edges(n + len(weights), np.r_[u, path[:-1]], np.r_[v, path[1:]], np.r_[w, weights])


def labelled(L, labels):
    """The harmonic function with these values on the first nodes. Each step takes a node out of a random walk."""
    walk, k = np.maximum(-L.toarray(), 0).astype(np.longdouble), len(labels)
    for i in range(len(walk) - 1, k - 1, -1):
        walk[i, :i] /= walk[i, :i].sum()
        walk[k:i, :i] += np.outer(walk[k:i, i], walk[i, :i])
    x = np.zeros(len(walk), np.longdouble)
    x[:k] = labels
    for i in range(k, len(walk)):
        x[i] = walk[i, :i] @ x[:i]
    return x.astype(float)

"""Answers found without the solver: scipy's direct solver, refined with exactly summed residuals."""

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu


def edges_of(L):
    upper = sp.triu(sp.coo_array(L), 1)
    keep = upper.data != 0
    return upper.row[keep], upper.col[keep], -upper.data[keep].astype(float)


def from_edges(n, u, v, w=None, leak=None):
    w = np.ones(len(u)) if w is None else np.asarray(w, float)
    adjacency = sp.coo_array((w, (np.asarray(u, int), np.asarray(v, int))), shape=(n, n)).tocsr()
    adjacency = adjacency + adjacency.T
    return sp.csr_array(sp.diags_array(adjacency.sum(axis=1) + (0 if leak is None else leak)) - adjacency)


def leak_of(L):
    """Exact row sums, less those that are rounding."""
    L = sp.csr_array(L)
    sums = np.array([math.fsum(L.data[L.indptr[i] : L.indptr[i + 1]]) for i in range(L.shape[0])])
    return np.where(abs(sums) > 1e-13 * L.diagonal(), sums, 0.0)


def energy_norm(L, x, leak=None):
    u, v, w = edges_of(L)
    leak = leak_of(L) if leak is None else leak
    return math.sqrt(float(w @ (x[u] - x[v]) ** 2 + leak @ x**2))


def singular_components(L, leak):
    count, label = connected_components(sp.csr_array(L != 0), directed=False)
    return label, np.bincount(label, abs(leak), count) == 0


def centred(L, b):
    label, singular = singular_components(L, leak_of(L))
    return b - (np.bincount(label, b) / np.bincount(label) * singular)[label]


def balanced_rhs(L, seed=0, columns=None):
    rng = np.random.default_rng(seed)
    if columns is None:
        return centred(L, rng.standard_normal(L.shape[0]))
    return np.column_stack([centred(L, rng.standard_normal(L.shape[0])) for _ in range(columns)])


def true_error(L, b, x):
    """‖x − L⁺b‖_L / ‖L⁺b‖_L for a Laplacian or SDDM matrix, from the exact residual and a refined direct solve."""
    n, leak = L.shape[0], leak_of(L)
    u, v, w = edges_of(L)
    label, singular = singular_components(L, leak)
    free = np.ones(n, bool)
    heaviest_first = np.argsort(-L.diagonal(), kind="stable")
    free[heaviest_first[np.unique(label[heaviest_first], return_index=True)[1][singular]]] = False
    if not free.any():
        return 0.0
    grounded = sp.csc_array(L, dtype=float)[free][:, free]
    factor = splu(grounded, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def direct(r):
        y = np.zeros(n)
        for _ in range(6):
            flow = w * (y[u] - y[v])
            y[free] += factor.solve((r - leak * y - np.bincount(u, flow, n) + np.bincount(v, flow, n))[free])
        return y

    error = direct(_residual(b, x, u, v, w, leak, label, singular))
    size = energy_norm(L, x + error, leak)
    return energy_norm(L, error, leak) / size if size else 0.0


def _residual(b, x, u, v, w, leak, label, singular):
    """In rational arithmetic for small systems, and in extended precision for large ones."""
    exact = (lambda a: np.array([*map(Fraction, a)], object)) if len(w) < 3000 else (lambda a: a.astype(np.longdouble))
    r, x = exact(np.asarray(b, float)), exact(x)
    means = exact(np.zeros(len(singular)))
    np.add.at(means, label, r)
    r = r - (means / exact(np.bincount(label) * 1.0) * exact(singular * 1.0))[label] - exact(leak) * x
    flow = exact(w) * (x[u] - x[v])
    np.subtract.at(r, u, flow)
    np.add.at(r, v, flow)
    return r.astype(float)

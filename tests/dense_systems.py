"""Small systems in every form, and their answers by dense algebra."""

import warnings

import numpy as np
import scipy.sparse as sp
from oracle import edges_of, from_edges
from scipy.sparse.csgraph import connected_components


def diagonal(values):
    return sp.diags_array(np.asarray(values, float))


def cotangent(points, triangles):
    """Assembled triangle by triangle, so that the diagonal has a rounding of its own, as in most mesh libraries."""
    n, corners = len(points), points[triangles]
    opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
    area = np.linalg.norm(np.cross(opposite[:, 0], opposite[:, 1]), axis=1) / 2
    local = np.einsum("tix,tjx->tij", opposite, opposite) / (4 * area[:, None, None])
    rows, columns = np.broadcast_arrays(triangles[:, :, None], triangles[:, None, :])
    return sp.csr_array((local.ravel(), (rows.ravel(), columns.ravel())), (n, n))


def sheet(side, shake=0.0, seed=0):
    """The points and triangles of a square that is cut along the diagonals of its cells."""
    ids = np.arange(side * side).reshape(side, side)
    points = np.c_[np.indices((side, side)).reshape(2, -1).T, np.zeros(ids.size)]
    points += np.random.default_rng(seed).uniform(-shake, shake, points.shape)
    cells = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=-1).reshape(-1, 4)
    return points, np.r_[cells[:, :3], cells[:, [2, 3, 0]]]


def least_squares(A, b, null=0):
    """A⁺b for a matrix with so many null vectors. Rows are equilibrated only where that changes nothing."""
    A = sp.csr_array(A).toarray().astype(float)
    if not null:
        scale = 1 / abs(A).max(axis=1)
        return np.linalg.solve(A * scale[:, None], (b.T * scale).T)
    left, values, right = np.linalg.svd(A)
    return right[:-null].T @ ((left[:, :-null].T @ b).T / values[:-null]).T


def with_held(A, b, rows, values):
    """The answer when these rows are replaced by their values, on components that each have one."""
    A, b = sp.csr_array(A).toarray().astype(float), np.array(b, float)
    A[rows], b[rows] = np.eye(len(A))[rows], values
    return least_squares(A, b)


def with_identity_rows(A, rows, pivot=1.0):
    held = np.isin(np.arange(A.shape[0]), rows)
    return sp.csr_array(diagonal(~held) @ A + diagonal(pivot * held))


def a_node_of_each_component(A):
    return np.unique(connected_components(A != 0, directed=False)[1], return_index=True)[1]


def with_negative_edges(L, count, strength, rng):
    """Negative edges across some paths of two edges, each with a share `strength` of that path's conductance."""
    (u, v, w), n = edges_of(L), L.shape[0]
    W, ends = sp.lil_array(-sp.csr_array(L)), {}
    for k in rng.permutation(len(u))[:count]:
        others = [j for j in W.rows[v[k]] if j not in (u[k], v[k]) and not W[u[k], j]]
        if others:
            ends[u[k], others[0]] = -strength / (1 / w[k] + 1 / W[v[k], others[0]])
    return L + from_edges(n, *np.reshape([*ends], (-1, 2)).T, [*ends.values()])


def recorded(call):
    """The result of a call, and the messages of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(warning.message) for warning in caught]


def assert_nodes(solution, exact, share=1e-6, slack=1e-10):
    """`slack` is for the reference's own error."""
    error, size = abs(solution.x - exact).max(axis=0), abs(exact).max(axis=0)
    assert np.all(solution.converged)
    assert np.all(error <= share * size)
    assert not solution.certified or np.all(error <= solution.node_error + slack * size)

"""Graphs to try the solver and the accountant on. Each function returns a Laplacian as a CSR array.

Examples
--------
>>> reweighted(grid(100, 100), decades=6).shape
(10000, 10000)
"""

from __future__ import annotations

import numpy as _np
import scipy.sparse as _sp

from lapsolver._base.arguments import positive as _positive
from lapsolver._base.arguments import whole as _whole
from lapsolver._base.errors import InputError as _InputError
from lapsolver._base.matrices import as_csr as _as_csr
from lapsolver._systems.laplacian import laplacian as _laplacian
from lapsolver._systems.mesh import mesh_laplacian as _mesh_laplacian
from lapsolver.gallery._building import numbered as _numbered
from lapsolver.gallery._building import unweighted as _unweighted
from lapsolver.gallery._lattice import lattice as _in_place
from lapsolver.gallery._networks import apex_grid, congested_grid, das_sarma, expander, k_tree, wheel
from lapsolver.gallery._networks import das_sarma_paths as das_sarma_paths

__all__ = [
    "apex_grid",
    "cliques",
    "congested_grid",
    "das_sarma",
    "das_sarma_paths",
    "expander",
    "grid",
    "k_tree",
    "mesh",
    "nearest_neighbours",
    "path",
    "power_law",
    "reweighted",
    "small_world",
    "surface",
    "tree",
    "wheel",
]


def _nodes(n: int, least: int = 1) -> _np.ndarray:
    return _numbered(1, _whole(n, "n", least))[0]


def _random(seed: int) -> _np.random.Generator:
    return _np.random.default_rng(_whole(seed, "seed", 0))


def _between(value: float, name: str, most: float) -> float:
    try:
        if 0 <= value <= most:
            return value
    except (TypeError, ValueError):
        pass
    raise _InputError(f"{name} must be a number between 0 and {most}, not {value!r}")


def grid(*sides: int) -> _sp.csr_array:
    """A lattice with so many nodes along each axis, numbered in C order."""
    if not sides:
        raise _InputError("grid needs the length of each side, as in grid(30, 40)")
    return _in_place([_whole(side, "a side", 1) for side in sides])


def path(n: int) -> _sp.csr_array:
    """n nodes in a row."""
    return grid(n)


def tree(n: int, extra: int = 0, seed: int = 0) -> _sp.csr_array:
    """A random recursive tree, with up to `extra` more edges between random pairs."""
    nodes, random = _nodes(n), _random(seed)
    chords = random.integers(n, size=(2, _whole(extra, "extra", 0)))
    return _unweighted(n, (nodes[1:], random.integers(nodes[1:])), (chords[0], chords[1]))


def mesh(n: int, seed: int = 0) -> _sp.csr_array:
    """The Delaunay triangulation of n random points in a square."""
    from scipy.spatial import Delaunay

    corners = Delaunay(_random(seed).random((_nodes(n, 3).size, 2))).simplices
    return _unweighted(n, (corners, corners[:, [1, 2, 0]]))


def surface(n: int, seed: int = 0) -> _sp.csr_array:
    """The cotangent Laplacian of a hilly sheet with about n vertices, which are shaken off a square lattice.

    About one edge in six faces two angles that add up to over 180 degrees, and so has a negative weight.
    """
    side = round(_nodes(n, 4).size ** 0.5)
    ids = _numbered(side, side)
    x, y = _np.indices((side, side)).reshape(2, -1) + _random(seed).uniform(-0.25, 0.25, (2, ids.size))
    height = 4 * _np.sin(x / 9) * _np.cos(y / 13)
    cells = _np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=-1).reshape(-1, 4)
    return _mesh_laplacian(_np.c_[x, y, height], _np.r_[cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])[0]


def nearest_neighbours(n: int, k: int = 16, dimension: int = 3, seed: int = 0) -> _sp.csr_array:
    """n random points in a cube, each joined to its k nearest."""
    from scipy.spatial import KDTree

    k = _whole(k, "k", 1)
    nodes = _nodes(n, k + 1)
    points = _random(seed).random((n, _whole(dimension, "dimension", 1)))
    return _unweighted(n, (nodes[:, None], KDTree(points).query(points, k + 1)[1]))


def power_law(n: int, degree: int = 12, exponent: float = 2.3, seed: int = 0) -> _sp.csr_array:
    """A Chung-Lu graph with about this mean degree, whose degrees follow a power law. Some nodes may be isolated."""
    if _positive(exponent, "exponent") <= 1:
        raise _InputError(f"exponent must be above 1, not {exponent!r}")
    random = _random(seed)
    appeal = random.permutation((_nodes(n) + 5.0) ** (-1 / (exponent - 1)))
    if not appeal.any():
        raise _InputError(
            f"exponent {exponent!r} is so near 1 that every node's share of the edges underflows; raise it"
        )
    ends = random.choice(n, (2, appeal.size * _whole(degree, "degree", 1) // 2), p=appeal / appeal.sum())
    return _unweighted(n, (ends[0], ends[1]))


def small_world(n: int, k: int = 4, rewired: float = 0.02, seed: int = 0) -> _sp.csr_array:
    """A ring on which each node is joined to the next k, with a share of the far ends moved at random."""
    nodes, random = _nodes(n)[:, None], _random(seed)
    far = (nodes + _np.arange(1, _whole(k, "k", 1) + 1)) % n
    moved = random.random(far.shape) < _between(rewired, "rewired", 1)
    return _unweighted(n, (nodes, _np.where(moved, random.integers(n, size=far.shape), far)))


def cliques(count: int, size: int) -> _sp.csr_array:
    """Cliques that each have one edge to a last, central node: a hard case for sampled elimination."""
    ids = _numbered(_whole(count, "count", 1), _whole(size, "size", 1))
    a, b = _np.triu_indices(size, 1)
    return _unweighted(ids.size + 1, (ids[:, a], ids[:, b]), (ids.size, ids[:, 0]))


def reweighted(L: _sp.csr_array, decades: float, seed: int = 0) -> _sp.csr_array:
    """The graph of L with each weight multiplied by a log-uniform factor, over `decades` centred on 1."""
    upper = -_sp.triu(_as_csr(L, "L"), 1, format="csr")
    upper.data *= 10 ** (_between(decades, "decades", 250) * (_random(seed).random(upper.nnz) - 0.5))
    return _laplacian(upper + upper.T)

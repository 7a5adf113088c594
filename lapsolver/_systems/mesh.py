"""The cotangent Laplacian of a triangle mesh, and the masses of its vertices."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError, warn
from lapsolver._base.matrices import DOUBLE
from lapsolver._systems.laplacian import from_weights

_ROUNDING = 4 * DOUBLE


def mesh_laplacian(vertices: Any, faces: Any) -> tuple[sp.csr_array, np.ndarray]:
    """Return the cotangent Laplacian of a triangle mesh, and a mass for each vertex.

    An edge's weight is half the sum of the cotangents of the angles that face it, which is negative if they add up
    to over 180 degrees. A vertex's mass is a third of the area of its triangles.

    Parameters
    ----------
    vertices : array of shape (n, 2) or (n, 3)
    faces : array of shape (m, 3)
        Rows of `vertices`, counted from 0. A triangle without area is left out, with a warning.

    Examples
    --------
    >>> L, mass = mesh_laplacian([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]])
    >>> L.toarray()
    array([[ 1.25, -0.25, -1.  ],
           [-0.25,  0.25,  0.  ],
           [-1.  ,  0.  ,  1.  ]])
    """
    L, mass, flat = cotangent_system(*checked_mesh(vertices, faces))
    if flat:
        warn(f"a triangle without area is left out ({flat:,} such)")
    return L, mass


def checked_mesh(vertices: Any, faces: Any) -> tuple[np.ndarray, np.ndarray]:
    """Finite points in space, and triangles whose corners are among them."""
    try:
        points, triangles = np.asarray(vertices), np.asarray(faces)
    except ValueError:
        raise InputError("the rows of vertices, and of faces, must have one length; split polygons first") from None
    if points.ndim != 2 or points.shape[1] not in (2, 3) or points.dtype.kind not in "iuf":
        raise InputError(f"vertices must be numbers of shape (n, 2) or (n, 3), not {points.dtype} of {points.shape}")
    if triangles.ndim != 2 or triangles.shape[1] != 3 or triangles.dtype.kind not in "iu":
        raise InputError(f"faces must be integers of shape (m, 3), not {triangles.dtype} of {triangles.shape}")
    if not np.isfinite(points).all():
        raise InputError(f"vertex {np.argwhere(~np.isfinite(points))[0, 0]} has a coordinate that is not finite")
    outside = (triangles < 0) | (triangles >= len(points))
    if outside.any():
        face, corner = np.argwhere(outside)[0]
        raise InputError(
            f"face {face} has the corner {triangles[face, corner]}, but the vertices are 0 to {len(points) - 1}"
        )
    return np.pad(points.astype(np.float64), ((0, 0), (0, 3 - points.shape[1]))), triangles.astype(np.int32)


def cotangent_system(points: np.ndarray, triangles: np.ndarray) -> tuple[sp.csr_array, np.ndarray, int]:
    """The Laplacian, the masses, and how many triangles were left out for having no area."""
    n = len(points)
    exponent = np.frexp(abs(points).max(initial=0))[1]  # angles have no scale, and squares must not overflow
    corners = np.ldexp(points, -exponent)[triangles]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    twice_area = np.linalg.norm(np.cross(ahead[:, 0], behind[:, 0]), axis=1)
    lengths = np.linalg.norm(ahead, axis=2)
    kept = twice_area > _ROUNDING * lengths[:, 0] * lengths[:, 2]
    triangles, twice_area = triangles[kept], twice_area[kept]
    halves = (np.einsum("tcx,tcx->tc", ahead[kept], behind[kept]) / (2 * twice_area[:, None])).ravel()

    ends = np.roll(triangles, -1, axis=1).ravel(), np.roll(triangles, 1, axis=1).ravel()  # of the edge facing a corner
    low, high = np.minimum(*ends), np.maximum(*ends)
    upper = sp.csr_array((halves, (low, high)), shape=(n, n))
    # Two angles that add up to 180 degrees, as in a rectangle, cancel but for rounding.
    noise = 4 * _ROUNDING * sp.csr_array((1 + abs(halves), (low, high)), shape=(n, n)).data
    upper.data[abs(upper.data) <= noise] = 0
    with np.errstate(over="ignore"):
        mass = np.ldexp(np.bincount(triangles.ravel(), np.repeat(twice_area / 6, 3), n), 2 * exponent)
    return from_weights(upper + upper.T), mass, int(np.count_nonzero(~kept))

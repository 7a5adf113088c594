"""The Laplacian of a raster of conductances, and the current through its cells."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX

_HEAVIEST = 1e307  # so that a cell's eight edges have a finite sum


def raster_laplacian(conductance: Any, *, neighbours: int = 4) -> tuple[sp.csr_array, np.ndarray]:
    """Return the Laplacian of a raster, and the cell of each of its rows.

    Two cells that touch are joined by the mean of their conductances, divided by √2 if only their corners touch.

    Parameters
    ----------
    conductance : array of shape (rows, columns)
        A cell that is NaN, masked or 0 is left out.
    neighbours : {4, 8}

    Returns
    -------
    L : scipy.sparse.csr_array
    cells : ndarray
        Ascending positions in the flattened raster, so that ``image.flat[cells] = x`` puts a solution in place.

    Examples
    --------
    >>> L, cells = raster_laplacian([[1, 3], [np.nan, 5]])
    >>> L.toarray()
    array([[ 2., -2.,  0.],
           [-2.,  6., -4.],
           [ 0., -4.,  4.]])
    >>> cells
    array([0, 1, 3])
    """
    from lapsolver.kernels.solver.cells import join_cells

    if neighbours not in (4, 8):
        raise InputError(f"neighbours must be 4 or 8, not {neighbours!r}")
    image = _checked(conductance)
    cells = np.flatnonzero(image > 0)
    n, most = cells.size, cells.size * (int(neighbours) + 1)
    if most > MAX_INDEX:
        raise InputError(f"{n:,} cells with {neighbours} neighbours are past the limit of {MAX_INDEX:,} entries")
    indptr, indices, values = np.empty(n + 1, np.int32), np.empty(most, np.int32), np.empty(most)
    node = np.empty((3, image.shape[1]), np.int32)
    count = join_cells(image, neighbours == 8, node, indptr, indices, values)
    L = sp.csr_array((values[:count], indices[:count], indptr), shape=(n, n))
    L.has_canonical_format = True
    return L, cells


def _checked(conductance: Any) -> np.ndarray:
    try:
        image = np.asanyarray(conductance)
    except ValueError as error:
        raise InputError(f"conductance is not a raster: {error}") from None
    if image.ndim != 2 or image.dtype.kind not in "biuf":
        raise InputError(f"conductance must be real numbers in rows and columns, not {image.dtype} of {image.shape}")
    image = np.require(np.ma.filled(image.astype(np.float64, copy=False), np.nan), requirements=["C", "W", "A", "E"])
    unusable = (image < 0) | (image > _HEAVIEST)
    if unusable.any():
        row, column = np.argwhere(unusable)[0]
        raise InputError(
            f"the cell in row {row}, column {column} is {image[row, column]:g}, but a conductance must be finite and "
            "not negative; mark the cell as having no data to leave it out"
        )
    return image


def current_through(L: sp.csr_array, x: np.ndarray) -> np.ndarray:
    """At each node, the greater of the currents that enter and that leave along its edges."""
    from lapsolver.kernels.solver.cells import sum_currents

    through = np.empty(L.shape[0])
    sum_currents(L.indptr, L.indices, L.data, np.ascontiguousarray(x), through)
    return through

"""What the gallery's graphs are made from: numbered nodes, and edges between arrays of them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX
from lapsolver._systems.laplacian import laplacian

Nodes = NDArray[np.int64]


def check_size(n: int) -> None:
    if n > MAX_INDEX:
        raise InputError(f"the network would be past the limit of {MAX_INDEX:,} nodes")


def numbered(rows: int, columns: int) -> Nodes:
    check_size(rows * columns)
    return np.arange(rows * columns).reshape(rows, columns)


def unweighted(n: int, *edges: tuple[Nodes | int, Nodes]) -> sp.csr_array:
    """The Laplacian with an edge of weight 1 between the broadcast ends of each pair of arrays."""
    u, v = np.concatenate([np.reshape(np.broadcast_arrays(*ends), (2, -1)) for ends in edges], axis=1)
    return laplacian(sp.csr_array((np.ones(2 * len(u), bool), (np.r_[u, v], np.r_[v, u])), shape=(n, n)))

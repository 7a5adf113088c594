"""The graph of one level."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import row_numbers
from lapsolver._base.threads import Team
from lapsolver._graphs.link import SHARED_MEMORY, Link
from lapsolver.kernels.solver import structure

INDEX = np.uint32
NO_LEAK = np.zeros(0)
NO_INDICES = np.zeros(0, INDEX)
FAINT = 0.00213
"""An edge is faint under this share of the mean weight at both ends. It is no round number, since an edge's two
copies may differ by a rounding and must not fall on both sides of it."""
_PROBES = 10  # a hub's row has over one in so many of the entries, and so holds one of so many evenly spaced ones


class Sample(NamedTuple):
    """What a few hundred rows show: the shares of nodes with degree 1, up to 2, and 3; the shares of edges that
    leap far in the numbering, and that are faint at one end; and the longest row."""

    leaves: float
    thin: float
    three: float
    far: float
    faint: float
    longest: int

    @property
    def scattered(self) -> bool:
        """Whether most neighbours lie far apart in memory."""
        return self.far >= 0.5


@dataclass(frozen=True)
class Graph:
    """The matrix L + diag(leak), by the off-diagonal entries of L: negative, symmetric, with no duplicates."""

    indptr: np.ndarray
    indices: np.ndarray
    values: np.ndarray
    leak: np.ndarray = field(default_factory=lambda: NO_LEAK)
    """Each node's conductance to the ground; empty if none has any."""
    diagonal: bool = False
    """Whether these are a user's arrays, with sorted rows and a positive diagonal entry in each that is not empty."""
    link: Link = SHARED_MEMORY
    alike: bool = field(default=False, kw_only=True)
    """Whether all edges are known to have one weight."""

    @property
    def n(self) -> int:
        return self.indptr.size - 1

    @property
    def entries(self) -> int:
        return self.indices.size

    @cached_property
    def edges(self) -> int:
        return (self.entries - (structure.filled_rows(self.indptr) if self.diagonal else 0)) // 2

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.indptr, self.indices, self.values

    @property
    def common_weight(self) -> float:
        """That of every edge, if they are `alike` and there is one; otherwise zero."""
        if not self.alike:
            return 0.0
        return -float(self.values[:2].min(initial=0) or self.values.min(initial=0))

    @cached_property
    def sample(self) -> Sample:
        return Sample(*structure.sample_rows(*self.arrays, FAINT))

    @cached_property
    def hub(self) -> int | None:
        """The node of greatest degree, if it is a hub and the graph has no leaks."""
        if self.leak.size or not self.entries:
            return None
        probes = np.arange(_PROBES) * self.entries // _PROBES
        rows = np.searchsorted(self.indptr, probes.astype(INDEX), "right") - 1
        lengths = self.indptr[rows + 1] - self.indptr[rows]
        return int(rows[lengths.argmax()]) if _PROBES * int(lengths.max()) > self.entries else None

    def degrees(self, dtype: type = np.int64) -> np.ndarray:
        lengths: np.ndarray = np.diff(self.indptr).astype(dtype, copy=False)
        return lengths - (lengths > 0) if self.diagonal else lengths

    def weighted_degrees(self) -> np.ndarray:
        """The sum of the weights at each node, without its leak."""
        return np.bincount(row_numbers(self.indptr), np.maximum(-self.values, 0), self.n)

    def adjacency(self) -> sp.csr_array:
        weights = np.maximum(-self.values, 0)
        matrix = sp.csr_array((weights, self.indices.astype(np.int32), self.indptr.astype(np.int32)), (self.n, self.n))
        matrix.eliminate_zeros()
        return matrix

    def renumbered(self, order: np.ndarray, degrees: np.ndarray, team: Team) -> tuple[np.ndarray, Graph]:
        """The nodes as they come in `order`, less those of degree NONE, and the graph on them. Uses up `degrees`."""
        kept, indptr = np.empty(self.n + 1, INDEX), np.empty(self.n + 2, INDEX)
        n = structure.renumbered_rows(order, degrees, kept, indptr)
        kept, new = kept[:n], (indptr[: n + 1], np.empty(indptr[n], INDEX), np.empty(indptr[n]))
        structure.renumber(team.handle(self.entries), self.arrays, kept, degrees, new)
        return kept, Graph(*new, self.leak[kept] if self.leak.size else NO_LEAK, alike=self.alike)

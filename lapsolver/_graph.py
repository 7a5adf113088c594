"""The graph of one level, and the link through which its nodes talk."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._threads import Team
from lapsolver.kernels import structure

if TYPE_CHECKING:
    from lapsolver._forest import Forest

INDEX = np.uint32
_NO_SCOPE = contextlib.nullcontext()
NO_LEAK = np.zeros(0)
NO_INDICES = np.zeros(0, INDEX)
FAINT = 0.00213
"""An edge is faint under this share of the mean weight at both ends. It is no round number, since an edge's two
copies may differ by a rounding and must not fall on both sides of it."""


class Link:
    """Told of each communication step on a graph. In shared memory, as here, there is nothing to do.

    The accountant's link charges the steps, and MPI's carries them out.
    """

    silent = True
    """Whether the calls may be left out, so that kernels can run from a tape."""

    def exchange(self, x: np.ndarray) -> None:
        """Every node is about to read its neighbours' entries of x."""

    def aggregate(self, x: np.ndarray) -> None:
        """x was just summed over the clusters that are this graph's nodes, and a vector will go back to them."""

    def substitute(self, v: np.ndarray) -> None:
        """v is about to pass forward, and later back, through an elimination on this graph."""

    def total(self, sums: np.ndarray) -> None:
        """Every node is about to read global sums, held as partial sums of shape (parts, sums, columns)."""

    def greatest(self, values: np.ndarray) -> None:
        """Every node is about to read the global maximum of each of these."""
        self.total(values[None, None])

    def span(self, forest: Forest) -> None:
        """This forest was found, and serves the next two."""

    def group_totals(self, sums: np.ndarray) -> None:
        """As `total`, with one sum for each group of the forest, which only its own nodes read."""

    def route(self, r: np.ndarray) -> None:
        """r is about to be routed along the forest."""

    def carry(self, columns: int) -> None:
        """From now on, this many columns of a block are in use."""

    def scope(self, name: str) -> contextlib.AbstractContextManager[Any]:
        return _NO_SCOPE


SHARED_MEMORY = Link()


class Sample(NamedTuple):
    """What a few hundred rows show: the shares of nodes with degree 1, up to 2, and 3; the shares of edges that
    leap far in the numbering, and that are faint at one end; and the longest row."""

    leaves: float
    thin: float
    three: float
    far: float
    faint: float
    longest: int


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
        return (
            self.entries - (int(np.count_nonzero(self.indptr[1:] != self.indptr[:-1])) if self.diagonal else 0)
        ) // 2

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.indptr, self.indices, self.values

    @cached_property
    def sample(self) -> Sample:
        return Sample(*structure.sample_rows(*self.arrays, FAINT))

    def degrees(self) -> np.ndarray:
        return np.maximum(np.diff(self.indptr).astype(np.int64) - self.diagonal, 0)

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

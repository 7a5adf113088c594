"""What positive entries off the diagonal mean: rounding, an SDD matrix, or negative weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import DOUBLE, row_numbers
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import Graph
from lapsolver._systems.dominance import DEFICIT, Rows, Sums

STAND_IN = 0.125
"""In the dominant neighbour, a negative weight or leak is a positive one of this share of its size. That keeps the
pattern and the components, and stiffens the neighbour little."""


@dataclass(frozen=True)
class Opposition:
    """The positive entries off the diagonal of a clean, symmetric matrix."""

    graph: Graph
    values: np.ndarray
    """The graph's, with stand-ins for those entries."""
    edges: int
    lightest: float
    shares: np.ndarray
    """Each row's largest such entry, as a share of the row."""
    unit: float
    team: Team
    rows: Rows

    @classmethod
    def of(cls, graph: Graph, unit: float, team: Team, rows: Rows) -> Opposition:
        from lapsolver.kernels.solver import forms  # a plain solve has no use for its kernels

        handle = team.handle(graph.entries)
        values, shares, tallies = np.empty(graph.entries), np.empty(graph.n), np.empty((parts_of(handle), 2))
        forms.stand_ins(handle, graph.arrays, STAND_IN, values, shares, tallies)
        return cls(graph, values, int(tallies[:, 0].sum()) // 2, float(tallies[:, 1].min()), shares, unit, team, rows)

    @property
    def tolerance(self) -> float:
        """The share up to which an entry is what rounding left of a zero."""
        return max(4 * self.unit, 64 * DOUBLE)

    def is_dominant(self) -> bool:
        """Whether the diagonal pays for these entries' magnitudes. A Laplacian's lacks twice their size."""
        strongest = self.rows.most(self.shares.max(initial=0))
        lack = self.rows.most(-Sums.of(self.graph, self.unit, self.team).share.min(initial=0))
        if strongest <= self.tolerance:
            return False
        return lack <= 0 or (lack <= DEFICIT and strongest > 10 * lack)

    def dust(self, covered: bool, heaviest: float) -> np.ndarray | None:
        """Mark the entries that are zeros but for rounding, in components that have no others; None if there are none.

        Among real negative weights they do no harm, but in a double cover they would ground a Laplacian.
        """
        graph, rows = self.graph, self.rows
        real = self.shares > self.tolerance
        dusty = (self.shares > 0) & ~real
        if rows.count(real):
            if not covered or not rows.count(dusty):
                return None
            dusty &= ~rows.spreader(replace(graph, values=-abs(graph.values)), heaviest)(real)
        if not rows.count(dusty):
            return None
        tails = row_numbers(graph.indptr)
        return dusty[tails] & (graph.values > 0) & (graph.indices != tails)


def swept(csr: sp.csr_array, dust: np.ndarray, first: int = 0) -> sp.csr_array:
    """A copy with the marked entries moved to the diagonal, so that the rows, from number `first`, keep their sums."""
    tails = row_numbers(csr.indptr)
    values = np.where(dust, 0, csr.data)
    diagonal = csr.indices == tails + first
    values[diagonal] += np.bincount(tails[dust], csr.data[dust], csr.shape[0])[tails[diagonal]]
    clean = sp.csr_array((values, csr.indices.copy(), csr.indptr.copy()), csr.shape)
    clean.eliminate_zeros()
    return clean

"""Factors of L - σM, whose negative pivots count the eigenvalues under σ (Sylvester's law of inertia)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import row_numbers
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._jobs.eigen.pencil import Pencil
from lapsolver._levels.exact.factor import ExactFactor
from lapsolver._levels.exact.structure import Structure, analyse

_CLEAR = 1e-3  # of an eigenvalue: a distance from it at which no rounding decides the sign of a pivot
_CLOSEST = 1e-8  # of an eigenvalue: the least distance from it at which a count is taken


class Shifts:
    """`structure` is that of L's factor, which serves every shift if M is diagonal."""

    def __init__(self, pencil: Pencil, structure: Structure) -> None:
        self.pencil, self.mass, self.team = pencil, pencil.space.mass, pencil.space.team
        self.structure = structure if self.mass.matrix is None else analyse(self._graph(1.0), self.team)

    def _graph(self, shift: float) -> Graph:
        graph, mass = self.pencil.graph, self.mass
        leak = np.zeros(graph.n) - shift * (mass.lumped if mass.lumped.size else 1.0)
        if graph.leak.size:
            leak += graph.leak
        if mass.matrix is None:
            return replace(graph, leak=leak)
        masses = mass.matrix.tocoo()
        rows = np.r_[row_numbers(graph.indptr), masses.row]
        columns = np.r_[graph.indices.view(np.int32), masses.col]
        values = np.r_[graph.values, -shift * masses.data]
        off = rows != columns
        matrix = sp.csr_array((values[off], (rows[off], columns[off])), masses.shape)  # keeps a sum that cancels
        return Graph(matrix.indptr.astype(INDEX), matrix.indices.astype(INDEX), matrix.data, leak)

    def factor(self, shift: float) -> ExactFactor:
        return ExactFactor.of(self.structure, self._graph(shift), self.team)

    def under(self, factor: ExactFactor, shift: float) -> int:
        """How many eigenvalues lie under a factor's shift, the zeros apart."""
        return factor.negative - self.pencil.zeros * (shift > self.pencil.lift)

    def complete(self, values: np.ndarray, wanted: int, eps: float) -> bool:
        """Whether no eigenvalue was skipped on the way to the `wanted` lowest of these rising Ritz values.

        The count is taken in the gap above them. Where there is none, it is taken the share `eps` under the last: an
        eigenvalue that hides closer than that changes no value by more.
        """
        last = values[wanted - 1]
        gap = values[wanted] - last if wanted < values.size else abs(last)
        margin = max(eps, _CLOSEST) * abs(last)
        shifts = [last + min(gap / 2, _CLEAR * abs(last))] if gap > 2 * margin else []
        for shift in [*shifts, last - margin]:
            if self.under(self.factor(shift), shift) == np.count_nonzero(values[:wanted] < shift):
                return True
        return False

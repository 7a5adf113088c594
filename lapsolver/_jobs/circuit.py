"""A solver seen as an electrical network: what the jobs built on it share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._solver.solver import Solver
from lapsolver.kernels.shared.lanes import COLUMNS


class Circuit:
    """`L` is a Laplacian or SDDM matrix, a networkx graph, or a `Solver`, whose setup and accountant are reused.

    Solves charge themselves. A job tells `link` of whatever else it moves between nodes.
    """

    def __init__(self, L: Any, weight: str | None, method: str = "auto", accountant: Any = None) -> None:
        self.solver = L if isinstance(L, Solver) else Solver(L, weight=weight, method=method, accountant=accountant)
        if accountant is not None and accountant is not self.solver._options.accountant:
            raise InputError("this Solver was set up without that accountant; pass it to the Solver, or pass L itself")
        self.labels, self.system = self.solver._labels, self.solver._engine.system
        self.link = self.system.graph.link
        self.n = self.system.n
        if self.system.covered or self.system.deficient_leak is not None:
            fault = "has positive off-diagonal entries" if self.system.covered else "is not diagonally dominant"
            raise InputError(
                f"L {fault}, so it is not a network of conductances; this needs a Laplacian or SDDM matrix"
            )

    @cached_property
    def group(self) -> np.ndarray:
        """0 for the nodes that reach the ground, and a number from 1 for each other component."""
        return self.solver._engine.forest.labels().astype(np.int64)

    @cached_property
    def adjacency(self) -> sp.csr_array:
        matrix = self.system.graph.adjacency()
        matrix.data = np.ldexp(matrix.data, self.system.exponent)
        return matrix

    @cached_property
    def leak(self) -> np.ndarray:
        leak = self.system.graph.leak
        return np.ldexp(leak, self.system.exponent) if leak.size else np.zeros(self.n)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both ends, the lower row first, and the conductance."""
        upper = sp.triu(self.adjacency, 1)
        return upper.row, upper.col, upper.data

    @cached_property
    def incidence(self) -> sp.csr_array:
        """C with L = C'C: a row for each edge and for each leak, scaled by the root of its conductance."""
        (u, v, w), grounded = self.edges, np.flatnonzero(self.leak)
        values = np.r_[np.c_[np.sqrt(w), -np.sqrt(w)].ravel(), np.sqrt(self.leak[grounded])]
        starts = np.r_[2 * np.arange(w.size), 2 * w.size + np.arange(grounded.size + 1)]
        return sp.csr_array((values, np.r_[np.c_[u, v].ravel(), grounded], starts), (w.size + grounded.size, self.n))

    def centred(self, block: np.ndarray) -> np.ndarray:
        """The columns less their means on each singular component."""
        return block - (self._averaging @ block)[self.group]

    @cached_property
    def _averaging(self) -> sp.csr_array:
        shares = (self.group > 0) / np.bincount(self.group)[self.group]
        return sp.csr_array((shares, (self.group, np.arange(self.n))), (self.group.max(initial=0) + 1, self.n))

    def on_edges(self, values: np.ndarray, sign: int) -> Any:
        """Values in the order of `edges` as a matrix, mirrored with `sign`; for a graph, as a dict by edge."""
        u, v, _ = self.edges
        nodes = self.labels.nodes
        if nodes is None:
            return sp.csr_array((np.r_[values, sign * values], (np.r_[u, v], np.r_[v, u])), (self.n, self.n))
        return {
            (nodes[a], nodes[b]): value for a, b, value in zip(u.tolist(), v.tolist(), values.tolist(), strict=True)
        }


def panels(count: int) -> Iterator[slice]:
    """Columns a block at a time, which keeps memory linear in the graph."""
    return (slice(start, min(start + COLUMNS, count)) for start in range(0, count, COLUMNS))

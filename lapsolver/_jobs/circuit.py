"""A solver seen as an electrical network: what the jobs built on it share."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import row_numbers
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import Graph
from lapsolver._solver.solver import Solver

_OVERHEAD = 3e6  # what the Python around a job's iteration costs, in solves times the entries of a graph


def with_overhead(solves: float, graph: Graph) -> float:
    """How many solves a factor saves a job that would need so many, counting the calls around them."""
    return solves + _OVERHEAD / (graph.entries + 1)


def require_accountant(solver: Solver, accountant: Any) -> None:
    """A solver charges the ledger that it was set up with, and no other."""
    if accountant is not None and accountant is not solver._options.accountant:
        raise InputError("this Solver was set up without that accountant; pass it to the Solver, or pass L itself")


class Circuit:
    """`L` is a Laplacian or SDDM matrix, a networkx graph, or a `Solver`, whose setup and accountant are reused.

    Solves charge themselves. A job tells `link` of whatever else it moves between nodes.
    """

    def __init__(
        self, L: Any, weight: str | None, *, accountant: Any = None, signed: bool = False, solves: int = 1
    ) -> None:
        """A `signed` job takes negative weights. So many `solves` are to be expected."""
        if isinstance(L, Solver):
            require_accountant(L, accountant)
        else:
            L = Solver(L, weight=weight, accountant=accountant, solves=solves)
        self.solver, self.labels, self.engine = L, L._labels, L._engine
        self.system, self.n = self.engine.system, self.engine.system.n
        self.graph = self.system.given or self.system.graph
        """The user's matrix over 2^exponent."""
        self.link = self.graph.link
        form = self.system.form
        if signed and form and (form.rows_scaled or form.columns is not None):
            raise InputError(
                f"L is in another form ({', '.join(form.words())}); for the spectrum of a normalised or random-walk "
                'Laplacian, pass the graph or its plain Laplacian with mass="degree"'
            )
        self.system.require_network(signed)

    def team(self) -> Team:
        return Team(self.solver._options.threads, self.graph.entries)

    @cached_property
    def group(self) -> np.ndarray:
        """0 for the nodes that reach the ground, and a number from 1 for each other component."""
        return self.engine.forest.labels().astype(np.int64)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both ends, the lower row first, and the conductance."""
        upper = sp.triu(self.system.graph.adjacency(), 1)
        return upper.row, upper.col, np.ldexp(upper.data, self.system.exponent)

    @cached_property
    def degrees(self) -> np.ndarray:
        """L's diagonal."""
        graph = self.graph
        rows = row_numbers(graph.indptr)
        sums = np.bincount(rows, np.where(graph.indices == rows, 0.0, -graph.values), self.n)
        return np.ldexp(sums + (graph.leak if graph.leak.size else 0.0), self.system.exponent)

    def on_edges(self, values: np.ndarray, sign: int) -> Any:
        """Values in the order of `edges` as a matrix, mirrored with `sign`; for a graph, as a dict by edge."""
        u, v, _ = self.edges
        nodes = self.labels.nodes
        if nodes is None:
            return sp.csr_array((np.r_[values, sign * values], (np.r_[u, v], np.r_[v, u])), (self.n, self.n))
        return {
            (nodes[a], nodes[b]): value for a, b, value in zip(u.tolist(), v.tolist(), values.tolist(), strict=True)
        }

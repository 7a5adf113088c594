"""A user's matrix or graph, checked and ready for the blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import whole
from lapsolver._base.errors import InputError
from lapsolver._base.threads import Team
from lapsolver._jobs.rounding import rescaled
from lapsolver._methods.network.link import attach
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.parameters import Parameters
from lapsolver._solver.network.engines import inner_engine
from lapsolver._systems.labels import Labels
from lapsolver._systems.laplacian import matrix_of
from lapsolver._systems.recognition import check_system

_UNDERFLOW_SHARE = 0.001  # of eps, that a weight may lose on its way back to the user's units


class Given:
    """`graph` has the user's weights over 2^exponent, and a last node for the ground if `grounded`."""

    def __init__(
        self,
        L: Any,
        seed: int,
        parameters: Parameters | None = None,
        accountant: Any = None,
        weight: str | None = "weight",
    ) -> None:
        if not isinstance(parameters, Parameters | None):
            raise InputError(f"parameters must be a lapsolver.paper.Parameters, not {type(parameters).__name__}")
        self.run = Run(parameters or Parameters(), np.random.default_rng(whole(seed, "seed", 0)), Team(), inner_engine)
        system = check_system(matrix_of(L, weight), self.run.team, borrow=True)
        if system.covered:
            raise InputError("L has positive entries off the diagonal, so it is not the matrix of a graph")
        if system.signs:
            fault = "has negative weights" if system.signs.negative_edges else "is not diagonally dominant"
            raise InputError(f"L {fault}, so it is not the matrix of a graph")
        self.labels, self.exponent = Labels(L, system.n), system.exponent
        self.graph = Multigraph.of((system if accountant is None else attach(system, accountant)).graph)
        self.grounded = self.graph.n > system.n

    def terminals(self, nodes: Any) -> np.ndarray:
        """The rows of distinct nodes."""
        if isinstance(nodes, str) or not hasattr(nodes, "__iter__"):
            raise InputError(f"terminals must be a list of nodes, not {nodes!r}")
        nodes = nodes if isinstance(nodes, np.ndarray) else list(nodes)
        rows = self.labels.rows(nodes, "terminals")
        if not rows.size:
            raise InputError("terminals is empty; name at least one node")
        repeated = np.flatnonzero(np.bincount(rows)[rows] > 1)
        if repeated.size:
            raise InputError(f"terminals names {nodes[repeated[0]]} twice")
        return rows

    def weights(self, graph: Multigraph, eps: float) -> np.ndarray:
        """A derived graph's weights in the user's units. An underflow that could use up a share of `eps` is refused."""
        if self.exponent < 0 and graph.m:
            # No resistance exceeds n over the lightest weight, so fainter edges hold at most that share of an energy.
            faint = _UNDERFLOW_SHARE * eps * self.graph.weights.min() / (self.graph.n * graph.m)
            rescaled(graph.weights[graph.weights > faint], self.exponent, _UNDERFLOW_SHARE * eps, "a weight")
        return np.ldexp(graph.weights, self.exponent)

    def matrix(self, graph: Multigraph, eps: float = 1.0) -> sp.csr_array:
        """The Laplacian of a derived graph in the user's units, less the ground's row and column."""
        matrix = graph.reweighted(self.weights(graph, eps)).laplacian()
        return matrix[:-1, :-1] if self.grounded else matrix

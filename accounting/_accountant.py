"""The accountant that a solver reports to."""

from __future__ import annotations

import numbers
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import one_of, whole
from lapsolver._base.errors import InputError
from lapsolver._base.naming import public
from lapsolver.accounting._host import Cover, Host
from lapsolver.accounting._icicle import draw_ledger
from lapsolver.accounting._ledger import Ledger, Scope, Visit
from lapsolver.accounting._network import MODELS, Network, check_seed, read_network
from lapsolver.accounting._primitives import Minor, read_weights
from lapsolver.accounting._shortcuts import NEED_A_TREE, check_shortcuts
from lapsolver.accounting._site import Site
from lapsolver.accounting._trees import Graph

FORMAT_VERSION = 1


def _setup_rounds(scope: Scope) -> int:
    """Those of the outermost scopes named "setup", which may lie within a user's."""
    if scope.name == "setup":
        return scope.rounds
    return sum(_setup_rounds(inner) for name, inner in scope.scopes.items() if name != "solve")


@public("lapsolver.accounting")
class Accountant:
    """Counts the rounds that a network would need for the solves it is passed to.

    Parameters
    ----------
    model : {"congest", "supported", "hybrid"}
    network : sparse matrix, array or networkx graph, optional
        The communication network, by default the graph of the first system. It must contain the edges of every
        system: row i lives on its i-th node. Of a matrix, only the pattern off the diagonal counts.
    shortcuts : {"auto", "none", "baseline", "tree", "oblivious", "butterfly"}
        Force one construction in place of the search; "baseline" is the one of quality √n + D.
    seed : int
        The randomness that the nodes share.
    strategy : {"direct", "layered"}
        How super-nodes aggregate: on the network itself, or by the paper's reduction, through heavy paths, an edge
        colouring and the layered graph.

    Notes
    -----
    Every solve adds to the same ledger. Use one accountant from one thread at a time.
    """

    def __init__(
        self,
        model: str = "congest",
        network: Any = None,
        *,
        shortcuts: str = "auto",
        seed: int = 0,
        strategy: str = "direct",
    ) -> None:
        one_of(model, "model", MODELS)
        one_of(strategy, "strategy", ("direct", "layered"))
        check_shortcuts(shortcuts, model)
        self._model, self._shortcuts, self._seed = model, shortcuts, check_seed(seed)
        self._strategy, self._ledger = strategy, Ledger()
        self._site = None if network is None else self._site_on(read_network(network))

    def _site_on(self, graph: Graph) -> Site:
        network = Network(graph, self._model, self._seed, self._shortcuts in NEED_A_TREE)
        return Site(network, self._ledger, self._shortcuts, self._strategy == "layered")

    def _attach(self, adjacency: sp.csr_array, copies: int = 1) -> Host:
        """Return the host of a system's graph, given as a symmetric CSR matrix whose diagonal is ignored.

        With `copies`, the graph covers the network that many times: node i lives on node i mod (size / copies).
        """
        size = adjacency.shape[0]
        n, rest = divmod(size, copies)
        if rest:
            raise InputError(f"{size} nodes are not {copies} copies of a graph")
        cover = Cover.of(adjacency, copies)
        u, v = cover.images[cover.images[:, 0] != cover.images[:, 1]].T
        self._site = self._site or self._site_on(Graph.from_edges(n, u, v))
        network = self._site.network
        advice = "give the Accountant a network that contains the graph, or use a new Accountant"
        if n > network.n:
            raise InputError(f"the system has {n} nodes but the network only {network.n}; {advice}")
        if len(missing := np.flatnonzero(network.graph.find(u, v) < 0)):
            raise InputError(f"the system's edge ({u[missing[0]]}, {v[missing[0]]}) is not in the network; {advice}")
        return Host.of_graph(self._site, cover)

    def minor(self, graph: Any) -> Minor:
        """Place a graph on the network, to run an algorithm of one's own on it.

        `graph` is a networkx graph, an adjacency matrix or a Laplacian, and the network must contain its edges.
        """
        weights = read_weights(graph)
        return Minor._of(self._attach(weights), weights)

    def scope(self, name: str) -> AbstractContextManager[None]:
        """Return a context in which all charges, those of solves too, go under `name` in the ledger. Scopes nest."""
        if not isinstance(name, str) or not name:
            raise InputError(f"a scope's name must be a string that is not empty, not {name!r}")
        return Visit(self._ledger, name)

    @property
    def model(self) -> str:
        return self._model

    @property
    def rounds(self) -> int:
        """All rounds charged so far."""
        return self._ledger.root.rounds

    @property
    def setup_rounds(self) -> int:
        """The rounds that further right-hand sides do not pay again."""
        return _setup_rounds(self._ledger.root)

    @property
    def solve_rounds(self) -> int:
        return self.rounds - self.setup_rounds

    def report(self, depth: int | None = None) -> str:
        """Return the ledger as an indented table, down to `depth` levels of scopes."""
        if not isinstance(depth, numbers.Real | None):  # not `whole`: callers may pass -1 or inf for every level
            raise InputError(f"depth must be a whole number, not {depth!r}")
        strategy = ", strategy: layered" if self._strategy == "layered" else ""
        return f"model: {self._model}, shortcuts: {self._shortcuts}{strategy}\n{self._ledger.table(depth)}"

    def plot(self, depth: int | None = None) -> Any:
        """Return a matplotlib figure of the ledger as an icicle chart, down to `depth` levels of scopes."""
        return draw_ledger(self.to_dict(), None if depth is None else whole(depth, "depth", 0))

    def to_dict(self) -> dict[str, Any]:
        """Return the ledger as plain data for `json.dumps`, with the `version` of its format."""
        graph = None if self._site is None else self._site.network.graph
        return {
            "version": FORMAT_VERSION,
            "model": self._model,
            "shortcuts": self._shortcuts,
            "strategy": self._strategy,
            "seed": self._seed,
            "network": None if graph is None else {"nodes": graph.n, "edges": len(graph.indices) // 2},
            **self._ledger.root.to_dict(),
        }

    def __repr__(self) -> str:
        return f"<Accountant model={self._model!r}: {self.rounds:,} rounds>"

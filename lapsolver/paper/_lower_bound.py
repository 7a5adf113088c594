"""The reduction behind the lower bound: spanning connected subgraph, decided by one Laplacian solve."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import as_csr, is_networkx
from lapsolver._jobs.given import Given
from lapsolver._methods.paper.multigraph import pair_keys
from lapsolver._methods.paper.sketches import system_of
from lapsolver._methods.parameters import Parameters
from lapsolver._solver.options import Options
from lapsolver._systems.labels import Labels
from lapsolver._systems.laplacian import laplacian

if TYPE_CHECKING:
    from lapsolver.accounting import Accountant


def spanning_connected(
    network: Any,
    edges: Iterable[tuple[Hashable, Hashable]],
    *,
    method: str | Parameters = "minor",
    seed: int = 0,
    accountant: Accountant | None = None,
) -> bool:
    """Decide by one solve whether these edges of a connected network join all its nodes.

    They get resistance 1 and the others n⁴, and the first node feeds one unit of current to every other. The
    largest drop in potential is at most (n − 1)² if they do, and at least 2n² if not. The solve's proved error
    cannot close that gap, so the answer is certain.

    Parameters
    ----------
    network : networkx graph, or its adjacency matrix or Laplacian
    edges : pairs of nodes
    method, seed, accountant
        As for `lapsolver.solve`.

    Examples
    --------
    >>> import networkx as nx
    >>> spanning_connected(nx.cycle_graph(4), [(0, 1), (1, 2), (2, 3)])
    True
    >>> spanning_connected(nx.cycle_graph(4), [(0, 1), (2, 3)])
    False
    """
    options = Options.checked(method, seed)
    pattern = laplacian(network, weight=None) if is_networkx(network) else as_csr(network, "network")
    given = Given(laplacian(pattern != 0), options.seed, accountant=accountant)
    graph, n = given.graph, given.graph.n
    ends = _ends(Labels(network, n), edges)
    listed, present = pair_keys(ends, n), pair_keys(graph.edges, n)
    if (foreign := np.flatnonzero(~np.isin(listed, present))).size:
        raise InputError(f"pair {foreign[0]} of edges is not an edge of the network")
    if n < 2:
        return True
    resistors = graph.reweighted(np.where(np.isin(present, listed), 1.0, float(n) ** -4))
    engine = options.engine(system_of(resistors.graph()), given.run.team)
    if engine.forest.labels().max() > 1:
        raise InputError("the network is not connected, so its nodes cannot agree on an answer")
    b = np.full((n, 1), -1.0)
    b[0] = n - 1
    potentials = engine.proved(b, 0.2 / math.sqrt(n), given.run.team)  # no drop is then off by a fifth of the largest
    with graph.scope("solve"):
        graph.total(2)  # the source's potential, and the lowest
    return bool(potentials[0, 0] - potentials.min() < 1.4 * n**2)


def _ends(labels: Labels, edges: Iterable[tuple[Hashable, Hashable]]) -> np.ndarray:
    try:
        nodes = [node for u, v in edges for node in (u, v)]
    except (TypeError, ValueError):
        raise InputError("edges must be a list of pairs of nodes") from None
    return labels.rows(nodes, "edges").reshape(-1, 2)

"""The blocks of ``method="minor"``, the solver of Anagnostides, Lenzen, Haeupler, Zuzic and Gouleakis.

Each block takes a Laplacian or a networkx graph, and the keywords `parameters`, `seed` and `accountant`. Results
are by row number. Their quality is what the `Parameters` give; `lapsolver.sparsify` and
`lapsolver.schur_complement` meet a stated accuracy.

Examples
--------
>>> from lapsolver import gallery
>>> from lapsolver.accounting import Accountant
>>> result = approx_schur(gallery.grid(20, 20), [0, 19, 380, 399], accountant=Accountant())
>>> result.laplacian.shape[0] < 200, result.rho < 5
(True, True)
"""

from __future__ import annotations

from collections.abc import Hashable as _Hashable
from collections.abc import Iterable as _Iterable
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

import numpy as _np

from lapsolver._methods.paper import approx_schur as _approx_schur
from lapsolver._methods.paper import eliminate as _eliminate
from lapsolver._methods.paper import spanners as _spanners
from lapsolver._methods.paper import ultra as _ultra
from lapsolver._methods.parameters import Parameters
from lapsolver.paper import _blocks
from lapsolver.paper._blocks import Reduction
from lapsolver.paper._lower_bound import spanning_connected

if _TYPE_CHECKING:
    from lapsolver.accounting import Accountant

__all__ = [
    "Parameters",
    "Reduction",
    "approx_schur",
    "eliminate",
    "spanning_connected",
    "spectral_sparsify",
    "ultra_sparsify",
]


def spectral_sparsify(
    L: _Any, *, parameters: Parameters | None = None, seed: int = 0, accountant: Accountant | None = None
) -> Reduction:
    """SpectralSparsify: a reweighted subgraph on all the nodes, whose expectation is L."""
    with _blocks.opened(L, parameters, seed, accountant) as given:
        nodes = _np.arange(given.graph.n)
        return _blocks.reduction(given, _spanners.spectral_sparsify(given.graph, given.run), nodes, nodes)


def ultra_sparsify(
    L: _Any, *, parameters: Parameters | None = None, seed: int = 0, accountant: Accountant | None = None
) -> Reduction:
    """UltraSparsify: a tree with a few more edges, and what is left of it once its leaves and paths are eliminated.

    The result's `sparsifier` is the first, and its `laplacian` the second. Its `lift` is exact for the sparsifier.
    """
    with _blocks.opened(L, parameters, seed, accountant) as given:
        ultra = _ultra.ultra_sparsify(given.graph, given.run)
        kept, substitute = ultra.factor.kept, _blocks.by_factor(ultra.factor, given.run.team)
        assert kept is not None
        return _blocks.reduction(given, ultra.core, kept, _np.arange(kept.size), substitute, ultra.sparsifier)


def eliminate(
    L: _Any, *, parameters: Parameters | None = None, seed: int = 0, accountant: Accountant | None = None
) -> Reduction:
    """Eliminate: remove up to `elimination_rounds` α-DD sets, and sample the Schur complement by random walks."""
    with _blocks.opened(L, parameters, seed, accountant) as given:
        done = _eliminate.eliminate(given.graph, 1, given.run)
        return _blocks.reduction(
            given, done.schur, done.terminals, _np.arange(done.schur.n), _blocks.by_steps(done.steps)
        )


def approx_schur(
    L: _Any,
    terminals: _Iterable[_Hashable],
    *,
    parameters: Parameters | None = None,
    seed: int = 0,
    accountant: Accountant | None = None,
) -> Reduction:
    """ApproxSC: a minor with `shrink` of the edges, whose Schur complement onto the terminals is close to L's.

    It stops sooner at `edges_per_terminal`.
    """
    with _blocks.opened(L, parameters, seed, accountant) as given:
        rows, constants = given.terminals(terminals), given.run.parameters
        most_edges = max(constants.shrink * given.graph.m, constants.edges_per_terminal * rows.size)
        minor, places = _approx_schur.approx_schur(given.graph, rows, most_edges, given.run)
        return _blocks.reduction(given, minor, rows, places)

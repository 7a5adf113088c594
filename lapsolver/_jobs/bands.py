"""Thinning a graph whose weights may span more decades than any one check can see."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._jobs.distortion import Reference
from lapsolver._jobs.inversion import exact_resistances
from lapsolver._jobs.rounding import resolves
from lapsolver._jobs.thinning import thinned
from lapsolver._jobs.traffic import Traffic
from lapsolver._methods.paper.multigraph import Multigraph, Run

_BAND = 30  # powers of two that the weights of one band span
_NEGLIGIBLE = 0.02  # of eps: the sum of the leverages of the edges that are simply dropped


def sparsified(graph: Multigraph, eps: float, run: Run) -> Multigraph:
    """A reweighted subgraph within `eps`, which may be the graph itself.

    Where no check of the whole can be trusted, each band of weights is thinned on its own: the bounds add up.
    """
    if not graph.m:
        return graph
    reference = _reference(graph, eps, run)
    if resolves(reference.engine, eps):
        return thinned(graph, reference) or graph
    graph, eps = _without_negligible(graph, reference), (1 - _NEGLIGIBLE) * eps
    Traffic(reference.engine.system.graph, "bands").total(3)  # the heaviest edge, and a bit for each band in use
    powers = np.frexp(graph.weights)[1]
    band = (powers.max() - powers) // _BAND
    parts = [_band(graph.subgraph(band == number), eps, run) for number in np.unique(band)]
    return Multigraph(graph.n, np.concatenate([p.edges for p in parts]), np.concatenate([p.weights for p in parts]))


def _reference(graph: Multigraph, eps: float, run: Run) -> Reference:
    return Reference(graph, np.arange(graph.n), eps, run)


def _without_negligible(graph: Multigraph, reference: Reference) -> Multigraph:
    """Dropping edges takes off at most the sum of their leverages, as a share of any energy. This needs a factor."""
    resistances = exact_resistances(reference.engine, math.inf, reference.run.team)
    if resistances is None:
        return graph
    leverages = graph.weights * resistances[graph.edges[:, 0], graph.edges[:, 1]]
    rising = np.argsort(leverages)
    needed = np.empty(graph.m, bool)
    needed[rising] = np.cumsum(leverages[rising]) > _NEGLIGIBLE * reference.eps
    return graph.subgraph(needed)


def _band(graph: Multigraph, eps: float, run: Run) -> Multigraph:
    power = math.frexp(graph.weights.max())[1]
    scaled = graph.reweighted(np.ldexp(graph.weights, -power))
    reference = _reference(scaled, eps, run)
    thin = thinned(scaled, reference) if resolves(reference.engine, eps) else None
    return thin.reweighted(np.ldexp(thin.weights, power)) if thin else graph

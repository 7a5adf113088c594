"""UltraSparsify: a low-stretch tree and a few edges sampled by stretch, with its leaves and paths eliminated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lapsolver._graphs.link import Link
from lapsolver._levels.factor import Factor
from lapsolver._methods.paper.low_stretch import low_stretch_forest, stretches
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.prune import prune


@dataclass(frozen=True)
class Ultra:
    """`core` is the Schur complement of `sparsifier` that `factor` leaves."""

    sparsifier: Multigraph
    factor: Factor
    core: Multigraph


def sample_by_stretch(graph: Multigraph, in_forest: np.ndarray, stretch: np.ndarray, run: Run) -> Multigraph:
    """Koutis, Miller and Peng's sample: off the tree it has the graph's expectation, and the tree is scaled up."""
    parameters, off_tree = run.parameters, ~in_forest
    graph.total(2)
    if not off_tree.any():
        return graph
    k = max(stretch[off_tree].mean(), 1e-300) / parameters.off_tree_share
    chance = np.where(in_forest, 1, np.clip(stretch / k, 1e-300, 1))
    keep = run.random.random(graph.m) < chance
    tree_scale = max(k / parameters.sample_stretch, 1)
    scale = np.where(in_forest, tree_scale, 1 / np.where(keep, chance, 1))
    return graph.reweighted(graph.weights * scale).subgraph(keep)


def ultra_sparsify(graph: Multigraph, run: Run, outer: Link | None = None) -> Ultra:
    with graph.scope("UltraSparsify"):
        in_forest = low_stretch_forest(graph, run)
        sparsifier = sample_by_stretch(graph, in_forest, stretches(graph, in_forest), run)
        with graph.scope("leaves and paths"):
            sparsifier.aggregate()  # the degrees
            factor, core = prune(sparsifier, np.zeros(graph.n, bool), run, outer)
    return Ultra(sparsifier, factor, core)

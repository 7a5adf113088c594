"""A coarse level's operator without its faint edges.

Where weights span many decades, contraction removes the heavy edges and keeps nearly all of the others, level after
level. The sweeps need none of those; the next coarse graph still gets them all.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import FAINT, INDEX, NO_INDICES, Graph
from lapsolver._graphs.operator import Operator
from lapsolver.kernels.solver import faint


@dataclass(frozen=True)
class ThinnedOperator(Operator):
    """Of the graph's `entries`, in rows bounded by `ends`."""

    ends: np.ndarray = field(kw_only=True)
    entries: np.ndarray = field(kw_only=True)

    def refreshed(self, graph: Graph, team: Team) -> Operator:
        return super().refreshed(_subgraph(graph, self.ends, self.entries), team)


def thinned_operator(graph: Graph, dtype: type, team: Team) -> Operator | None:
    """None unless most edges are faint."""
    if graph.sample.faint < 0.5:
        return None
    handle, means, ends = team.handle(graph.entries), np.empty(graph.n), np.zeros(graph.n + 1, INDEX)
    faint.mean_weights(handle, graph.indptr, graph.values, means)
    faint.list_others(handle, graph.arrays, means, FAINT, ends, NO_INDICES)
    np.add.accumulate(ends, out=ends)
    if not 0 < ends[-1] < graph.entries / 2:
        return None
    entries = np.empty(ends[-1], INDEX)
    faint.list_others(handle, graph.arrays, means, FAINT, ends, entries)
    return ThinnedOperator(
        **vars(Operator.build(_subgraph(graph, ends, entries), dtype, team)), ends=ends, entries=entries
    )


def _subgraph(graph: Graph, ends: np.ndarray, entries: np.ndarray) -> Graph:
    return replace(graph, indptr=ends, indices=graph.indices[entries], values=graph.values[entries])

"""Whether a graph across ranks looks like an expander, from balls around a few nodes."""

from __future__ import annotations

import numpy as np

from lapsolver._methods.setup import Setup
from lapsolver.mpi._graph import Share

_BALL, _RADIUS = 2000, 12  # the most nodes, and the most hops
_GROWTH = 1.9
_LIGHT = 0.1  # of the heaviest edge in a row


def expands(graph: Share) -> bool:
    """Whether balls around most of three nodes grow fast enough for Jacobi to be worth a try."""
    n = graph.blocks.total
    return n > Setup.direct and sum(_growth(graph, n * k // 4) >= _GROWTH for k in (1, 2, 3)) >= 2


def _growth(graph: Share, source: int) -> float:
    """The nodes found for each node scanned, when a ball over edges that are not light has reached its full size."""
    full = min(graph.blocks.total // 3, _BALL)
    ball = frontier = np.array([source])
    for _ in range(_RADIUS):
        found = np.setdiff1d(_neighbours(graph, frontier, full), ball)[:full]
        new = np.setdiff1d(graph.blocks.ranks.joined(found), ball)
        if not new.size:
            break
        if ball.size + new.size >= full:
            unscanned = frontier.size * (1 - (full - ball.size) / new.size)
            return full / (ball.size - unscanned)
        ball, frontier = np.append(ball, new), new
    return 1.0


def _neighbours(graph: Share, nodes: np.ndarray, most: int) -> np.ndarray:
    """Global ids: at most so many for each of the nodes that this rank owns."""
    blocks, found = graph.blocks, [nodes[:0]]
    for i in nodes[~blocks.outside(nodes)] - blocks.first:
        row = slice(graph.indptr[i], graph.indptr[i + 1])
        values = graph.values[row]
        found.append(graph.indices[row][values <= _LIGHT * values.min(initial=0)][:most])
    return graph.global_ids(np.concatenate(found))

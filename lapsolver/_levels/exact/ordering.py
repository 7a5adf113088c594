"""An order of elimination that makes little fill: trees, then paths, then the core, and its hubs last.

On the way it forecasts the factor's size, so that an attempt which will not pay can be dropped early.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._levels.exact.greedy import POOL, Affordable, Core, Size, greedy_order, size_of_ball
from lapsolver.kernels.direct import fringe
from lapsolver.kernels.shared.jit import NONE

_BAND = 12  # the widest front of a search whose own order is as good as any
_LEAST_HUB = 200  # neighbours
_DEEP = 10  # levels of a search, from which a graph is like a mesh and not like an expander
_SAMPLED = 16_000  # nodes, from which a part of a mesh tells of the whole
_CUBES_GROWTH = 6.3, 16  # of a cube's entries and flops when it has four times the nodes: 4^(4/3) and 4²


def find_order(graph: Graph, team: Team, parts: int, affordable: Affordable) -> np.ndarray | None:
    """The nodes in order; or None, as soon as the factor looks like being more than is affordable."""
    n = graph.n
    state, order = np.empty((n, 2), INDEX), np.empty(n + 1, INDEX)
    done = fringe.strip(graph.indptr, graph.indices, state, order)
    hub = _hub_degree(state[:, 0], n - done)
    room = n - done + 1
    nodes, starts = np.empty((2, room), INDEX)
    neighbours = np.empty(POOL * graph.entries + 4 * room, INDEX)
    scratch = np.full((2, room), NONE, INDEX)
    count = fringe.core(graph.indptr, graph.indices, state, hub, nodes, (starts, neighbours), scratch)
    nodes, fronts = nodes[:count], scratch[0, :count]
    if fronts.max(initial=0) > _BAND:
        core = Core(starts[: count + 1], neighbours, fronts)
        if not all(affordable(*size, True) for size in _guesses(core)):
            return None
        greedy = greedy_order(core, team, parts, affordable)
        if greedy is None:
            return None
        nodes = nodes.take(greedy)
    order[done : done + count] = nodes
    if done + count < n:
        order[done + count : n] = np.flatnonzero(state[:, 0] > hub)
    return order[:n]


def _hub_degree(degrees: np.ndarray, count: int) -> int:
    """A node of greater degree goes last, since the greedy order would read its long list again and again.

    These are the nodes that are joined to much of the core, and so many others as cost little if they form a clique.
    """
    root = math.isqrt(count)
    large = np.sort(degrees[degrees > _LEAST_HUB])
    return min(16 + 10 * root, int(large[-2 * root]) if large.size > 2 * root else _LEAST_HUB)


def _guesses(core: Core) -> Iterator[Size]:
    """From the mean front of the search, which tells expanders; then from two balls, which tell three dimensions."""
    count, front = core.fronts.size, float(core.fronts.mean())
    yield 0.04 * front**2, 0.006 * front**3  # the shares are those of social networks, the least that were seen
    if count >= max(_SAMPLED, _DEEP * front) and front**2 > 5 * count:
        small, large = (size_of_ball(core, count // share) for share in (64, 16))
        entries, flops = (min(b / max(a, 1), most) for a, b, most in zip(small, large, _CUBES_GROWTH, strict=True))
        # Twice more the growth from ball to ball, at most a cube's. A ball has a rim, which the whole lacks.
        yield large[0] * entries**2 / 2.5, large[1] * flops**2 / 5

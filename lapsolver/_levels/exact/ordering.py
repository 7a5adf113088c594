"""An order of elimination that makes little fill: trees, then paths, then the core, and its hubs last.

On the way it forecasts the factor's size, so that an attempt which will not pay can be dropped early.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.kernels.direct import fringe, minimum_fill
from lapsolver.kernels.direct.minimum_fill import BUCKETS, DONE, ENTRIES, FLOPS, FREE, TOTAL, WORK
from lapsolver.kernels.shared.jit import NONE

Size = tuple[float, float]
"""A factor's entries, and the floating-point operations that make it."""
Affordable = Callable[[float, float, bool], bool]
"""Whether a factor of this size is still wanted. The flag says that the size is a guess, and not a count."""
Rows = tuple[np.ndarray, np.ndarray]

_BAND = 12  # the widest front of a search whose own order is as good as any
_DEEP = 10  # levels of a search, from which a graph is like a mesh and not like an expander
_SAMPLED = 16_000  # nodes, from which a part of a mesh tells of the whole
_MOST_BUCKETS = 2**14
_SLICE = 2**19  # list entries that are read between two looks at the size


def find_order(graph: Graph, affordable: Affordable) -> np.ndarray | None:
    """The nodes in order; or None, as soon as the factor looks like being more than is affordable."""
    n = graph.n
    state, order = np.empty((n, 2), INDEX), np.empty(n + 1, INDEX)
    done = fringe.strip(graph.indptr, graph.indices, state, order)
    room, hub = n - done + 1, int(16 + 10 * math.sqrt(n - done))
    (nodes, starts), neighbours = np.empty((2, room), INDEX), np.empty(graph.entries + 1, INDEX)
    scratch = np.full((2, room), NONE, INDEX)
    count = fringe.core(graph.indptr, graph.indices, state, hub, nodes, (starts, neighbours), scratch)
    nodes, rows, fronts = nodes[:count], (starts[: count + 1], neighbours), scratch[0, :count]
    if fronts.max(initial=0) > _BAND:
        if not all(affordable(*size, True) for size in _guesses(rows, float(fronts.mean()))):
            return None
        greedy = _Greedy(rows, count)
        while not greedy.advance():
            if not affordable(*greedy.size, False):
                return None
        nodes = nodes.take(greedy.order)
    order[done : done + count] = nodes
    if done + count < n:
        order[done + count : n] = np.flatnonzero(state[:, 0] > hub)
    return order[:n]


def _guesses(rows: Rows, front: float) -> Iterator[Size]:
    """From the mean front of a search, which tells expanders; then from two balls, which tell three dimensions."""
    count = rows[0].size - 1
    yield 0.04 * front**2, 0.006 * front**3  # the shares are those of social networks, the least that were seen
    if count >= max(_SAMPLED, _DEEP * front) and front**2 > 5 * count:
        small, large = (_Greedy(rows, count // share).finish() for share in (64, 16))
        entries, flops = (min(b / max(a, 1), most) for a, b, most in zip(small, large, (6.3, 16), strict=True))
        # Twice more the growth from ball to ball, at most a cube's. A ball has a rim, which the whole lacks.
        yield large[0] * entries**2 / 2.5, large[1] * flops**2 / 5


class _Greedy:
    """The ordering of the first `inner` nodes by least mean fill, a slice at a time."""

    def __init__(self, rows: Rows, inner: int) -> None:
        n, entries = rows[0].size - 1, int(rows[0][inner])
        self._state = state = np.zeros(minimum_fill.COUNTERS, np.int64)
        state[BUCKETS] = min(2 * inner + 1, _MOST_BUCKETS)
        most = min(n, inner + entries)  # nodes, with the halo
        self._node = np.zeros(most + state[BUCKETS], minimum_fill.NODE)
        self._pool = np.empty(3 * entries + 2 * most + 1, INDEX)
        minimum_fill.load(*rows, inner, np.full(n - inner, NONE, INDEX), self._node, self._pool, state)
        self._ring, self._table = np.arange(inner, dtype=INDEX), np.empty(4 * most + 32, INDEX)
        self.order = np.empty(inner, INDEX)

    def advance(self) -> bool:
        """Returns whether the order is whole."""
        state = self._state
        if state[FREE] + state[TOTAL] >= self._pool.size:
            self._pool = np.concatenate([self._pool, self._pool])
        if state[FREE] + state[TOTAL] + _SLICE > NONE:
            raise MemoryError("the ordering of an exact factor has outgrown its 32-bit indices")
        until = int(state[WORK]) + _SLICE
        minimum_fill.eliminate(self._node, self._pool, self._ring, self._table, self.order, state, until)
        return state[DONE] == self.order.size

    def finish(self) -> Size:
        while not self.advance():
            pass
        return self.size

    @property
    def size(self) -> Size:
        return float(self._state[ENTRIES]), float(self._state[FLOPS])

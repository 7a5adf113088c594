"""The greedy order of a graph's core. Its ranges are ordered side by side while the degrees are low."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX
from lapsolver.kernels.direct import minimum_fill
from lapsolver.kernels.shared.jit import NONE

Size = tuple[float, float]
"""A factor's entries, and the floating-point operations that make it."""
Affordable = Callable[[float, float, bool], bool]
"""Whether a factor of this size is still wanted. The flag says that the size is a guess, and not a count."""

POOL = 3
"""Times the graph's entries, the room that most orderings need for their lists."""

_MOST_BUCKETS = 2**13
_SLICE = 2**21  # list entries that a run reads in one call, after which Python sees Ctrl-C
_USUAL_WORK = 20  # list entries read, for each of the graph
_WORK_FLOPS = 800  # what reading one more counts as: enough to give up long before the time is spent
_LEAST_RANGE, _LEAST_DEPTH = 4000, 8  # nodes, and levels of the search
_EARLY = 0.8  # the share of a range that goes before the nodes at its borders may


class Core(NamedTuple):
    """A pattern that is numbered by a breadth-first search."""

    indptr: np.ndarray
    pool: np.ndarray
    """The rows, and room after them."""
    fronts: np.ndarray
    """After scanning node i the search had found `fronts[i]` more, and i has no neighbour after those."""

    def run(self, low: int, high: int, heads: int, room: tuple[int, int], share: float = 1.0) -> np.ndarray:
        """A `minimum_fill.RUN` on this range of nodes, whose goal is a `share` of the inner ones."""
        inner_low = low + int(self.fronts[low - 1]) if low else 0
        inner_high = high
        if high < self.fronts.size:
            reach = np.arange(low + 1, high + 1) + self.fronts[low:high]
            inner_high = low + int(reach.searchsorted(high, "right"))
        inner_low = min(inner_low, inner_high)
        run = np.zeros(2, minimum_fill.RUN)[:1]  # the spare keeps other runs off its cache lines
        run["low"], run["high"] = low, high
        run["inner_low"], run["inner_high"] = inner_low, inner_high
        run["heads"], run["buckets"] = heads, _buckets(high - low)
        run["free"], run["limit"] = room
        run["goal"] = int(share * (inner_high - inner_low))
        return run


def _buckets(nodes: int) -> int:
    return min(2 * nodes + 1, _MOST_BUCKETS)


class _Quotient:
    """The arrays that runs share."""

    def __init__(self, core: Core, pool: np.ndarray, runs: int) -> None:
        n = core.fronts.size
        self.indptr, self.pool, self.ring = core.indptr, pool, np.arange(n, dtype=INDEX)
        self.node = np.empty(n + runs * _buckets(n), minimum_fill.NODE)

    def start(self, run: np.ndarray, fresh: bool) -> tuple[np.ndarray, np.ndarray]:
        """Returns the run's hash table, and its order."""
        minimum_fill.start(self.indptr, self.node, self.pool, run, fresh)
        size = int(run["high"][0] - run["low"][0])
        return np.empty(4 * size + 32, INDEX), np.empty(size, INDEX)

    def make_room(self, run: np.ndarray) -> None:
        """For one more element of a run on all the nodes."""
        if run["free"][0] + self.ring.size >= run["limit"][0]:
            if 2 * self.pool.size > NONE:
                raise MemoryError("the ordering of an exact factor has outgrown its 32-bit indices")
            self.pool = np.resize(self.pool, 2 * self.pool.size)
        run["limit"] = min(self.pool.size, NONE)

    def advance(self, run: np.ndarray, table: np.ndarray, order: np.ndarray) -> bool:
        """Returns whether the run can go on."""
        until = int(run["work"][0]) + _SLICE
        minimum_fill.eliminate(self.node, self.pool, self.ring, table, order, run, until)
        return bool(run["work"][0] >= until)


def _size(*runs: np.ndarray) -> Size:
    return float(sum(run["entries"][0] for run in runs)), float(sum(run["flops"][0] for run in runs))


def size_of_ball(core: Core, count: int) -> Size:
    """Of the columns of the first `count` nodes, less their last front."""
    entries = int(core.indptr[count])
    pool = np.resize(core.pool[:entries], POOL * entries + 2 * count)
    quotient = _Quotient(core, pool, 1)
    run = core.run(0, count, core.fronts.size, (entries, pool.size))
    arrays = quotient.start(run, True)
    while quotient.advance(run, *arrays):
        pass
    return _size(run)


def greedy_order(core: Core, team: Team, parts: int, affordable: Affordable) -> np.ndarray | None:
    """None as soon as the factor, or the search for its order, is not affordable. Uses up the core's pool."""
    n, entries = core.fronts.size, int(core.indptr[-1])
    ranges = min(parts, n // max(_LEAST_RANGE, _LEAST_DEPTH * int(core.fronts.mean())))
    quotient = _Quotient(core, core.pool, max(ranges, 1))
    early, orders = _early_runs(core, quotient, ranges, team) if ranges > 1 else ([], [])
    free = int(early[-1]["free"][0]) if early else entries
    run = core.run(0, n, n, (free, core.pool.size))
    run["done"] = sum(map(len, orders))
    run["stamp"] = max((each["stamp"][0] for each in early), default=0)
    table, order = quotient.start(run, not early)
    if early:
        np.concatenate(orders, out=order[: run["done"][0]])
    entries_before, flops_before = _size(*early)
    while run["done"][0] < n:
        quotient.make_room(run)
        quotient.advance(run, table, order)
        least_entries = float(run["least_entries"][0]) + entries_before
        least_flops = float(run["least_flops"][0]) + flops_before
        if not affordable(least_entries, least_flops, False):
            return None
        excess = float(run["work"][0] - _USUAL_WORK * entries)
        if excess > 0 and not affordable(least_entries, _WORK_FLOPS * excess, True):
            return None
    return order


def _early_runs(core: Core, quotient: _Quotient, ranges: int, team: Team) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The runs on equal ranges, and their orders. They leave a third of the pool's room for what comes after."""
    n, entries = core.fronts.size, int(core.indptr[-1])
    room = (min(core.pool.size, NONE) - entries) * 2 // (3 * ranges)
    runs = []
    for k in range(ranges):
        low, high = n * k // ranges, n * (k + 1) // ranges
        free = entries + k * room
        runs.append(core.run(low, high, n + k * _buckets(n), (free, free + room), _EARLY))
    arrays = team.each([partial(quotient.start, run, True) for run in runs])
    steps = [partial(quotient.advance, run, *own) for run, own in zip(runs, arrays, strict=True)]
    for _ in range(_USUAL_WORK * entries // (ranges * _SLICE) + 1):
        if not any(team.each(steps)):
            break
    return runs, [order[: run["done"][0]] for run, (_, order) in zip(runs, arrays, strict=True)]

"""The symbolic part of an exact factor, which depends on the graph's pattern and on the count of threads alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._levels.exact.greedy import Affordable, Size
from lapsolver._levels.exact.ordering import find_order
from lapsolver.kernels.direct import tree

_THREADED = 60_000  # entries for each group of subtrees
_LIMITS = 1.0, 0.6, 0.35, 0.2, 0.1  # on a subtree, as shares of a group's due


@dataclass(frozen=True)
class Structure:
    """Nodes have *positions* in the order of elimination. A *supernode* is up to eight consecutive ones, whose columns
    have the same rows. Supernodes are numbered children first."""

    order: np.ndarray
    position: np.ndarray
    """Node `order[k]` has position k, and node i has `position[i]`."""
    first: np.ndarray
    """Supernode s owns the positions from `first[s]` up to `first[s + 1]`."""
    owner: np.ndarray
    """The supernode of each position."""
    row_starts: np.ndarray
    rows: np.ndarray
    """Each supernode's own positions and then those of the rows below, ascending. Those from any supernode's
    first on are among that one's rows."""
    starts: np.ndarray
    """Where each supernode's block begins: its rows one after the other, each with an entry for each own position."""
    groups: np.ndarray
    """The supernodes from `groups[g]` up to `groups[g + 1]` are whole subtrees. The *top* starts at the last."""
    updates: tuple[np.ndarray, np.ndarray]
    """For each supernode, as in CSR, the earlier ones that have rows in it, and how many rows they have before."""
    work: np.ndarray
    """The rows that factoring has passed over before each supernode."""
    flops: float

    @property
    def entries(self) -> int:
        return int(self.starts[-1])

    @property
    def group_count(self) -> int:
        return self.groups.size - 1

    @property
    def layout(self) -> tuple[np.ndarray, ...]:
        """What kernels take."""
        return self.first, self.row_starts, self.rows, self.starts


class _Supernodes(NamedTuple):
    """In postorder, as `tree.find_supernodes` finds them."""

    owner: np.ndarray
    """The supernode of each position."""
    above: np.ndarray
    widths: np.ndarray
    heights: np.ndarray
    """The counts of rows below."""
    cost: np.ndarray
    """Of each subtree, and last of the whole."""

    def size(self) -> Size:
        w, h = self.widths.astype(float), self.heights.astype(float)
        return float((w * (w + h)).sum()), float((w * (h * (h + w) + w * w / 3)).sum())


def _always(entries: float, flops: float, guessed: bool) -> bool:
    return True


def analyse(graph: Graph, team: Team) -> Structure:
    structure = analyse_if(graph, team, team.size, _always)
    assert structure
    return structure


def analyse_if(graph: Graph, team: Team, parts: int, affordable: Affordable) -> Structure | None:
    """None if the factor is not affordable, which is known before anything of its size is allocated.

    The structure suits so many threads as `parts`, whichever team finds it.
    """
    order = find_order(graph, team, parts, affordable)
    if order is None:
        return None
    bounds, pattern = np.empty((graph.n + 1, 2), INDEX), np.empty(graph.entries, INDEX)
    tree.split_rows(graph.indptr, graph.indices, order, _inverse(order), bounds, pattern)
    supernodes = _supernodes(bounds, pattern)
    entries, flops = supernodes.size()
    if not affordable(entries, flops, False):
        return None
    return _laid_out(order, (bounds, pattern), supernodes, parts, flops)


def _laid_out(
    order: np.ndarray, pattern: tuple[np.ndarray, np.ndarray], supernodes: _Supernodes, parts: int, flops: float
) -> Structure:
    """Sort the supernodes by group and shape, and list their rows. Uses up `supernodes`."""
    old_owner, above, widths, heights, cost = supernodes
    n, total = order.size, above.size
    group, group_count = _grouped(above, cost, parts)
    keys = np.zeros(total, np.int64)
    tree.sorting_keys(above, widths, heights, group, keys)
    keys.sort()
    groups = keys.searchsorted(np.arange(group_count + 1) << tree.GROUP_SHIFT)

    first, owner, moved = np.empty(total + 1, INDEX), np.empty(n, INDEX), np.empty(n, INDEX)
    row_starts, starts = np.empty((2, total + 1), np.int64)
    layout = np.empty(total, INDEX), first, row_starts, starts, owner
    tree.renumber(keys, (above, widths, heights, group), old_owner, moved, layout)

    rows, sources = np.empty(row_starts[-1], INDEX), np.empty((row_starts[-1] - n + 1, 2), INDEX)
    update_starts, work = np.empty((2, total + 1), np.int64)
    tree.list_rows((*pattern, old_owner), moved, layout, rows, (update_starts, sources, work), (widths, heights))
    order = order.take(moved)
    updates = update_starts, sources[: update_starts[-1]]
    return Structure(order, _inverse(order), first, owner, row_starts, rows, starts, groups, updates, work, flops)


def _inverse(order: np.ndarray) -> np.ndarray:
    position = np.empty_like(order)
    position[order] = np.arange(order.size, dtype=INDEX)
    return position


def _supernodes(bounds: np.ndarray, pattern: np.ndarray) -> _Supernodes:
    size = len(bounds)
    parent, post, owner = np.empty((3, size), INDEX)
    scratch = np.empty((3, size), INDEX)
    count, cost = np.zeros(size, np.int32), np.empty(size, np.int64)
    tree.find_tree(bounds, pattern, parent, post, owner)
    tree.count_columns(bounds, pattern, parent, post, scratch, count)
    total = tree.find_supernodes(parent, post, count, owner, (*scratch, cost))
    above, widths, heights = (row[:total] for row in scratch)
    return _Supernodes(owner, above, widths, heights, cost[: total + 1])


def _grouped(above: np.ndarray, cost: np.ndarray, parts: int) -> tuple[np.ndarray, int]:
    """Each supernode's group, and the count of groups. Smaller subtrees balance better, but leave a larger top."""
    whole, group = int(cost[-1]), np.zeros(above.size + 1, INDEX)
    groups = min(parts, whole // _THREADED)
    if groups < 2:
        return group, 1
    loads = np.empty(groups, np.int64)
    limits = [int(share * whole / groups) for share in _LIMITS]
    best = min(limits, key=lambda limit: tree.share_subtrees(above, cost, limit, loads, group))
    tree.share_subtrees(above, cost, best, loads, group)
    return group, groups

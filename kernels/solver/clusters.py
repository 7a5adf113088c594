"""Choosing connected clusters, and contracting them."""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint32, uint64
from lapsolver.kernels.shared.team import part_of, share_rows, spread

GROUND = 2**31 - 1
"""In place of a root: the node is held by the ground, or has no edge, and smoothing alone solves for it."""
FREE = 2**31
"""In place of a root: none yet. `join` adds to it the neighbour that the node wants to follow."""
_AHEAD = 256  # entries
_ONE = uint64(1)


@helper
def _expect_rows(indices: Array, values: Array, start: int) -> None:
    """For a pass that skips many rows, which the processor would not take for a stream."""
    prefetch(indices, start + _AHEAD)
    prefetch(values, start + _AHEAD)


@flat_kernel
def weigh(team: int, indptr: Array, values: Array, leak: Array, heaviest: Array, roots: Array) -> None:
    """Find each node's heaviest edge, and mark it FREE or GROUND."""
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        most = total = 0.0
        prefetch(values, indptr[i] + _AHEAD)
        for p in range(indptr[i], indptr[i + 1]):
            weight = -values[p] if values[p] < 0 else 0.0
            most = weight if weight > most else most
            total += weight
        heaviest[i] = most
        roots[i] = GROUND if total <= (2 * leak[i] if leak.size else 0.0) else FREE


@flat_kernel
def choose_roots(
    team: int, indptr: Array, indices: Array, values: Array, heaviest: Array, strength: float, free: float, roots: Array
) -> None:
    """In index order, a free node takes its free strong neighbours if they are a share `free` of its strong ones.

    An edge is strong if it has `strength` of the heaviest weight at both ends. A part sees only its own nodes.
    """
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        _expect_rows(indices, values, indptr[i])
        if roots[i] != FREE:
            continue
        own, entry, stop = heaviest[i], uint64(indptr[i]), uint64(indptr[i + 1])
        available = taken = 0
        most_taken = int64((1 - free) * int64(stop - entry) + 1e-6)  # were every edge strong
        while entry < stop and taken <= most_taken:
            j, weight, entry = indices[entry], -values[entry], entry + _ONE
            counts = (uint64(j - first) < uint64(last - first)) & (weight >= strength * max(own, heaviest[j]))
            is_free = roots[j if counts else uint32(i)] == FREE
            available += counts & is_free
            taken += not is_free
        if available and available >= free * (available + taken):
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p]
                if first <= j < last:
                    takes = (roots[j] == FREE) & (-values[p] >= strength * max(own, heaviest[j]))
                    roots[j] = i if takes else roots[j]
            roots[i] = i


@flat_kernel
def join(
    team: int, indptr: Array, indices: Array, values: Array, heaviest: Array, strength: float, roots: Array, out: Array
) -> None:
    """A free node joins its heaviest clustered neighbour if that edge is heavy enough, else names its heaviest."""
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        _expect_rows(indices, values, indptr[i])
        choice = roots[i]
        if choice == FREE:
            best, follow = 0.0, uint32(i)
            for p in range(indptr[i], indptr[i + 1]):
                j, weight = indices[p], -values[p]
                better = (roots[j] != FREE) & (weight > best)
                best, choice = weight if better else best, roots[j] if better else choice
                follow = j if weight == heaviest[i] else follow
            if best < strength * heaviest[i]:
                choice = uint32(FREE + follow)
        out[i] = choice


@flat_kernel
def number(label: Array, ids: Array) -> int:
    """Settle the followers, then turn roots into cluster numbers. Returns the count, which also labels GROUND."""
    count = 0
    for i in range(label.size):
        if label[i] >= FREE:
            leader = uint32(label[i] - FREE)
            if label[leader] >= FREE:
                label[leader] = leader
            label[i] = label[leader]
        ids[i] = count
        count += label[i] == i
    for i in range(label.size):
        label[i] = count if label[i] == GROUND else ids[label[i]]
    return count


@flat_kernel
def list_members(indptr: Array, label: Array, starts: Array, members: Array, volumes: Array) -> None:
    """Sort nodes by cluster, and add up the entries in the rows before each. Both tallies start at zero."""
    for i in range(label.size):
        starts[label[i]] += 1
        volumes[label[i] + 1] += indptr[i + 1] - indptr[i]
    for c in range(1, starts.size):
        starts[c] += starts[c - 1]
        volumes[c] += volumes[c - 1]
    for i in range(label.size - 1, -1, -1):
        place = uint32(starts[label[i]] - 1)
        starts[label[i]], members[place] = place, i


@helper
def _expect_member(fine: tuple[Array, Array, Array, Array], members: Array, m: int) -> None:
    indptr, indices, values, _ = fine
    prefetch(indptr, members[uint64(min(m + 24, members.size - 1))])
    start = indptr[members[uint64(min(m + 12, members.size - 1))]]
    prefetch(indices, start)
    prefetch(values, start)
    prefetch(values, start + 7)


@flat_kernel
def contract(
    team: int,
    fine: tuple[Array, Array, Array, Array],
    clusters: tuple[Array, Array, Array, Array],
    ground: int,
    stamps: Array,
    totals: Array,
    coarse: tuple[Array, Array, Array, Array],
    spans: Array,
) -> None:
    """Add up the edges between clusters. An edge to the cluster `ground` becomes leak.

    Each part writes from its first cluster's volume on, and notes (first row, last row, start, stop) in `spans`, for
    the caller to close the gaps. `stamps` and `totals` are zeroed scratch, a row for each part.
    """
    if spread(team):
        return
    indptr, indices, values, leak = fine
    label, starts, members, volumes = clusters
    ends, neighbours, weights, coarse_leak = coarse
    stamp, total, span = stamps[part_of(team)], totals[part_of(team)], spans[part_of(team)]
    first, last = share_rows(team, volumes)
    end = uint64(volumes[first])
    for c in range(first, last):
        start = end
        stamp[c] = stamp[ground] = c + 1
        for m in range(starts[c], starts[c + 1]):
            _expect_member(fine, members, m)
            i = members[m]
            total[ground] -= leak[i] if leak.size else 0.0
            for p in range(indptr[i], indptr[i + 1]):
                other = label[indices[p]]
                neighbours[end] = other
                end += uint64(stamp[other] != c + 1)
                stamp[other] = c + 1
                total[other] += values[p]
        for q in range(start, end):
            weights[q], total[neighbours[q]] = total[neighbours[q]], 0.0
        if coarse_leak.size:
            coarse_leak[c] = -total[ground]
        ends[c + 1], total[c], total[ground] = end, 0.0, 0.0
    span[0], span[1], span[2], span[3] = first, last, volumes[first], end

"""Protocols that are run round by round: a wave that merges fragments, and products that give way to a schedule."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, int64

ROOT, SINCE, ENTRY = range(3)
"""A label: the rank of the best root heard of, the round in which it entered the fragment, and at which node."""


@flat_kernel
def merge(
    graph: tuple[Array, ...], least: float, most: int, rank: Array, old: Array, label: Array, parent: Array, work: Array
) -> int:
    """Join the fragments of the forest `old` across edges of weight `least` or more. Returns the rounds, up to `most`.

    Every node whose label improved tells its neighbours. Along the old forest a label passes as it is, so a whole
    fragment adopts its earliest entry, and `parent` becomes a forest that contains the old one. `work` has five rows.
    """
    indptr, indices, values = graph
    speakers, changed_in, said = work[0], work[1], work[2:]
    count, now = len(parent), 0
    for i in range(count):
        speakers[i], changed_in[i] = i, 0
    while count and now < most:
        now += 1
        for k in range(count):
            i = speakers[k]
            said[ROOT, k], said[SINCE, k], said[ENTRY, k] = label[i, ROOT], label[i, SINCE], label[i, ENTRY]
            speakers[len(parent) + k] = i
        spoke, count = count, 0
        for k in range(spoke):
            i, root = speakers[len(parent) + k], said[ROOT, k]
            for p in range(indptr[i], indptr[i + 1]):
                j = int64(indices[p])
                inside = old[i] == j or old[j] == i
                if not inside and not -values[p] >= least:
                    continue
                offer = (root, said[SINCE, k], said[ENTRY, k]) if inside else (root, now + 1, j)
                held = label[j, ROOT], label[j, SINCE], label[j, ENTRY]
                if offer < held:
                    label[j, ROOT], label[j, SINCE], label[j, ENTRY] = offer
                    parent[j] = i
                    if changed_in[j] != now:
                        changed_in[j], speakers[count] = now, j
                        count += 1
                elif offer == held and not inside and rank[i] < rank[parent[j]]:
                    parent[j] = i
    return now


@flat_kernel
def products_between(indptr: Array, indices: Array, starts: Array, taken: Array, busy: Array, work: Array) -> int:
    """How many products all nodes complete while the entries ``taken[starts[t]:starts[t + 1]]`` are busy in round t.

    A node sends its k-th value once it has every neighbour's (k - 1)-th. Entry p of a row is the link from
    ``indices[p]``, and ``busy[0, p]`` counts the values that crossed it. `busy` and `work` start as zero.
    """
    crossed, blocked = busy[0], busy[1]
    done, earlier = work[0], work[1]
    slowest = 0
    for t in range(len(starts) - 1):
        for k in range(starts[t], starts[t + 1]):
            blocked[taken[k]] = t + 1
        for i in range(len(done)):
            earlier[i] = done[i]
        slowest = t + 1
        for i in range(len(done)):
            least = t + 1
            for p in range(indptr[i], indptr[i + 1]):
                if blocked[p] != t + 1 and crossed[p] <= earlier[indices[p]]:
                    crossed[p] += 1
                least = min(least, crossed[p])
            done[i], slowest = least, min(slowest, least)
    return slowest

"""A greedy ordering on the quotient graph, after Amestoy, Davis and Duff, scored by Rothberg and Eisenstat's mean fill.

An eliminated node becomes an *element*, which stands for the clique on its neighbours. A *variable* is a node that
waits, with the twins that have merged into it. Its list in `pool` has its elements and then its other neighbours;
an element's list has its variables.

A *run* writes to a range of nodes alone, and eliminates only the *inner* ones, which have no neighbour outside it.
So runs on disjoint ranges can share the arrays, side by side.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, int64, uint32, uint64

NODE = np.dtype(
    [
        ("start", np.uint32),
        ("length", np.uint32),
        ("elements", np.uint32),
        ("weight", np.int32),  # a variable's count of nodes, negated while it is in the pivot's element; else zero
        ("degree", np.int32),  # a bound on the weight of a variable's neighbours; an element's weight
        ("mark", np.uint32),
        ("later", np.uint32),  # with `earlier`, a variable's place in its bucket; an element's weight off the pivot's
        ("earlier", np.uint32),  # a hash of its list while it is in the pivot's element
    ],
    align=True,
)
"""The nodes come first, and then the heads of each run's buckets."""

RUN = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("low", "inner_low", "inner_high", "high"),
            *("heads", "buckets", "lowest"),  # the first head, their count, and a bucket under which all are empty
            *("free", "limit"),  # its room in the pool
            *("done", "goal"),  # counts of nodes
            *("stamp", "work"),  # the last mark, and the list entries read
            *("entries", "flops"),  # of the columns so far
            *("least_entries", "least_flops"),  # of the whole factor, which must also hold each element's clique
        )
    ]
)

_ONE = uint64(1)
_GOLDEN = uint64(2654435761)  # Knuth's multiplier for hashing


@helper
def _enqueue(node: Array, i: int, head: int) -> None:
    first = node[head].later
    node[i].later, node[i].earlier = first, head
    node[first].earlier = node[head].later = i


@helper
def _dequeue(node: Array, i: int) -> None:
    later, earlier = node[i].later, node[i].earlier
    node[earlier].later, node[later].earlier = later, earlier


@helper
def _bucket(degree: int, clique: int, weight: int) -> int:
    """The root of the edges that a variable's elimination would add for each of its nodes, `clique` being joined."""
    return int64(math.sqrt(max(degree * (degree - 1) - clique * (clique - 1), 0) * 4 / weight))


@helper
def _within(i: int, low: int, high: int) -> bool:
    return uint64(i - low) < uint64(high - low)


@flat_kernel
def start(indptr: Array, node: Array, pool: Array, runs: Array, fresh: bool) -> None:
    """Put a run's inner variables in its buckets. If `fresh`, its nodes' lists are the graph's rows."""
    run = runs[0]
    for head in range(run.heads, run.heads + run.buckets):
        node[head].later = node[head].earlier = head
    for i in range(uint32(run.low), uint32(run.high)):
        own = node[i]
        if fresh:
            own.start, own.elements, own.weight, own.mark = indptr[i], 0, 1, 0
            own.length = own.degree = indptr[i + 1] - indptr[i]
        own.later = own.earlier = i
        if own.weight and _within(int64(i), run.inner_low, run.inner_high):
            clique = node[pool[own.start + own.elements - 1]].degree - own.weight if own.elements else 0
            bucket = min(_bucket(int64(own.degree), clique, int64(own.weight)), run.buckets - 1)
            _enqueue(node, uint32(i), uint32(run.heads + bucket))


@helper
def _form_element(node: Array, pool: Array, pivot: int, free: int) -> tuple[int, int]:
    """List the pivot's neighbours from `free` on, and absorb its elements. Returns the list's end, and its weight."""
    start, elements = uint64(node[pivot].start), uint64(node[pivot].elements)
    end, weight = free, 0
    for k in range(elements + _ONE):
        first, last = start + elements, start + uint64(node[pivot].length)
        if k < elements:
            e = pool[start + k]
            first, last = uint64(node[e].start), uint64(node[e].start + node[e].length)
            node[e].degree = 0
        for p in range(first, last):
            i = pool[p]
            own = node[i].weight
            node[i].weight = -abs(own)
            pool[end] = i  # written in any case, and kept by counting it, which spares a branch
            end += uint64(own > 0)
            weight += max(own, 0)
    return end, weight


@helper
def _weigh_outsides(node: Array, pool: Array, first: int, last: int, stamp: int) -> None:
    """For each element that meets the pivot's, find the weight that lies outside it."""
    for p in range(first, last):
        i = pool[p]
        _dequeue(node, i)
        start, weight = uint64(node[i].start), node[i].weight
        for q in range(start, start + uint64(node[i].elements)):
            e = pool[q]
            known, whole = int64(node[e].later), int64(node[e].degree)
            before = known if node[e].mark == stamp else whole
            node[e].later = max(before + weight, 0)  # the variable's weight is negated
            node[e].mark = stamp


@helper
def _prune(node: Array, pool: Array, i: int, pivot: int, low: int, high: int) -> int:
    """Put the pivot in i's list in place of all that it covers. Returns a bound on the weight of the rest."""
    start = end = uint64(node[i].start)
    middle, outside, digest = start + uint64(node[i].elements), 0, 0
    for p in range(start, middle):
        e = pool[end] = pool[p]
        weight = int64(node[e].later)
        end += uint64(weight > 0)
        outside += weight
        digest += int64(e) * (weight > 0)
    place = end
    for p in range(middle, start + uint64(node[i].length)):
        j = pool[end] = pool[p]
        weight = max(node[j].weight, 0)
        weight = weight if _within(int64(j), low, high) else 1  # another run may be changing it
        end += uint64(weight > 0)
        outside += weight
        digest += int64(j) * (weight > 0)
    pool[end] = pool[place]
    pool[place] = pivot
    node[i].elements, node[i].length = place - start + _ONE, end - start + _ONE
    node[i].earlier = digest
    return outside


@helper
def _same_lists(node: Array, pool: Array, i: int, j: int, stamp: int) -> bool:
    for p in range(uint64(node[i].start), uint64(node[i].start + node[i].length)):
        node[pool[p]].mark = stamp
    shared = 0
    for p in range(uint64(node[j].start), uint64(node[j].start + node[j].length)):
        shared += node[pool[p]].mark == stamp
    return shared == node[i].length


@helper
def _clear(table: Array, count: int) -> int:
    """Empty a hash table for so many variables, and return the mask of its slots."""
    mask = uint64(15)
    while mask < uint64(2) * count:
        mask = mask + mask + _ONE
    for slot in range(mask + _ONE):
        table[slot] = NONE
    return mask


@helper
def _merge_twin(node: Array, pool: Array, ring: Array, table: Array, mask: int, i: int, stamp: int) -> int:
    """Merge i into a variable of the hash table with the same list, or else enter it there. Returns the stamp."""
    slot = uint64(node[i].earlier) * _GOLDEN >> uint64(12) & mask
    while table[slot] != NONE:
        j = table[slot]
        if node[j].earlier == node[i].earlier and node[j].length == node[i].length:
            stamp += 1
            if _same_lists(node, pool, i, j, stamp):
                node[j].weight, node[i].weight = node[j].weight + node[i].weight, 0
                ring[i], ring[j] = ring[j], ring[i]
                return stamp
        slot = slot + _ONE & mask
    table[slot] = i
    return stamp


@helper
def _rescore(node: Array, pool: Array, first: int, last: int, clique: int, run: Any) -> int:
    """Put the variables of the pivot's element back in the buckets, and drop the merged ones. Returns the new end."""
    lowest, end = run.lowest, first
    for p in range(first, last):
        i = pool[end] = pool[p]
        weight = node[i].weight = -node[i].weight
        end += uint64(weight > 0)
        degree = node[i].degree = min(node[i].degree + clique, run.heads - run.done) - weight
        if not _within(int64(i), run.inner_low, run.inner_high):
            node[i].later = node[i].earlier = i
        elif weight:
            bucket = min(_bucket(degree, clique - weight, weight), run.buckets - 1)
            _enqueue(node, i, uint32(run.heads + bucket))
            lowest = min(lowest, bucket)
    run.lowest = lowest
    return end


@flat_kernel
def eliminate(node: Array, pool: Array, ring: Array, table: Array, order: Array, runs: Array, until: int) -> None:
    """Go on with a run's `order`, until it has its goal, its room may overflow, or its work reaches `until`.

    `ring` starts as the identity, and links each variable's nodes in a circle. `table` has four entries a node.
    """
    run = runs[0]
    low, inner_low, inner_high, high, stamp = run.low, run.inner_low, run.inner_high, run.high, run.stamp
    while run.done < run.goal and run.work < until and run.free + high - low < run.limit:
        head = uint32(run.heads + run.lowest)
        while node[head].later == head:
            head = uint32(head + 1)
        pivot, first = node[head].later, uint64(run.free)
        run.lowest = head - run.heads
        _dequeue(node, pivot)
        node[pivot].weight = 0
        stamp += 1
        last, clique = _form_element(node, pool, pivot, first)
        _weigh_outsides(node, pool, first, last, stamp)
        mask, work = _clear(table, last - first), 0
        for p in range(first, last):
            i = pool[p]
            work += node[i].length + 8
            outside = _prune(node, pool, i, pivot, low, high)
            inner = _within(int64(i), inner_low, inner_high)
            node[i].degree = min(node[i].degree, outside)
            if inner and outside:
                stamp = _merge_twin(node, pool, ring, table, mask, i, stamp)
            elif inner:  # it has no neighbour but the pivot's, so it goes with it at no cost in fill
                clique, node[i].weight = clique + node[i].weight, 0
                ring[i], ring[pivot] = ring[pivot], ring[i]
        done, member = run.done, pivot
        while member != pivot or done == run.done:
            order[done] = member
            member, done = ring[member], done + 1
        width, run.done = done - run.done, done
        last = _rescore(node, pool, first, last, clique, run)
        node[pivot].start, node[pivot].length, node[pivot].degree = first, last - first, clique
        run.entries += width * clique + width * (width - 1) // 2
        run.flops += width * (clique * (clique + width) + width * width // 3)
        run.least_entries = max(run.least_entries, run.entries + clique * (clique - 1) // 2)
        run.least_flops = max(run.least_flops, run.flops + min(clique, 2**20) ** 3 // 3)
        run.free, run.stamp, run.work = last, stamp, run.work + work

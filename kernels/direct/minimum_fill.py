"""A greedy ordering on the quotient graph, after Amestoy, Davis and Duff, scored by Rothberg and Eisenstat's mean fill.

An eliminated node becomes an *element*, which stands for the clique on its neighbours. A *variable* is a node that
waits, with the twins that have merged into it. Its list in `pool` has its elements and then its other neighbours;
an element's list has its variables. Nodes of the *halo* count as neighbours, but are never eliminated.
"""

from __future__ import annotations

import math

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
"""The nodes to order come first, then the heads of the buckets, then the halo."""

INNER, BUCKETS, TOTAL, DONE, FREE, LOWEST, STAMP, ENTRIES, FLOPS, WORK, COUNTERS = range(11)
"""Of `state`. No bucket under LOWEST is in use. ENTRIES and FLOPS are the factor's so far; WORK counts entries read."""

_ONE = uint64(1)


@helper
def _enqueue(node: Array, i: int, head: int) -> None:
    first = node[head].later
    node[i].later, node[i].earlier, node[first].earlier, node[head].later = first, head, i, i


@helper
def _dequeue(node: Array, i: int) -> None:
    later, earlier = node[i].later, node[i].earlier
    node[earlier].later, node[later].earlier = later, earlier


@helper
def _bucket(degree: int, clique: int, weight: int) -> int:
    """The root of the edges that a variable's elimination would add for each of its nodes, `clique` being joined."""
    return int64(math.sqrt(max(degree * (degree - 1) - clique * (clique - 1), 0) * 4 / weight))


@flat_kernel
def load(indptr: Array, indices: Array, inner: int, number: Array, node: Array, pool: Array, state: Array) -> None:
    """Make the lists of the first `inner` nodes, whose other neighbours are the halo.

    `node` starts as zero. `number` starts as NONE, and gets the record of each later node that is in the halo.
    """
    buckets = state[BUCKETS]
    count, free = inner + buckets, int64(indptr[inner])
    for head in range(inner, count):
        node[head].later = node[head].earlier = head
    for i in range(inner):
        degree = int64(indptr[i + 1] - indptr[i])
        node[i].start, node[i].length, node[i].degree, node[i].weight = indptr[i], degree, degree, 1
        _enqueue(node, uint32(i), uint32(inner + min(_bucket(degree, 0, 1), buckets - 1)))
    for p in range(free):
        j = pool[p] = indices[p]
        if j >= inner:
            if number[j - inner] == NONE:
                number[j - inner], node[count].weight, node[count].later, node[count].earlier = count, 1, count, count
                count += 1
            pool[p] = number[j - inner]
            node[pool[p]].start += 1
    for i in range(inner + buckets, count):  # the halo lists only elements, and each of those takes a neighbour
        node[i].start, free = free, free + node[i].start
    state[INNER], state[TOTAL], state[FREE] = inner, count - buckets, free


@helper
def _form_element(node: Array, pool: Array, pivot: int, free: int) -> tuple[int, int]:
    """List the pivot's neighbours from `free` on, and absorb its elements. Returns the list's end, and its weight."""
    start, elements = uint64(node[pivot].start), uint64(node[pivot].elements)
    end, weight = free, 0
    for k in range(elements + _ONE):
        first, last = start + elements, start + uint64(node[pivot].length)
        if k < elements:
            e = pool[start + k]
            first, last, node[e].degree = uint64(node[e].start), uint64(node[e].start + node[e].length), 0
        for p in range(first, last):
            i = pool[p]
            own = node[i].weight
            node[i].weight, pool[end] = -abs(own), i
            end, weight = end + uint64(own > 0), weight + max(own, 0)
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
            node[e].later, node[e].mark = max((known if node[e].mark == stamp else whole) + weight, 0), stamp


@helper
def _prune(node: Array, pool: Array, i: int, pivot: int) -> int:
    """Put the pivot in i's list in place of all that it covers. Returns a bound on the weight of the rest."""
    start = end = uint64(node[i].start)
    middle, outside, digest = start + uint64(node[i].elements), 0, 0
    for p in range(start, middle):
        e = pool[end] = pool[p]
        weight = int64(node[e].later)
        end, outside, digest = end + uint64(weight > 0), outside + weight, digest + int64(e) * (weight > 0)
    place = end
    for p in range(middle, start + uint64(node[i].length)):
        j = pool[end] = pool[p]
        weight = max(node[j].weight, 0)
        end, outside, digest = end + uint64(weight > 0), outside + weight, digest + int64(j) * (weight > 0)
    pool[end] = pool[place]
    pool[place] = pivot
    node[i].elements, node[i].length, node[i].earlier = place - start + _ONE, end - start + _ONE, digest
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
def _merge_twin(node: Array, pool: Array, ring: Array, table: Array, mask: int, i: int, stamp: int) -> int:
    """Merge i into a variable of the hash table with the same list, or else enter it there. Returns the stamp."""
    slot = uint64(node[i].earlier) * uint64(2654435761) >> uint64(12) & mask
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
def _rescore(node: Array, pool: Array, first: int, last: int, clique: int, state: Array) -> int:
    """Put the variables of the pivot's element back in the buckets, and drop the merged ones. Returns the new end."""
    inner, left, lowest, end = state[INNER], state[TOTAL] - state[DONE], state[LOWEST], first
    for p in range(first, last):
        i = pool[end] = pool[p]
        weight = node[i].weight = -node[i].weight
        end += uint64(weight > 0)
        if i >= inner:
            node[i].later = node[i].earlier = i
        elif weight:
            degree = node[i].degree = min(node[i].degree + clique, left) - weight
            bucket = min(_bucket(degree, clique - weight, weight), state[BUCKETS] - 1)
            _enqueue(node, i, uint32(inner + bucket))
            lowest = min(lowest, bucket)
    state[LOWEST] = lowest
    return end


@flat_kernel
def eliminate(node: Array, pool: Array, ring: Array, table: Array, order: Array, state: Array, until: int) -> None:
    """Go on with `order`, until it is whole, the pool may overflow, or WORK reaches `until`.

    `ring` starts as the identity, and links each variable's nodes in a circle. `table` has four entries a node.
    """
    inner, stamp = state[INNER], state[STAMP]
    while state[DONE] < inner and state[WORK] < until and state[FREE] + state[TOTAL] < pool.size:
        head = uint32(inner + state[LOWEST])
        while node[head].later == head:
            head = uint32(head + 1)
        pivot, first, state[LOWEST] = node[head].later, uint64(state[FREE]), head - inner
        _dequeue(node, pivot)
        node[pivot].weight, stamp = 0, stamp + 1
        last, clique = _form_element(node, pool, pivot, first)
        _weigh_outsides(node, pool, first, last, stamp)
        mask, work = uint64(15), 0
        while mask < uint64(2) * (last - first):
            mask = mask + mask + _ONE
        for slot in range(mask + _ONE):
            table[slot] = NONE
        for p in range(first, last):
            i = pool[p]
            work += node[i].length + 8
            outside = _prune(node, pool, i, pivot)
            if i < inner and outside:
                node[i].degree = min(node[i].degree, outside)
                stamp = _merge_twin(node, pool, ring, table, mask, i, stamp)
            elif i < inner:  # it has no neighbour but the pivot's, so it goes with it at no cost in fill
                clique, node[i].weight = clique + node[i].weight, 0
                ring[i], ring[pivot] = ring[pivot], ring[i]
        done, member = state[DONE], pivot
        while member != pivot or done == state[DONE]:
            order[done], member, done = member, ring[member], done + 1
        width, state[DONE] = done - state[DONE], done
        last = _rescore(node, pool, first, last, clique, state)
        node[pivot].start, node[pivot].length, node[pivot].degree = first, last - first, clique
        state[ENTRIES] += width * clique + width * (width - 1) // 2
        state[FLOPS] += width * (clique * (clique + width) + width * width // 3)
        state[FREE], state[STAMP], state[WORK] = last, stamp, state[WORK] + work

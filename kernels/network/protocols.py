"""The protocols behind shortcuts and the layered graph, and the search for the images of a minor's edges."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.hashing import uniform
from lapsolver.kernels.shared.jit import Array, flat_kernel

OPEN, IN_CONFLICT, FIXED = range(3)
"""The states of an edge that is being coloured."""


@flat_kernel
def offer_edges(
    parent: Array, order: Array, threshold: int, count: int, slots: Array, nodes: Array, parts: Array
) -> tuple[int, int]:
    """Pass the set of parts below each node up a tree, cutting an edge whose set has reached `threshold`.

    A slot is a part at a node: rows node, part, slot above, and next in a list. The first `count` are members,
    listed from row 0 of `nodes`; row 1 (-1) lists the slots that children offer, and row 2 (0) is the round when
    the last child finished. The rows of `parts` are the last node seen (-1), its slot, and the cuts suffered (0).
    Return the number of slots, or -1 if there is no room, and the rounds: a set goes one name a round, then a stop.
    """
    node, part, above, following = slots[0], slots[1], slots[2], slots[3]
    listed, offered, finished = nodes[0], nodes[1], nodes[2]
    seen, here, cuts = parts[0], parts[1], parts[2]
    rounds = 0
    for v in order:
        size, s = 0, listed[v]
        while s >= 0:
            seen[part[s]], here[part[s]] = v, s
            size, s = size + 1, following[s]
        s = offered[v]
        while s >= 0:
            p = part[s]
            if seen[p] != v:
                if count == len(node):
                    return -1, rounds
                node[count], part[count], above[count], following[count] = v, p, -1, listed[v]
                seen[p], here[p], listed[v] = v, count, count
                size, count = size + 1, count + 1
            above[s], s = here[p], following[s]
        up, s = parent[v], listed[v]
        if up < 0:
            rounds = max(rounds, finished[v])
            continue
        finished[up] = max(finished[up], finished[v] + (size if size < threshold else 0) + 1)
        while s >= 0:
            rest = following[s]
            if size < threshold:
                following[s], offered[up] = offered[up], s
            else:
                cuts[part[s]] += 1
            s = rest
    return count, rounds


@flat_kernel
def colour_edges(start: Array, incident: Array, seed: int, colour: Array, state: Array, holder: Array) -> int:
    """Colour a multigraph properly by Johansson's rule, with ``len(holder)`` colours. Return the iterations.

    Every open edge draws a colour, and keeps it unless an edge at either end has it too. `state` starts as OPEN;
    `holder` (-1) is work space.
    """
    iterations, remaining = 0, len(colour)
    while remaining:
        for e in range(len(colour)):
            if state[e] != FIXED:
                colour[e], state[e] = int(uniform(seed, iterations * len(colour) + e) * len(holder)), OPEN
        for v in range(len(start) - 1):
            for i in range(start[v], start[v + 1]):
                e, other = incident[i], holder[colour[incident[i]]]
                if other >= 0:
                    state[e], state[other] = max(state[e], IN_CONFLICT), max(state[other], IN_CONFLICT)
                holder[colour[e]] = e
            for i in range(start[v], start[v + 1]):
                holder[colour[incident[i]]] = -1
        for e in range(len(colour)):
            if state[e] == OPEN:
                state[e] = FIXED
                remaining -= 1
        iterations += 1
    return iterations


@flat_kernel
def find_images(
    indptr: Array, arcs: Array, heads: Array, start: Array, member: Array, ends: Array, marks: Array, found: Array
) -> None:
    """For each new edge, find an old arc between its two unions of old nodes, or an old node that they share.

    ``arcs[indptr[p]:indptr[p + 1]]`` leave old node p for `heads`; a union lists its home first; `ends` is sorted by
    its first column. An arc between the homes is best, then a shared node. The columns of `found` get the arc and
    the node, and otherwise stay -1, as `marks` starts.
    """
    inside, beside, arc_to, from_home = marks[0], marks[1], marks[2], marks[3]
    for e in range(len(ends)):
        a, b = ends[e, 0], ends[e, 1]
        if e == 0 or ends[e - 1, 0] != a:
            for i in range(start[a], start[a + 1]):
                inside[member[i]] = a
                for j in range(indptr[member[i]], indptr[member[i] + 1]):
                    q = heads[arcs[j]]
                    if beside[q] != a:
                        beside[q], arc_to[q], from_home[q] = a, arcs[j], np.int32(i == start[a])
        for i in range(start[b], start[b + 1]):
            q = member[i]
            if i == start[b] and beside[q] == a and from_home[q] and inside[q] != a:
                found[e, 0] = arc_to[q]
                break
            if inside[q] == a:
                found[e, 0], found[e, 1] = -1, q
                break
            if beside[q] == a and found[e, 0] < 0:
                found[e, 0] = arc_to[q]

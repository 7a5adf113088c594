"""Convergecasts run round by round under the capacities of a network, and the values they carry."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.jit import Array, flat_kernel, helper

SUM, MIN, MAX = 0, 1, 2


@helper
def _meld(a: int, b: int, urgency: Array, left: Array, right: Array) -> int:
    """Join two skew heaps, the most urgent message on top; -1 is the empty heap."""
    if a < 0 or b < 0:
        return max(a, b)
    if urgency[b] > urgency[a]:
        a, b = b, a
    top = a
    while True:
        rest = np.int64(right[a])
        right[a] = left[a]
        if rest < 0:
            left[a] = b
            return top
        if urgency[b] > urgency[rest]:
            rest, b = b, rest
        left[a] = rest
        a = rest


@flat_kernel
def convergecast(
    parent: Array, urgency: Array, queue: Array, inbox: Array, capacity: int, slots: Array, queues: Array, taken: Array
) -> None:
    """Send each slot's word to its parent as soon as its children have reported and its link has room.

    A word waits in `queue` (-1: parent and child share a node, and nothing is sent). A queue is a directed edge,
    which passes one word a round, or, where `inbox` is not -1, a node's global port, which offers `capacity` words;
    an inbox takes as many, and the rest try again. Row 0 of `slots` gets the rounds. Its other rows, `queues` and
    `taken` are work space; all start at 0.
    """
    time, waiting, ready, left, right = slots[0], slots[1], slots[2], slots[3], slots[4]
    top, active = queues[0], queues[1]  # top holds a slot + 1
    count = live = now = 0
    for p in parent:
        if p >= 0:
            waiting[p] += 1
    for s in range(len(parent)):
        if waiting[s] == 0:
            ready[count] = s
            count += 1
    while count or live:
        while count:
            count -= 1
            s, q = ready[count], queue[ready[count]]
            if q >= 0:
                if top[q] == 0:
                    active[live] = q
                    live += 1
                left[s] = right[s] = -1
                top[q] = _meld(np.int64(top[q] - 1), np.int64(s), urgency, left, right) + 1
            else:
                time[s] = now
                count = _report(parent[s], waiting, ready, count)
        now, busy, live = now + 1, live, 0
        for i in range(busy):
            q = active[i]
            for _ in range(capacity if inbox[top[q] - 1] >= 0 else 1):
                s = top[q] - 1
                top[q] = _meld(np.int64(left[s]), np.int64(right[s]), urgency, left, right) + 1
                if inbox[s] >= 0 and taken[inbox[s]] >= (now + 1) * capacity:
                    ready[count] = s
                    count += 1
                else:
                    if inbox[s] >= 0:  # counted up from now * capacity, so that no round has to clear it
                        taken[inbox[s]] = max(taken[inbox[s]], now * capacity) + 1
                    time[s] = now
                    count = _report(parent[s], waiting, ready, count)
                if top[q] == 0:
                    break
            if top[q]:
                active[live] = q
                live += 1


@helper
def _report(parent: int, waiting: Array, ready: Array, count: int) -> int:
    """Tell a parent that one child is done, and list it as ready after the last."""
    if parent < 0:
        return count
    waiting[parent] -= 1
    if waiting[parent]:
        return count
    ready[count] = parent
    return count + 1


@flat_kernel
def settle(parent: Array, order: Array, sends: Array, time: Array) -> None:
    """Date each slot that sends nothing by the last word to reach it (`order` is bottom-up)."""
    for s in order:
        if parent[s] >= 0 and not sends[parent[s]]:
            time[parent[s]] = max(time[parent[s]], time[s])


@flat_kernel
def carry(parent: Array, sequence: Array, op: int, holds: Array, values: Array) -> None:
    """Move values up in the order of `sequence`, combining them, then copy them down in the reverse order."""
    for s in sequence:
        p, x = parent[s], values[s]
        if not holds[s]:
            continue
        if holds[p] and op == SUM:
            values[p] += x
        elif not holds[p] or x != x or (x < values[p] if op == MIN else x > values[p]):
            values[p] = x
        holds[p] = True
    for i in range(len(sequence) - 1, -1, -1):
        values[sequence[i]] = values[parent[sequence[i]]]

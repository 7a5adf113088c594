"""Convergecasts run round by round under the capacities of a network, and the values they carry."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64

SUM, MIN, MAX = 0, 1, 2

# The columns of a slot, which fills half a cache line. A slot counts its children in TIME until it is ready.
PARENT, QUEUE, INBOX, URGENCY, PART, TIME, LEFT, RIGHT = range(8)


@helper
def _precedes(slots: Array, a: int, b: int) -> bool:
    if slots[a, URGENCY] != slots[b, URGENCY]:
        return slots[a, URGENCY] > slots[b, URGENCY]
    return slots[a, PART] < slots[b, PART]


@helper
def _meld(slots: Array, a: int, b: int) -> int:
    """Join two skew heaps, the most urgent word on top; -1 is the empty heap."""
    if a < 0 or b < 0:
        return max(a, b)
    if _precedes(slots, b, a):
        a, b = b, a
    top = a
    while True:
        rest = int64(slots[a, RIGHT])
        slots[a, RIGHT] = slots[a, LEFT]
        if rest < 0:
            slots[a, LEFT] = b
            return top
        if _precedes(slots, b, rest):
            rest, b = b, rest
        slots[a, LEFT] = rest
        a = rest


@helper
def _deliver(slots: Array, s: int, now: int, ready: Array, count: int) -> int:
    """Date a slot's word, and list its parent as ready if it was the last. Return the length of the list."""
    slots[s, TIME], parent = now, slots[s, PARENT]
    if parent < 0:
        return count
    slots[parent, TIME] -= 1
    if slots[parent, TIME]:
        return count
    ready[count] = parent
    return count + 1


@flat_kernel
def convergecast(slots: Array, ready: Array, count: int, capacity: int, top: Array, busy: Array, taken: Array) -> None:
    """Send each slot's word to its parent as soon as its children have reported and its link has room.

    A word waits in its QUEUE (-1: parent and child share a node, and nothing is sent). A queue is a directed edge,
    which passes one word a round, or, where INBOX is not -1, a node's global port, which offers `capacity` words; an
    inbox takes as many, and the rest try again. `ready` starts with the `count` leaves, the queues' `top` at -1 and
    the inboxes' `taken` at 0.
    """
    live = now = 0
    while count or live:
        while count:
            count -= 1
            s = int64(ready[count])
            q = slots[s, QUEUE]
            if q < 0:
                count = _deliver(slots, s, now, ready, count)
                continue
            if top[q] < 0:
                busy[live] = q
                live += 1
            slots[s, LEFT] = slots[s, RIGHT] = -1
            top[q] = _meld(slots, int64(top[q]), s)
        now, served, live = now + 1, live, 0
        for q in busy[:served]:
            for _ in range(capacity if slots[top[q], INBOX] >= 0 else 1):
                s, inbox = int64(top[q]), slots[top[q], INBOX]
                top[q] = _meld(slots, int64(slots[s, LEFT]), int64(slots[s, RIGHT]))
                if inbox >= 0 and taken[inbox] == (now + 1) * capacity:
                    ready[count] = s
                    count += 1
                else:
                    if inbox >= 0:  # counted up from now * capacity, so that no round has to clear it
                        taken[inbox] = max(taken[inbox], now * capacity) + 1
                    count = _deliver(slots, s, now, ready, count)
                if top[q] < 0:
                    break
            if top[q] >= 0:
                busy[live] = q
                live += 1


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

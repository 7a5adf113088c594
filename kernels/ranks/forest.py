"""The fragments of a spanning forest on one rank's rows. Columns from n on are ghosts; fragment 0 is the ground."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsolver.kernels.shared.hashing import mix
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper

_PROBES = 8
_CLASS_SHIFT = 53  # leaves a float64's exponent less its last bit, so a class of weights spans a factor of four


@flat_kernel
def find_exits(graph: tuple[Array, ...], border: Array, exits: Array) -> None:
    """Raise `exits` to the heaviest edge that each node of the `border` has to a ghost."""
    indptr, indices, values = graph
    for i in border:
        for p in range(indptr[i], indptr[i + 1]):
            exits[i] = max(exits[i], -values[p] if indices[p] >= exits.size else 0.0)


@flat_kernel
def inherit(order: Array, above: Array, label: Array) -> None:
    """Give each node of a forest its root's label. A root has the position `order.size + label` above it."""
    n = order.size
    for k in range(n):
        label[order[k]] = above[k] - n if above[k] >= n else label[order[above[k]]]


@flat_kernel
def bridges(graph: tuple[Array, ...], order: Array, label: Array, table: Array, tails: Array, entries: Array) -> int:
    """List entries that join different labels, among them the heaviest for each pair, or else the first in `order`.

    Label 0 needs none. `table` is a hash table, of NONE, whose size is a power of two; where it is crowded, or has
    no slots, a pair is listed again. Returns the count.
    """
    indptr, indices, values = graph
    count, mask = 0, np.uint64(table.size - 1)
    for i in order:
        own = label[i]
        if own == 0:
            continue
        for p in range(indptr[i], indptr[i + 1]):
            other = label[indices[p]]
            if other == own:
                continue
            code, known = mix(own << 32, other), False
            for probe in range(min(_PROBES, table.size)):
                slot = (code + np.uint64(probe)) & mask
                k = table[slot]
                if k == NONE:
                    table[slot] = count
                    break
                known = label[tails[k]] == own and label[indices[entries[k]]] == other
                if known:
                    if values[p] < values[entries[k]]:
                        tails[k], entries[k] = i, p
                    break
            if not known:
                tails[count], entries[count] = i, p
                count += 1
    return count


@helper
def _stays(seed: int, fragment: int) -> Any:
    """A coin that falls alike on every rank. The ground always stays."""
    salt: Any = mix(seed, 0)
    return fragment == 0 or np.int64(mix(salt, fragment)) < 0


@flat_kernel
def offer(
    graph: tuple[Array, ...], edges: tuple[Array, Array], names: tuple[Array, ...], seed: int, best: tuple
) -> int:
    """Drop the edges that no longer leave a fragment, and return how many remain. An entry NONE is its node's leak.

    Node i is in the fragment f = `current[label[i]]`, whose global id is `ids[f]`; a ghost's is in `beyond`. Unless
    its coin says to stay, f gets the merit, the position and the far fragment of its best edge. A merit is positive,
    rises with the weight's class, and is odd if the far fragment stays.
    """
    indices, values, leak = graph
    tails, entries = edges
    label, current, ids, beyond = names
    merits, positions, targets = best
    n, count = label.size, 0
    for k in range(tails.size):
        i, p = tails[k], entries[k]
        f, target = current[label[i]], 0
        if p != NONE:
            target = ids[current[label[indices[p]]]] if indices[p] < n else beyond[indices[p] - n]
        if f == 0 or target == ids[f]:
            continue
        tails[count], entries[count] = i, p
        weight = leak[i] if p == NONE else -values[p]
        merit = 2 + 2 * (np.float64(weight).view(np.int64) >> _CLASS_SHIFT) + _stays(seed, target)
        if merit > merits[f] and not _stays(seed, ids[f]):
            merits[f], positions[f], targets[f] = merit, count, target
        count += 1
    return count

"""Aggregation over the global links of the hybrid model, on an emulated butterfly."""

from __future__ import annotations

import numpy as np

from lapsolver.accounting._parts import Parts
from lapsolver.accounting._schedule import one_hop
from lapsolver.accounting._trees import Forest, ints
from lapsolver.kernels.shared.jit import Array


def butterfly(parts: Parts, needed: Array, leaders: Array | None, bits: int) -> tuple[Forest, int]:
    """Return trees that join the `needed` members of each part, and the rounds in which they are discovered.

    A packet enters at a random column and fixes `bits` bits a level towards a hash of its part. Packets of a part
    merge where they meet. Discovery goes level by level, each ended by a verdict, and then all the way back.
    """
    network, members = parts.network, len(parts.node)
    rng = np.random.default_rng(network.seed)
    dimension = network.n.bit_length() - 1
    target = rng.integers(1 << dimension, size=parts.count)
    has_company = np.bincount(parts.part[needed], minlength=parts.count) > 1
    moving = np.flatnonzero(needed & has_company[parts.part])
    part, at = parts.part[moving].astype(np.int64), parts.node[moving]
    column = rng.integers(1 << dimension, size=len(moving))
    nodes, owners, links = [parts.node], [parts.part], []
    count, rounds = members, 0
    for fixed in range(0, dimension + bits, bits):
        mask = (1 << min(fixed, dimension)) - 1
        column = (column & ~mask) | (target[part] & mask)
        hop = one_hop(network, at, column)
        rounds += hop.rounds + network.verdict
        merged, which = np.unique(part << dimension | column, return_inverse=True)
        links.append((moving, count + which))
        part, column = np.divmod(merged, 1 << dimension)
        moving, at = count + np.arange(len(merged)), column
        count += len(merged)
        nodes.append(column)
        owners.append(part)
    parent = np.full(count, -1, np.int32)
    for below, above in links:
        parent[below] = above
    if leaders is not None:  # the last column has the leader's address from its packet, and reports there
        parent[leaders], parent[moving] = -1, leaders[part]
    forest = Forest(ints(np.concatenate(nodes)), ints(np.concatenate(owners)), parent, members)
    return _without_idle_relays(forest.trimmed(needed)), rounds


def _without_idle_relays(forest: Forest) -> Forest:
    """Skip the columns where nothing merges: on the way back, discovery hands down the next merger's address."""
    parent = forest.parent.copy()
    idle = np.bincount(parent[parent >= 0], minlength=len(parent) + 1) == 1  # the extra entry answers for -1
    idle[: forest.members] = False
    late = np.flatnonzero(idle[parent] & ~idle[:-1])
    while len(late):
        parent[late] = parent[parent[late]]
        late = late[idle[parent[late]]]
    return forest.with_parent(parent).select(~idle[:-1])

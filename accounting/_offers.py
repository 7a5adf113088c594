"""Shortcuts made of a spanning tree's edges: offering them to parts, and combining the results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsolver.accounting._parts import Parts
from lapsolver.accounting._trees import Forest, Tree, ints
from lapsolver.kernels.network import protocols as protocols_kernels
from lapsolver.kernels.shared.jit import Array

NO_CUTS = 2**62
RELAYS_PER_SLOT = 8
FEWEST_RELAYS, MANY_RELAYS = 2**16, 2**21


class Offer(NamedTuple):
    shortcut: Forest
    cuts: Array
    """For each part, the tree edges that were denied to it."""
    rounds: int
    """Of the pass up the tree."""


def most_slots(parts: Parts) -> int:
    """The automatic search skips a construction with more members and relays than this, to bound memory."""
    size = len(parts.node) + parts.network.n
    relays = min(RELAYS_PER_SLOT * size, MANY_RELAYS)
    return len(parts.node) + max(relays, size, FEWEST_RELAYS)


def offer_edges(parts: Parts, tree: Tree, active: Array, threshold: int, bounded: bool) -> Offer | None:
    """Give each `active` part the paths from its members towards the root, up to edges that `threshold` parts want.

    With `bounded`, return None in place of a shortcut that has over `most_slots`.
    """
    n, members = parts.network.n, len(parts.node)
    chosen = np.flatnonzero(active[parts.part])
    chosen = chosen[np.argsort(parts.node[chosen], kind="stable")]
    at = parts.node[chosen]
    first = np.diff(at, prepend=-1) != 0
    room = most_slots(parts)
    while True:
        slots = np.empty((4, room), np.int32)
        node, part, above, following = slots
        node[:members], part[:members], above[:members] = parts.node, parts.part, -1
        following[chosen] = np.roll(np.where(first, -1, chosen), -1)  # a list of the members at each node
        nodes, state = np.full((3, n), -1, np.int32), np.full((3, parts.count), -1, np.int32)
        listed, finished, cuts = nodes[0], nodes[2], state[2]
        listed[at[first]] = chosen[first]
        finished[:] = cuts[:] = 0
        count, rounds = protocols_kernels.offer_edges(tree.parent, tree.order, threshold, members, slots, nodes, state)
        if count >= 0:
            return Offer(Forest(node[:count], part[:count], above[:count], members), cuts, rounds)
        if bounded:
            return None
        room *= 4


class Union:
    """A shortcut that is put together from others, each of which serves some of the parts."""

    def __init__(self, parts: Parts) -> None:
        self.parts, self.slots = parts, len(parts.node)
        self._nodes, self._owners, self._parents = [parts.node], [parts.part], [np.full(self.slots, -1, np.int32)]

    def add(self, piece: Forest, served: Array) -> None:
        members = piece.members
        piece = piece.select(served[piece.part] | (np.arange(len(piece.node)) < members))
        moved = np.where(piece.parent >= members, piece.parent + self.slots - members, piece.parent)
        np.copyto(self._parents[0], moved[:members], where=served[self.parts.part])
        self._nodes.append(piece.node[members:].copy())
        self._owners.append(piece.part[members:].copy())
        self._parents.append(moved[members:].copy())
        self.slots += len(piece.node) - members

    def forest(self) -> Forest:
        node, part, parent = (ints(np.concatenate(column)) for column in (self._nodes, self._owners, self._parents))
        return Forest(node, part, parent, len(self.parts.node))

"""Schedules: in which round each word of a convergecast is sent. A broadcast is the same run backwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lapsolver.accounting._trees import Forest, Tree, ints, largest
from lapsolver.kernels.network import schedule as schedule_kernels
from lapsolver.kernels.shared.jit import Array


class Links(Protocol):
    """What a schedule needs to know of a network."""

    capacity: int

    def links(self, senders: Array, receivers: Array) -> tuple[Array, Array]: ...


def _compact(ids: Array) -> tuple[Array, int]:
    """Renumber ids (-1 is none) when they are too sparse to index a table, and return the table's size."""
    if largest(ids) > 16 * len(ids):
        ids = np.unique(np.r_[-1, ids], return_inverse=True)[1][1:] - 1
    return ints(ids), largest(ids) + 1


@dataclass(frozen=True)
class Schedule:
    """A convergecast on a forest. Slot s sends to its parent in round ``time[s]``, from 1; 0 means no message."""

    forest: Forest
    time: Array
    length: int

    @classmethod
    def run(cls, network: Links, forest: Forest, urgency: Array | None = None) -> Schedule:
        """Run all trees together. A link serves the most urgent word: by default the farthest from its root."""
        parent = forest.parent
        queue, inbox = network.links(forest.node, np.where(parent < 0, forest.node, forest.node[parent]))
        (queue, queues), (inbox, inboxes) = _compact(queue), _compact(inbox)
        children = np.bincount(parent + 1, minlength=len(parent) + 1)[1:]
        urgency = Tree(parent).depth if urgency is None else urgency
        left = right = parent  # any values: the kernel builds its heaps there
        columns = [parent, queue, inbox, urgency, forest.part, children, left, right]
        slots = ints(np.stack(columns, axis=1, dtype=np.int32))
        ready, leaves = np.empty_like(parent), np.flatnonzero(children == 0)
        ready[: len(leaves)] = leaves
        top, busy, taken = np.full(queues, -1, np.int32), np.empty(queues, np.int32), np.zeros(inboxes, np.int64)
        schedule_kernels.convergecast(slots, ready, len(leaves), network.capacity, top, busy, taken)
        time = ints(np.where(queue < 0, 0, slots[:, schedule_kernels.TIME]))
        return cls(forest, time, largest(time))

    @property
    def rounds(self) -> int:
        """The length of an aggregation: up, then down."""
        return 2 * self.length

    def up(self, start: int = 0) -> Array:
        """Rows (round, sender, receiver, part) of the convergecast, begun after round `start`."""
        forest, sent = self.forest, np.flatnonzero(self.time)
        columns = self.time[sent], forest.node[sent], forest.node[forest.parent[sent]], forest.part[sent]
        return np.column_stack(columns) + np.array([start, 0, 0, 0])

    def down(self, start: int = 0) -> Array:
        """The rows of the broadcast."""
        rows = self.up()[:, [0, 2, 1, 3]]
        rows[:, 0] = start + self.length + 1 - rows[:, 0]
        return rows

    def carry(self, values: Array, op: int) -> Array:
        """Move the members' values along the messages, round by round, and return what each member ends with."""
        tree, time = Tree(self.forest.parent), self.time.copy()
        schedule_kernels.settle(tree.parent, tree.order, time > 0, time)
        sequence = tree.order[tree.parent[tree.order] >= 0]
        sequence = sequence[np.argsort(time[sequence], kind="stable")]
        held = np.r_[values, np.zeros(len(time) - len(values), values.dtype)]
        schedule_kernels.carry(tree.parent, sequence, op, np.arange(len(time)) < len(values), held)
        return held[: len(values)]


def one_hop(network: Links, senders: Array, receivers: Array) -> Schedule:
    """Schedule independent messages; the first slots are the senders."""
    count = len(senders)
    parent = ints(np.r_[np.arange(count, 2 * count), np.full(count, -1)])
    return Schedule.run(network, Forest(ints(np.r_[senders, receivers]), np.zeros_like(parent), parent, count))


def in_order(rows: Array) -> Array:
    return rows[np.argsort(rows[:, 0], kind="stable")]

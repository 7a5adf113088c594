"""Communication routines, and what they cost for a block of several words."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lapsolver.accounting._network import Network
from lapsolver.accounting._schedule import Schedule, in_order
from lapsolver.accounting._trees import distinct, largest, most_repeated
from lapsolver.kernels.shared.jit import Array

VALUE, PARTIAL_SUM = 0, 1
LARGEST_BLOCK = 2**19
"""A block whose words would fill more slots than this is not scheduled word by word."""


class Crossing:
    """Words that each cross one edge of the network: the value of an `owner`, from `sender` to `receiver`."""

    def __init__(self, network: Network, owner: Array, sender: Array, receiver: Array) -> None:
        owners = largest(owner) + 1
        edge = network.graph.find(sender, receiver).astype(np.int64)
        edge, owner = np.divmod(distinct(edge * owners + owner), owners)  # a value crosses an edge once
        self.graph, self.edge, self.owner = network.graph, edge.astype(np.int32), owner.astype(np.int32)
        self.rounds = most_repeated(self.edge)

    def load(self, words: Array) -> int:
        """The rounds when each owner has its own number of words."""
        return largest(np.bincount(self.edge, words[self.owner]))

    def rows(self, start: int) -> Array:
        turn = np.arange(len(self.edge)) - np.searchsorted(self.edge, self.edge)
        sender = np.searchsorted(self.graph.indptr, self.edge, side="right") - 1
        return np.column_stack([start + turn + 1, sender, self.graph.indices[self.edge], self.owner])


def _tagged(rows: Array, word: Array | int, kind: int) -> Array:
    return np.column_stack([rows, np.broadcast_to(word, len(rows)), np.full(len(rows), kind)])


def _repeated(trace: Array, words: int, period: int) -> Array:
    return np.concatenate([trace + np.array([word * period, 0, 0, 0, word, 0]) for word in range(words)])


class Routine:
    """An aggregation (up, then down) or, with a `crossing`, a product (down, across, then up).

    A block of k words runs in the shorter of two ways. Either word j repeats the schedule of one word `period` j
    rounds later, or the trees of all k words are scheduled together.
    """

    def __init__(self, network: Network, schedule: Schedule, crossing: Crossing | None = None) -> None:
        self.network, self.schedule, self.crossing = network, schedule, crossing
        self._across = 0 if crossing is None else crossing.rounds
        self._one = schedule.rounds + self._across
        self._rounds = {0: 0, 1: self._one}

    def rounds(self, words: int) -> int:
        known = self._rounds.get(words)
        if known is None:
            if words < 0 or words != int(words):
                raise ValueError(f"words must be a whole number, at least 0, not {words!r}")
            known = self._staggered(int(words))
            if self._period > 1 and self.schedule.length > 0 and words * len(self.schedule.time) <= LARGEST_BLOCK:
                known = min(known, self._together(words)[0].rounds + int(words) * self._across)
            self._rounds[words] = known
        return known

    def copied(self, words: Array) -> Schedule:
        """The convergecast when part p has ``words[p]`` words."""
        if not self.schedule.length or (words == 1).all():
            return self.schedule
        return Schedule.run(self.network, self.schedule.forest.copies(words)[0])

    def uneven(self, words: Array) -> int:
        """The rounds of such an aggregation. If it is too large to schedule, every part pays for the most words."""
        part = self.schedule.forest.part
        if words[part].sum() > LARGEST_BLOCK + 4 * len(part):
            return self.rounds(largest(words))
        return self.copied(words).rounds

    def trace(self, words: int = 1) -> Array:
        """Rows (round, sender, receiver, node of the minor, word, VALUE or PARTIAL_SUM), with rounds from 1."""
        if self.rounds(words) == self._staggered(words):
            return in_order(_repeated(self._stages(self.schedule, None, 1), words, self._period))
        return in_order(self._stages(*self._together(words), words))

    def _staggered(self, words: int) -> int:
        return self._one + (words - 1) * self._period

    def _together(self, words: int) -> tuple[Schedule, Array]:
        forest, word = self.schedule.forest.copies(np.full(largest(self.schedule.forest.part) + 1, int(words)))
        return Schedule.run(self.network, forest), word

    def _stages(self, schedule: Schedule, word: Array | None, words: int) -> Array:
        tag = 0 if word is None else word[schedule.time > 0]
        if self.crossing is None:
            up, down = schedule.up(), schedule.down(schedule.length)
            return np.r_[_tagged(up, tag, PARTIAL_SUM), _tagged(down, tag, VALUE)]
        across = _repeated(_tagged(self.crossing.rows(schedule.length), 0, VALUE), words, self._across)
        up = schedule.up(schedule.length + words * self._across)
        return np.r_[_tagged(schedule.down(), tag, VALUE), across, _tagged(up, tag, PARTIAL_SUM)]

    @cached_property
    def _period(self) -> int:
        """The longest that one word keeps any edge or port, from its first use to its last. Copies cannot meet."""
        if not self.schedule.length:
            return self._across
        time, sender, receiver = self._stages(self.schedule, None, 1).T[:3]
        period = 0
        for resource in self.network.links(sender, receiver):
            used = resource >= 0
            first, last = np.full(largest(resource) + 1, self._one), np.zeros(largest(resource) + 1, np.int64)
            np.minimum.at(first, resource[used], time[used])
            np.maximum.at(last, resource[used], time[used])
            period = max(period, largest(last - first + 1))
        return period

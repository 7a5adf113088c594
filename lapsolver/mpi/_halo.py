"""Who owns what, and the standing orders by which ranks read and add to each other's entries."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from lapsolver._graphs.graph import INDEX
from lapsolver.kernels.ranks import rows as rows_kernels
from lapsolver.mpi._ranks import Ranks, runs


@dataclass(frozen=True)
class Blocks:
    """Rank p owns the items with global ids from `starts[p]` up to `starts[p + 1]`."""

    ranks: Ranks
    starts: np.ndarray

    @classmethod
    def of(cls, ranks: Ranks, count: int) -> Blocks:
        return cls(ranks, offsets(ranks.table(np.int64(count))))

    @property
    def first(self) -> int:
        return int(self.starts[self.ranks.rank])

    @property
    def count(self) -> int:
        return int(self.starts[self.ranks.rank + 1]) - self.first

    @property
    def total(self) -> int:
        return int(self.starts[-1])

    def ids(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.count)

    def owners(self, ids: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, ids, side="right") - 1

    def outside(self, ids: np.ndarray) -> np.ndarray:
        """Which of the ids other ranks own."""
        return (ids < self.first) | (ids >= self.first + self.count)

    def merged(self, stride: int) -> Blocks:
        """Each run of `stride` ranks leaves its items to the first of them."""
        size = self.ranks.size
        next_first = -(-np.arange(size + 1) // stride) * stride
        return Blocks(self.ranks, self.starts[np.minimum(next_first, size)])

    def localised(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Number own items from zero and the others, the ghosts, after them. Also returns the ghosts' ids."""
        outside = self.outside(ids)
        ghosts, places = distinct(ids[outside])
        local = np.subtract(ids, np.int64(self.first), out=np.empty(ids.size, INDEX), casting="unsafe")
        local[outside] = places + INDEX(self.count)
        return local, ghosts


def offsets(lengths: np.ndarray) -> np.ndarray:
    """Where runs of these lengths start, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def distinct(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with its inverse, in under half the memory."""
    order = np.argsort(ids)
    new, places = np.ones(ids.size, bool), np.empty(ids.size, INDEX)
    ids = ids[order]
    np.not_equal(ids[1:], ids[:-1], out=new[1:])
    ids = ids[new].astype(np.int64, copy=False)
    new[:1] = False
    places[order] = np.cumsum(new, dtype=INDEX)
    return ids, places


class Halo:
    """This rank's interest in the items `ids`, which are ascending and may include its own.

    `wanted` lists, rank by rank, the positions of the own items in which others (and itself) have an interest.
    """

    def __init__(self, blocks: Blocks, ids: np.ndarray) -> None:
        self.blocks, self.ranks, self.size = blocks, blocks.ranks, ids.size
        self.asked = np.diff(np.searchsorted(ids, blocks.starts))
        self.served = self.ranks.transposed(self.asked)
        self.wanted = (self.push(ids.astype(np.int64, copy=False)) - blocks.first).astype(INDEX)

    def through(self, slot: np.ndarray) -> Halo:
        """The same, for vectors that keep own item i in `slot[i]`."""
        halo = copy.copy(self)
        halo.wanted = slot[self.wanted]
        return halo

    def push(self, values: np.ndarray) -> np.ndarray:
        """Send a value for each of `ids` to its owner. What arrives lines up with `wanted`."""
        return self.ranks.deliver(values, self.asked, self.served)

    def answer(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `push`."""
        return self.ranks.deliver(values, self.served, self.asked)

    def pull(self, own: np.ndarray) -> np.ndarray:
        """The owners' values for `ids`."""
        return self.answer(own.take(self.wanted, axis=0))

    def fill(self, vector: np.ndarray, start: int) -> None:
        """Set the entries from `start` on to the owners' values."""
        self.ranks.send_runs(runs(vector.take(self.wanted, axis=0), self.served), runs(vector[start:], self.asked))

    def extended(self, own: np.ndarray) -> np.ndarray:
        """The own values, and after them the owners' for `ids`."""
        return np.concatenate([own, self.pull(own)])

    def summed(self, values: np.ndarray) -> np.ndarray:
        """For each own item, the sum of the values that ranks have for it."""
        sums = np.zeros((self.blocks.count, *values.shape[1:]))
        add_rows(self.push(values), self.wanted, sums)
        return sums


def add_rows(source: np.ndarray, rows: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out[rows] += source, repeats and all. Returns each column's sum of the magnitudes that were rounded."""
    rounded = np.zeros((1, *out.shape[1:]))
    rows_kernels.add_rows(source, rows, out, rounded)
    return rounded.reshape(-1)


class Mail:
    """Carries one value for each item to the rank `targets[item]`, in order, and answers back."""

    def __init__(self, ranks: Ranks, targets: np.ndarray) -> None:
        self.ranks = ranks
        self.order = np.argsort(targets.astype(np.min_scalar_type(ranks.size)), kind="stable")
        self.sent = np.bincount(targets, minlength=ranks.size)
        self.received = ranks.transposed(self.sent)

    def send(self, values: np.ndarray) -> np.ndarray:
        return self.ranks.deliver(values[self.order], self.sent, self.received)

    def reply(self, values: np.ndarray) -> np.ndarray:
        arrived = self.ranks.deliver(values, self.received, self.sent)
        result = np.empty_like(arrived)
        result[self.order] = arrived
        return result

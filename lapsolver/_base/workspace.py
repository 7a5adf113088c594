"""What one solve owns: its threads and its work vectors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lapsolver._base.threads import Team

Action = Callable[[], None]

_LINE = 64
_ARENA_FROM = 2**14  # bytes


class Workspace:
    """`tail` is () for one right-hand side and (COLUMNS,) for a block. `rows` is the size of the finest level."""

    def __init__(self, team: Team, tail: tuple[int, ...], rows: int) -> None:
        self.team, self.tail = team, tail
        self.words = math.prod(tail)
        self.unit = np.ones((1, *tail))
        self._chunk = 32 * rows * self.words
        self._arena = np.empty(0, np.uint8)
        self._shape = rows, *tail
        self.spare: list[np.ndarray] = []
        """Vectors that `blank` may hand out again: fresh memory costs more to touch than a pass over it."""

    def blank(self) -> np.ndarray:
        """A float64 vector or block on the finest level's nodes, which may hold anything."""
        if self.spare:
            return self.spare.pop()
        if not self.tail:
            return np.empty(self._shape)
        memory = np.empty(math.prod(self._shape) + _LINE // 8)  # each row of a block on a cache line of its own
        return memory[-memory.ctypes.data % _LINE // 8 :][: math.prod(self._shape)].reshape(self._shape)

    def vector(self, rows: int, dtype: type | np.dtype = np.float64) -> np.ndarray:
        """A zero vector or block. Long ones are cut from a few allocations big enough to get huge pages."""
        size = rows * self.words * np.dtype(dtype).itemsize
        if size < _ARENA_FROM:
            return np.zeros((rows, *self.tail), dtype)
        if size + _LINE > self._arena.size:
            self._arena = np.zeros(max(self._chunk, size + _LINE), np.uint8)
        start = -self._arena.ctypes.data % _LINE
        piece, self._arena = self._arena[start : start + size], self._arena[start + size + 5 * _LINE :]
        return piece.view(dtype).reshape(rows, *self.tail)

    def handle(self, entries: int) -> int:
        return self.team.handle(entries * self.words)

    def fused(self, silent: bool, calls: Action) -> Action:
        """The calls with no Python between them, if the link is `silent` and need not hear of each."""
        return self.team.taped(calls) if silent else calls


@dataclass(frozen=True)
class Pass:
    """One application of a preconditioner to bound vectors: first ``scaled = step * r``, then `finish`.

    The scaling is apart so that the kernel that makes r can do it on the way. An empty `step` means none.
    """

    step: np.ndarray
    scaled: np.ndarray
    start: Action
    finish: Action

    def __call__(self) -> None:
        self.start()
        self.finish()


def nothing() -> None:
    pass

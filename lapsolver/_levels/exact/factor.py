"""An exact factor: its numbers, and solves with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._levels.exact.structure import Structure
from lapsolver.kernels.direct import numeric, substitution
from lapsolver.kernels.direct.tiles import WIDTH

Watch = Callable[[float], object] | None
"""Hears of the share of a long factorisation that is done."""

_SLICE = 2**24  # of work in one call of a kernel, after which Python sees Ctrl-C
_SHARED = 6000  # of work for one supernode of the top, from which threads share it
_LINE = 8  # float64s in a cache line
_FORWARD, _BACKWARD = True, False
_TOP, _GROUPS = True, False


@dataclass(frozen=True)
class ExactFactor:
    """A block LDL' factor. In a supernode's block the own rows are the inverse G of its pivot block, and the rows below
    are their weights to it times G. A zero pivot counts as infinite, which holds that node at potential zero."""

    structure: Structure
    blocks: np.ndarray
    """With a spare tile at the end."""
    pivots: np.ndarray
    """By position."""

    @classmethod
    def of(cls, structure: Structure, graph: Graph, team: Team, watch: Watch = None) -> ExactFactor:
        """The graph's pattern must lie within the structure's. Its weights and leaks may have either sign."""
        blocks, pivots, _ = multipliers(structure, graph, team, watch)
        squares = np.zeros((structure.group_count, WIDTH, WIDTH))
        everyone = handle_for(structure.group_count, team)
        numeric.invert_blocks(everyone, structure.first, structure.starts, blocks, pivots, squares)
        return cls(structure, blocks, pivots)

    @property
    def negative(self) -> int:
        """The count of negative pivots, and so of negative eigenvalues."""
        return int(np.count_nonzero(self.pivots < 0))

    @property
    def room(self) -> int:
        """The rows of a solve's scratch: each group has its own copy of the top's."""
        structure, n = self.structure, self.pivots.size
        top = n - int(structure.first[structure.groups[-1]])
        return n + structure.group_count * top + WIDTH

    def solve(self, v: np.ndarray, team: Team, scratch: np.ndarray | None = None) -> None:
        """Replace a float64 vector, or a block of eight, by the solution."""
        structure = self.structure
        everyone = handle_for(structure.group_count, team)
        y = aligned(self.room * WIDTH ** (v.ndim - 1)).reshape(-1, *v.shape[1:]) if scratch is None else scratch
        arrays = structure.groups, structure.layout, self.blocks, structure.order, v, y
        substitution.sweep(everyone, _FORWARD, _GROUPS, *arrays)
        if structure.groups[-1] + 1 < structure.first.size:
            substitution.sweep(team.one, _FORWARD, _TOP, *arrays)
            substitution.sweep(team.one, _BACKWARD, _TOP, *arrays)
        substitution.sweep(everyone, _BACKWARD, _GROUPS, *arrays)
        substitution.unpermute(team.handle(v.size), structure.position, y, v)


def multipliers(structure: Structure, graph: Graph, team: Team, watch: Watch = None) -> tuple[np.ndarray, ...]:
    """The factor a column at a time: its blocks, its pivots, and by position each leak over its pivot.

    Below the diagonal a block has each weight over its column's pivot. The rest serves `numeric.invert_blocks`.
    """
    n, tasks = graph.n, structure.group_count
    blocks = np.zeros(structure.entries + WIDTH)
    pivots, grounded = np.zeros((2, n + WIDTH))
    numbers = blocks, pivots, grounded
    longest = int(np.diff(structure.row_starts).max(initial=0))
    fronts = aligned(tasks * (longest + numeric.SPARE + 1) * WIDTH).reshape(tasks, -1, WIDTH)
    fronts[:, : numeric.SPARE] = 0
    fronts[:, numeric.UNITS : numeric.SPARE] = np.eye(WIDTH)
    scratch = fronts, fronts.reshape(tasks, -1), np.empty((tasks, n), INDEX)
    source = *graph.arrays, graph.leak, structure.order, structure.position
    work, done = structure.work, 0
    for step, spans in _schedule(structure):
        handle = handle_for(len(spans), team)
        numeric.eliminate(handle, step, spans, structure.layout, structure.updates, source, numbers, scratch)
        if watch and step != numeric.PULL:
            before, done = done, done + int((work[spans[:, 1]] - work[spans[:, 0]]).sum())
            if done // _SLICE > before // _SLICE:
                watch(done / int(work[-1]))
    return blocks, pivots[:n], grounded


def aligned(size: int) -> np.ndarray:
    """Blank float64s that start on a cache line, so that no tile straddles two."""
    memory = np.empty(size + _LINE)
    return memory[-memory.ctypes.data // 8 % _LINE :][:size]


def handle_for(tasks: int, team: Team) -> int:
    """A part for each task, as far as there are threads."""
    return team.one + min(team.size, tasks) - 1


def _schedule(structure: Structure) -> Iterator[tuple[int, np.ndarray]]:
    """The calls of `numeric.eliminate`: the groups side by side, and then the top."""
    groups, work = structure.groups, structure.work
    yield from _slices(work, groups[:-1], groups[1:])
    start, end = int(groups[-1]), work.size - 1
    large = start + np.flatnonzero(np.diff(work[start:]) >= _SHARED)
    for shared in [*large.tolist(), end]:
        if start < shared:
            yield from _slices(work, np.array([start]), np.array([shared]))
        if shared < end:
            spans = np.array([[shared, shared + 1]] * structure.group_count)
            yield numeric.PULL, spans
            yield numeric.FINISH, spans[:1]
        start = shared + 1


def _slices(work: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    while (starts < ends).any():
        stops = np.minimum(work.searchsorted(work[starts] + _SLICE), ends)
        yield numeric.WHOLE, np.stack([starts, stops], axis=1)
        starts = stops

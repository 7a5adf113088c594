"""Peeling across ranks: the exact elimination of trees, paths and nodes of degree three, in rounds.

In a round each edge between two ranks is held by one of them, that of its thinner end. A rank eliminates, by the
serial rules, among the nodes of which it holds every edge. The graph that is left is the sum of what ranks have left.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._levels.elimination import Substitution
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._levels.level import Level, Row
from lapsolver._levels.peeling import ACTION
from lapsolver._levels.sampling import Eliminator
from lapsolver.kernels.solver.elimination import EXACT
from lapsolver.mpi._clusters import scrambled
from lapsolver.mpi._graph import Share, assemble
from lapsolver.mpi._halo import Blocks, Halo, add_rows, offsets

_THIN = 16  # entries for each thin node, up to which a round repays its passes over the graph
_PROGRESS = 0.9  # a sweep or a round that leaves a greater share of the nodes is the last


@dataclass(frozen=True)
class Round:
    """`substitution` works on the round's own nodes, which are the `rows` of the finest graph, and then its ghosts."""

    substitution: Substitution
    rows: np.ndarray
    halo: Halo

    def forward(self, work: Workspace, v: np.ndarray) -> None:
        n = self.rows.size
        demand = np.zeros((n + self.halo.size, *v.shape[1:]))
        demand[:n] = v.take(self.rows, axis=0)
        self.substitution.forward(work, demand)
        add_rows(self.halo.push(demand[n:]), self.halo.wanted, demand)
        v[self.rows] = demand[:n]

    def backward(self, work: Workspace, v: np.ndarray) -> None:
        potential = self.halo.extended(v.take(self.rows, axis=0))
        self.substitution.backward(work, potential)
        v[self.rows] = potential[: self.rows.size]


class RankSubstitution(Substitution):
    """Through the rounds, to the slots of a level on the rows `kept`."""

    def __init__(self, rounds: list[Round], kept: np.ndarray, below: Level | None) -> None:
        super().__init__(NO_FACTOR, None)
        self.rounds, self.kept = rounds, kept[below.layout.order] if below else kept

    def forward(self, work: Workspace, v: np.ndarray) -> None:
        for each in self.rounds:
            each.forward(work, v)

    def backward(self, work: Workspace, v: np.ndarray) -> None:
        for each in reversed(self.rounds):
            each.backward(work, v)

    def rows(self) -> Iterator[Row]:
        return (row for each in self.rounds for row in each.substitution.rows())


def _is_thin(graph: Share) -> bool:
    degrees = graph.degrees()
    thin = np.count_nonzero(degrees < EXACT) + np.count_nonzero(degrees == EXACT) / 4
    thin, cost = graph.blocks.ranks.sum([thin, graph.entries + 2 * graph.n])
    return bool(0 < cost <= _THIN * thin)


def peel(graph: Share, seed: int, team: Team) -> tuple[list[Round], np.ndarray, Share]:
    """The rounds, which may be none; the own rows that they leave; and the graph on those."""
    rounds: list[Round] = []
    rows = np.arange(graph.n, dtype=INDEX)
    while _is_thin(graph):
        substitution, kept, core = _round(graph, seed + len(rounds), team)
        rounds.append(Round(substitution, rows, graph.halo))
        before = graph.blocks.total
        rows, graph = rows[kept], core
        if core.blocks.total > _PROGRESS * before:
            break
    return rounds, rows, graph


def _round(graph: Share, seed: int, team: Team) -> tuple[Substitution, np.ndarray, Share]:
    n, ranks = graph.n, graph.blocks.ranks
    leaks = bool(ranks.count(graph.leak.size))
    held, free = _held(graph, seed, leaks)
    eliminator = Eliminator(held)
    stays = ~free
    stays[_swept(eliminator, np.flatnonzero(free)[::-1].astype(INDEX))] = True
    own = np.flatnonzero(stays).astype(INDEX)

    blocks = Blocks.of(ranks, own.size)
    ids = graph.halo.extended(blocks.first + np.cumsum(stays) - 1)  # in the core, of the columns that stay
    ghosts = n + np.flatnonzero(np.diff(held.indptr[n:]))  # they stay, since their owners lack an edge of theirs
    lower = ids[ghosts] < blocks.first
    kept = np.concatenate([ghosts[lower], own, ghosts[~lower]]).astype(INDEX)
    core = assemble(Halo(blocks, ids[kept]), eliminator.rows_of(kept), ids, leaks, team)
    return Substitution(eliminator.factor(ACTION, kept), None), own, core


def _swept(eliminator: Eliminator, waiting: np.ndarray) -> np.ndarray:
    """Eliminate leaves and paths, and then nodes of degree three. Returns those of `waiting` that are left."""
    for limit in (EXACT - 1, EXACT):
        before = 2 * waiting.size
        while waiting.size < _PROGRESS * before:
            before, waiting = waiting.size, eliminator.sweep(waiting, limit)
    return waiting


def _held(graph: Share, seed: int, leaks: bool) -> tuple[Graph, np.ndarray]:
    """The graph of the edges that this rank holds, on its nodes and then its ghosts; and which own nodes lack none."""
    n, columns = graph.n, graph.n + graph.ghosts.size
    crossing = np.flatnonzero(graph.indices >= n)
    tails = np.searchsorted(graph.indptr, crossing, side="right") - 1
    heads = graph.indices[crossing]
    degree = graph.halo.extended(np.minimum(graph.degrees(), EXACT + 1).astype(np.uint8))
    lot = scrambled(seed, graph.ids())  # no two are alike, so both ranks come to the same decision
    holds = np.where(degree[tails] == degree[heads], lot[tails] < lot[heads], degree[tails] < degree[heads])

    lacking = np.bincount(tails[~holds], minlength=n)
    lengths = np.concatenate([np.diff(graph.indptr) - lacking, np.bincount(heads[holds], minlength=columns)[n:]])
    indptr = offsets(lengths).astype(INDEX)
    mirrored = np.flatnonzero(holds)[np.argsort(heads[holds], kind="stable")]  # the ghosts' rows
    indices = np.concatenate([np.delete(graph.indices, crossing[~holds]), tails[mirrored].astype(INDEX)])
    values = np.concatenate([np.delete(graph.values, crossing[~holds]), graph.values[crossing[mirrored]]])
    leak = np.pad(graph.leak, (0, columns - graph.leak.size)) if leaks else NO_LEAK
    return Graph(indptr, indices, values, leak), lacking == 0

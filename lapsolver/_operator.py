"""A graph's matrix in the sliced layout that SIMD products read."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lapsolver._graph import INDEX, NO_INDICES, Graph, Link
from lapsolver._threads import Team
from lapsolver.kernels import cycle, sliced, structure
from lapsolver.kernels.lanes import ROWS


@dataclass(frozen=True)
class Layout:
    """Where a level's nodes sit in its vectors: node `order[s]` in slot s, and node i in `slot[i]`."""

    order: np.ndarray
    slot: np.ndarray

    @classmethod
    def natural(cls, n: int) -> Layout:
        order = np.arange(n, dtype=INDEX)
        return cls(order, order)

    @classmethod
    def by_degree(cls, graph: Graph, team: Team) -> Layout:
        """Rows of like length share a slice. Windows keep neighbours near, and widen where hubs would cause padding."""
        *_, largest = structure.sample_rows(*graph.arrays)
        parts = team.parts(graph.entries)
        window = max(256, min(largest**2 * 4, graph.n // parts + 1))
        order, slot = np.empty(graph.n, INDEX), np.empty(graph.n, INDEX)
        counts = np.empty((parts, sliced.KEYS), INDEX)
        sliced.sort_rows(team.handle(graph.entries), graph.indptr, window + -window % ROWS, counts, order, slot)
        return cls(order, slot)

    @property
    def size(self) -> int:
        """Whole slices with at least one spare slot; slot n always holds zero."""
        return (self.order.size // ROWS + 1) * ROWS

    def slice_starts(self, indptr: np.ndarray, skipped: int, team: Team) -> np.ndarray:
        """Where each slice of a CSR matrix with these rows starts, in columns of ROWS entries."""
        starts = np.zeros(self.size // ROWS + 1, INDEX)
        sliced.slice_widths(team.handle(self.order.size), indptr, skipped, self.order, starts)
        return np.add.accumulate(starts, out=starts)


@dataclass(frozen=True)
class Operator:
    layout: Layout
    matrix: cycle.Matrix
    step: np.ndarray
    """A Jacobi sweep's damping over each node's degree."""
    link: Link
    tail: int = 0
    """The room for ghosts after a vector's slots, in whole slices."""

    @classmethod
    def build(cls, graph: Graph, dtype: type, team: Team, ghosts: int = 0) -> Operator:
        """The graph may have `ghosts` more columns than rows. Vectors hold their entries after the layout's slots."""
        layout = Layout.by_degree(graph, team)
        starts = layout.slice_starts(graph.indptr, int(graph.diagonal), team)
        slot = np.append(layout.slot, layout.size + np.arange(ghosts, dtype=INDEX)) if ghosts else layout.slot
        matrix, step = _filled(graph, dtype, team, layout, slot, starts, np.empty(int(starts[-1]) * ROWS, INDEX))
        return cls(layout, matrix, step, graph.link, ghosts + -ghosts % ROWS)

    def refreshed(self, graph: Graph, team: Team) -> Operator:
        """For new weights on the same pattern."""
        matrix, step = _filled(graph, self.step.dtype.type, team, self.layout, NO_INDICES, *self.matrix[:2])
        return replace(self, matrix=matrix, step=step)

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self.step.size + self.tail

    @property
    def cost(self) -> int:
        """Of a product, in entries read."""
        return self.matrix[1].size + 2 * self.step.size


def _filled(
    graph: Graph, dtype: type, team: Team, layout: Layout, slot: np.ndarray, starts: np.ndarray, columns: np.ndarray
) -> tuple[cycle.Matrix, np.ndarray]:
    weights: np.ndarray = np.empty(columns.size, dtype)  # in part never touched
    leak: np.ndarray = np.zeros(layout.size if graph.leak.size else 0, dtype)
    step: np.ndarray = np.empty(layout.size, dtype)
    matrix = starts, columns, np.empty(starts.size - 1, INDEX), weights, leak
    source = *graph.arrays, graph.leak
    sliced.fill_graph(team.handle(columns.size), source, graph.diagonal, layout.order, slot, matrix, step)
    return matrix, step

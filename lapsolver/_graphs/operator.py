"""A graph's matrix in the sliced layout that SIMD products read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver._graphs.link import Link
from lapsolver.kernels.shared.lanes import ROWS
from lapsolver.kernels.solver import cycle, sliced

_LEAST_BANDED = 2000  # nodes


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
        handle = team.handle(graph.entries, few=True)
        parts = parts_of(handle)
        window = max(256, min(graph.sample.longest**2 * 4, graph.n // parts + 1))
        order, slot = np.empty(graph.n, INDEX), np.empty(graph.n, INDEX)
        counts = np.empty((parts, sliced.KEYS), INDEX)
        sliced.sort_rows(handle, graph.indptr, window + -window % ROWS, counts, order, slot)
        return cls(order, slot)

    @property
    def size(self) -> int:
        """Whole slices with at least one spare slot; slot n always holds zero."""
        return (self.order.size // ROWS + 1) * ROWS

    def sliced(
        self,
        rows: tuple[np.ndarray, np.ndarray],
        diagonal: bool,
        slot: np.ndarray,
        pad: int,
        team: Team,
        banded: np.ndarray = NO_INDICES,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A CSR pattern with these rows: where each slice starts, in columns of ROWS entries, and those columns.

        `banded` has the widths of the slices that are stored as bands, and so get no room here.
        """
        starts = np.zeros(self.size // ROWS + 1, INDEX)
        sliced.slice_widths(team.handle(self.order.size), rows[0], int(diagonal), self.order, starts)
        if banded.size:
            starts -= banded
        np.add.accumulate(starts, out=starts)
        columns = np.empty(int(starts[-1]) * ROWS, INDEX)
        sliced.fill_columns(team.handle(columns.size), rows, diagonal, self.order, slot, pad, (starts, columns))
        return starts, columns


@dataclass(frozen=True)
class Operator:
    layout: Layout
    matrix: Any
    """What `multiply` takes: here a `cycle.Matrix`."""
    step: np.ndarray
    """A Jacobi sweep's damping over each node's degree."""
    link: Link
    tail: int = 0
    """The room for ghosts after a vector's slots, in whole slices."""

    @classmethod
    def build(cls, graph: Graph, dtype: type, team: Team, ghosts: int = 0) -> Operator:
        """The graph may have `ghosts` more columns than rows. Vectors hold their entries after the layout's slots."""
        banded = band_starts = bands = _band_widths(graph, team)
        layout = Layout.natural(graph.n) if banded.size else Layout.by_degree(graph, team)
        slot = np.append(layout.slot, layout.size + np.arange(ghosts, dtype=INDEX)) if ghosts else layout.slot
        starts, columns = layout.sliced(graph.arrays[:2], graph.diagonal, slot, -1, team, banded)
        if banded.size:
            band_starts = np.add.accumulate(banded, dtype=INDEX)
            bands = np.empty(band_starts[-1], INDEX)
            sliced.fill_bands(team.handle(bands.size), graph.indptr, graph.indices, band_starts, bands)
        matrix, step = _filled(graph, dtype, team, layout, (starts, columns, band_starts, bands))
        return cls(layout, matrix, step, graph.link, ghosts + -ghosts % ROWS)

    def refreshed(self, graph: Graph, team: Team) -> Operator:
        """For new weights on the same pattern."""
        matrix, step = _filled(graph, self.step.dtype.type, team, self.layout, self.matrix[:4])
        return replace(self, matrix=matrix, step=step)

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self.step.size + self.tail

    @property
    def cost(self) -> int:
        """Of a product, in entries read."""
        return self.matrix[1].size + ROWS * self.matrix[3].size + 2 * self.step.size

    @property
    def multiply(self) -> Callable[..., None]:
        return cycle.multiply


class RowOperator(Operator):
    """A user's own rows, in float64. Long rows fill SIMD registers as they are, and a few Jacobi steps would not
    repay slicing them. It offers `multiply` alone, so no multigrid level can use it."""

    @classmethod
    def of(cls, graph: Graph, team: Team) -> RowOperator:
        layout = Layout.natural(graph.n)
        step = np.zeros(layout.size)
        common = -graph.common_weight
        sliced.diagonal_steps(team.handle(graph.entries), *graph.arrays, 0.0 if graph.leak.size else common, step)
        return cls(layout, (*graph.arrays, graph.leak, common), step, graph.link)

    def refreshed(self, graph: Graph, team: Team) -> Operator:
        return self.of(graph, team)

    @property
    def cost(self) -> int:
        return self.matrix[1].size

    @property
    def multiply(self) -> Callable[..., None]:
        return cycle.multiply_rows


def _band_widths(graph: Graph, team: Team) -> np.ndarray:
    """See `sliced.find_bands`. Empty unless bands gain more than leaving the rows unsorted loses."""
    if not graph.diagonal or graph.n < _LEAST_BANDED:  # only a user's own numbering follows a stencil
        return NO_INDICES
    widths = np.zeros(graph.n // ROWS + 2, INDEX)
    sliced.find_bands(team.handle(graph.n), graph.indptr, graph.indices, widths)
    return widths if 2 * ROWS * int(widths.sum()) > graph.entries - graph.n else NO_INDICES


def _filled(
    graph: Graph, dtype: type, team: Team, layout: Layout, pattern: tuple[np.ndarray, ...]
) -> tuple[cycle.Matrix, np.ndarray]:
    starts = pattern[0] + pattern[2] if pattern[3].size else pattern[0]
    entries = int(starts[-1]) * ROWS
    weights: np.ndarray = np.empty(layout.size if graph.alike else entries, dtype)  # in part never touched
    leak: np.ndarray = np.zeros(layout.size if graph.leak.size else 0, dtype)
    step: np.ndarray = np.empty(layout.size, dtype)
    numbers, source = (np.empty(starts.size - 1, INDEX), weights, leak), (*graph.arrays, graph.leak)
    handle = team.handle(entries)
    if graph.alike:
        sliced.fill_alike(handle, source, graph.diagonal, graph.common_weight, layout.order, numbers, step)
    else:
        sliced.fill_weights(handle, source, graph.diagonal, layout.order, (starts, *numbers), step)
    return (*pattern, *numbers), step

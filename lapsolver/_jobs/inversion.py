"""The exact resistance across every edge, by selected inversion of a factor; see `kernels.jobs.resistances`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import Graph
from lapsolver._jobs.circuit import with_overhead
from lapsolver._levels.exact.factor import aligned, handle_for, multipliers
from lapsolver._levels.exact.structure import Structure
from lapsolver._solver.engine import Engine
from lapsolver.kernels.direct.tiles import WIDTH
from lapsolver.kernels.jobs import resistances

_FOSTER = 1e-10  # for each node, by which the sum of the leverages may miss the rank
_SLICE = 2**24  # rows passed over in one call of the kernel, after which Python sees Ctrl-C
_SHARED = 6000  # such rows for one supernode of the top, from which threads share it


def exact_resistances(engine: Engine, solves: float, team: Team) -> sp.csr_array | None:
    """On the pattern of the engine's graph, in its units; or None if a factor costs more than so many solves.

    Foster's theorem checks them: the leverages of the edges and the leaks add up to the rank of the matrix.
    """
    graph = engine.system.graph
    structure = engine.structure(with_overhead(solves, graph), team, wide=True) if graph.n else None
    if structure is None:
        return None
    found, to_ground = _entry_resistances(structure, graph, team)
    leverages = -np.einsum("i,i", graph.values, found) / 2 + (graph.leak * to_ground[: graph.leak.size]).sum()
    rank = graph.n - np.count_nonzero(engine.forest.sizes)
    if not abs(leverages - rank) <= _FOSTER * graph.n:
        return None  # a resistance has left the range of float64
    matrix = sp.csr_array((found, graph.indices.astype(np.int32), graph.indptr.astype(np.int32)), (graph.n, graph.n))
    matrix.eliminate_zeros()
    return matrix


def _entry_resistances(structure: Structure, graph: Graph, team: Team) -> tuple[np.ndarray, np.ndarray]:
    """The resistance for each of the graph's entries, and from each node that reaches the ground to it."""
    blocks, pivots, grounded = multipliers(structure, graph, team)
    to_ground, tasks = np.zeros(graph.n + WIDTH), structure.group_count
    heights = np.diff(structure.row_starts)
    flats = aligned(tasks * 3 * (int(heights.max()) + WIDTH + 1) * WIDTH).reshape(tasks, 3, -1)
    scratch = flats.reshape(tasks, 3, -1, WIDTH), flats
    numbers = blocks, pivots, grounded, to_ground
    work = heights * (heights // (2 * WIDTH) + 1)
    for step, spans in _schedule(structure.groups, work):
        handle = handle_for(len(spans), team)
        resistances.invert(handle, step, spans, structure.layout, structure.owner, numbers, scratch)
    found = np.empty(graph.entries)
    pattern = graph.indptr, graph.indices, structure.position
    resistances.read_entries(team.handle(graph.entries), *pattern, structure.layout, structure.owner, blocks, found)
    return found, to_ground[structure.position]


def _schedule(groups: np.ndarray, work: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The calls of `resistances.invert`: the top from its last supernode, and then the groups side by side."""
    before = np.r_[0, np.cumsum(work)]
    top, end = int(groups[-1]), work.size
    for shared in (top + np.flatnonzero(work[top:] >= _SHARED))[::-1].tolist():
        if shared + 1 < end:
            yield from _slices(before, np.array([shared + 1]), np.array([end]))
        spans = np.array([[shared, shared + 1]] * (groups.size - 1))
        yield resistances.GATHER, spans
        yield resistances.FINISH, spans[:1]
        end = shared
    yield from _slices(before, np.array([top]), np.array([end]))
    yield from _slices(before, groups[:-1], groups[1:])


def _slices(before: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    while (starts < ends).any():
        stops = np.maximum(before.searchsorted(before[ends] - _SLICE) - 1, starts)
        yield resistances.WHOLE, np.stack([stops, ends], axis=1)
        ends = stops

"""What kind of system the ranks' rows make: a graph, one with leaks, or a double cover."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._systems.dominance import ONE_PROCESS, Rows, Sums, judge_surplus, refuse_row
from lapsolver._systems.recognition import dominant
from lapsolver._systems.signs import Opposition, swept
from lapsolver._systems.system import System, assembled
from lapsolver.mpi._forest import RankForest
from lapsolver.mpi._graph import Share
from lapsolver.mpi._halo import Blocks, offsets
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._rows import coarsest_unit, scanned_share, symmetric_share


class _AllRows(Rows):
    def __init__(self, graph: Share) -> None:
        self.graph, self.ranks, self.first = graph, graph.blocks.ranks, graph.blocks.first

    def most(self, value: Any) -> float:
        return float(self.ranks.most(value))

    def count(self, marked: np.ndarray) -> int:
        return self.ranks.count(np.count_nonzero(marked))

    def spreader(self, graph: Graph, heaviest: float) -> Callable[[np.ndarray], np.ndarray]:
        return RankForest(replace(self.graph, values=graph.values), heaviest).anywhere


def check_rows(L: Any, ranks: Ranks, team: Team) -> System:
    """Check and classify the matrix of which L is this rank's rows. The system's graph is a `Share`."""
    graph, found = symmetric_share(L, ranks, team)
    unit = coarsest_unit(L, graph)
    if found.positive:
        opposition = Opposition.of(graph, unit, team, _AllRows(graph))
        covered = opposition.is_dominant()
        if (dust := opposition.dust(covered, found.heaviest)) is not None:
            blocks, unit = graph.blocks, max(unit, opposition.tolerance / 4)
            csr = sp.csr_array((graph.values, graph.ids()[graph.indices], graph.indptr), (graph.n, blocks.total))
            graph, found = scanned_share(swept(csr, dust, blocks.first), blocks, team)
        elif not covered:
            raise InputError(f"L has negative weights (positive entries off its diagonal); {ONE_PROCESS}")
    rows = _AllRows(graph)
    if found.balanced and not found.positive:
        return assembled(graph, found, NO_LEAK, rows)
    sums = Sums.of(graph, unit, team)
    leaks = judge_surplus(sums, graph, found.heaviest, rows)
    if leaks.lacking is not None:
        refuse_row(sums, leaks.lacking, rows.first, ONE_PROCESS)
    return dominant(graph, found, sums, leaks, rows, _double_cover)  # its first count waits for a refusal elsewhere


def _double_cover(graph: Any) -> Share:
    """As the serial cover, with each rank's twins right after its own nodes."""
    blocks, ids, tails = graph.blocks, graph.ids(), graph.tails()
    owner, edge = blocks.owners(ids), graph.indices != tails
    node, twin = ids + blocks.starts[owner], ids + blocks.starts[owner + 1]
    columns, values = graph.indices[edge], graph.values[edge]
    ends = np.where(values < 0, [node[columns], twin[columns]], [twin[columns], node[columns]])
    cover = Blocks(blocks.ranks, 2 * blocks.starts)
    indices, ghosts = cover.localised(ends.ravel())
    degrees = np.bincount(tails[edge], minlength=graph.n)
    indptr = offsets(np.tile(degrees, 2)).astype(INDEX)
    return Share.of(cover, ghosts, Graph(indptr, indices, np.tile(-abs(values), 2), np.tile(graph.leak, 2)))

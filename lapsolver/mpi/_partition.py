"""A better division of the rows: METIS cuts a contraction of the graph that is small enough for one rank."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import as_columns, whole
from lapsolver._base.naming import public
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver._systems.system import entries_of
from lapsolver.mpi._clusters import coarsen
from lapsolver.mpi._graph import Share
from lapsolver.mpi._halo import Blocks, Mail, offsets
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._rows import symmetric_share

_FEWEST_ENTRIES = 20_000  # that may be gathered, however small a rank's share is
_IMBALANCE = 1.05


@public("lapsolver.mpi")
class Repartition:
    """What `repartition` returns.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        This rank's block of the renumbered matrix.
    rows : ndarray
        The original number of each of its rows.
    """

    def __init__(self, graph: Share, part: np.ndarray, dtype: Any) -> None:
        ranks, self._old_rows = graph.blocks.ranks, graph.n
        self._mail = mail = Mail(ranks, part)
        self.rows = mail.send(graph.blocks.ids())
        blocks = Blocks.of(ranks, self.rows.size)
        number = graph.halo.extended(mail.reply(blocks.ids()))
        indptr = offsets(mail.send(np.diff(graph.indptr)))
        entries = Mail(ranks, part[graph.tails()])
        arrays = entries.send(graph.values).astype(dtype, copy=False), entries.send(number[graph.indices]), indptr
        self.matrix = sp.csr_array(arrays, shape=(blocks.count, blocks.total))
        self.matrix.sort_indices()

    def scatter(self, b_rows: Any) -> np.ndarray:
        """Carry a vector or block from the original rows to the new ones."""
        with self._mail.ranks.together():
            return self._mail.send(self._checked(b_rows, self._old_rows, "b_rows"))

    def restore(self, x_rows: Any) -> np.ndarray:
        """Carry a vector or block from the new rows back to the original ones."""
        with self._mail.ranks.together():
            return self._mail.reply(self._checked(x_rows, self.rows.size, "x_rows"))

    def _checked(self, vector: Any, n: int, name: str) -> np.ndarray:
        ranks = self._mail.ranks
        columns, shape, _ = as_columns(vector, n, name, f"rows on rank {ranks.rank}")
        ranks.require_alike({f"the number of columns of {name}": columns.shape[1]})
        return columns.reshape(shape)


def repartition(L_rows: Any, comm: Any = None, *, seed: int = 0) -> Repartition:
    """Renumber and move the rows, so that the ranks have like shares of the entries and few edges between them.

    No rank holds the whole graph on the way. It needs the extra ``partition``.

    Parameters
    ----------
    L_rows, comm, seed
        As for `Solver`.
    """
    ranks = Ranks.of(comm)
    with ranks.together(), Team(ranks.threads, entries_of(L_rows)) as team:
        try:
            import pymetis
        except ImportError as error:
            raise ImportError("repartition needs pymetis: pip install 'graph-lapsolver[partition]'") from error
        seed = whole(seed, "seed", 0) % 2**31
        ranks.require_alike({"seed": seed})
        graph, _ = symmetric_share(L_rows, ranks, team)
        limit = max(ranks.count(graph.entries) // ranks.size // 2, _FEWEST_ENTRIES)
        counts = np.where(graph.indices == graph.tails(), 1.0, -1.0)  # an edge costs the same to cut at any weight
        pattern = Share.of(graph.blocks, graph.ghosts, Graph(graph.indptr, graph.indices, counts, NO_LEAK))
        work = np.diff(graph.indptr) + 2.0
        part = _balanced(ranks, _parts(pymetis, pattern, work, limit, seed, team), work)
        # The solver judges rounding by the type in which the entries came.
        single = ranks.count(graph.n and getattr(L_rows, "dtype", None) == np.float32)
        return Repartition(graph, part, np.float32 if single else np.float64)


def _parts(metis: Any, graph: Share, work: np.ndarray, limit: int, seed: int, team: Team) -> np.ndarray:
    """The new rank of each own node, whose cost is `work`. A node without edges is dealt out in turn."""
    size = graph.blocks.ranks.size
    part = graph.blocks.ids() % size
    step = coarsen(graph, limit, seed, team)
    count, label = step.clusters.count, step.clusters.label
    if step.coarse is None:
        return part
    work = step.halo.summed(np.bincount(label, work, count)[:count].astype(np.float64))
    if step.gathered:
        coarse = _cut(metis, step.coarse, work, size, seed)
    else:
        coarse = _parts(metis, step.coarse, work, limit, seed, team)
    part[label < count] = step.halo.pull(coarse)[label[label < count]]
    return part


def _balanced(ranks: Ranks, part: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Move what overfills a part to those with room. Around hubs, one cluster can outgrow a rank's share."""
    loads = ranks.table(np.bincount(part, work, ranks.size).astype(np.float64))
    totals, order = loads.sum(axis=0), np.argsort(part, kind="stable")
    mean, own = totals.mean(), loads[ranks.rank]
    # The work that precedes each node in its part, through the lower ranks and this one.
    shifts = loads[: ranks.rank].sum(axis=0) - (np.cumsum(own) - own)
    before = np.cumsum(work[order]) - work[order] + shifts[part[order]]
    excess = np.where(totals > _IMBALANCE * mean, totals - mean, 0)
    leaves = (excess[part[order]] > 0) & (before >= mean)
    queue = before[leaves] - mean + (np.cumsum(excess) - excess)[part[order[leaves]]]
    room = np.maximum(mean - totals, 0)
    part[order[leaves]] = np.searchsorted(np.cumsum(room)[:-1], queue, side="right")
    return part


def _cut(metis: Any, graph: Graph, work: np.ndarray, parts: int, seed: int) -> np.ndarray:
    if graph.n <= 4 * parts or parts == 1:
        return np.arange(graph.n) % parts
    while work.max() > work.sum() / parts:  # a cluster heavier than a part would leave METIS with empty ones
        work = np.minimum(work, work.sum() / (2 * parts))
    integer = metis.zero_copy_dtype()

    def weights(values: np.ndarray) -> np.ndarray:  # METIS may be built to sum them in 32 bits
        return np.ceil(values / max(values.sum() / 2**29, 1)).astype(integer)

    adjacency = metis.CSRAdjacency(graph.indptr.astype(integer), graph.indices.astype(integer))
    costs = {"vweights": weights(work), "eweights": weights(-graph.values) if graph.entries else None}
    return np.array(metis.part_graph(parts, adjacency, options=metis.Options(seed=seed), **costs)[1], np.int64)

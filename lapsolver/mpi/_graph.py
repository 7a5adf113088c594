"""One rank's rows of a graph, and the link that carries out the solver's communication."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._graphs.link import Link
from lapsolver.kernels.shared.team import ALONE
from lapsolver.kernels.solver import cycle
from lapsolver.mpi._halo import Blocks, Halo, offsets
from lapsolver.mpi._ranks import runs


class RankLink(Link):
    """For vectors whose ghost entries begin at `start`."""

    silent = False

    def __init__(self, halo: Halo, start: int) -> None:
        self.halo, self.start = halo, start

    def exchange(self, x: np.ndarray) -> None:
        halo, tail = self.halo, x.shape[1:]
        outgoing = np.empty((halo.wanted.size, *tail), x.dtype)
        cycle.take(ALONE, x, halo.wanted, np.ones((1, *tail)), outgoing)
        halo.ranks.transfer(runs(outgoing, halo.served), runs(x[self.start :], halo.asked))

    def total(self, sums: np.ndarray) -> None:
        sums[0] = self.halo.ranks.sum(sums.sum(axis=0))
        sums[1:] = 0

    def greatest(self, values: np.ndarray) -> None:
        values[:] = self.halo.ranks.most(values)


@dataclass(frozen=True)
class Share(Graph):
    """The rows of a rank's n nodes. Column n + k is a ghost: the node `ghosts[k]` of another rank."""

    blocks: Blocks = field(kw_only=True)
    ghosts: np.ndarray = field(kw_only=True)
    halo: Halo = field(kw_only=True)

    @classmethod
    def of(cls, blocks: Blocks, ghosts: np.ndarray, rows: Graph) -> Share:
        halo = Halo(blocks, ghosts)
        if blocks.total < 2**30:  # in a poor row order ghosts outnumber rows; this leaves room for a double cover
            ghosts = ghosts.astype(np.int32)
        link = RankLink(halo, rows.n)
        return cls(*rows.arrays, rows.leak, rows.diagonal, link, blocks=blocks, ghosts=ghosts, halo=halo)

    def ids(self) -> np.ndarray:
        """The global id of each column."""
        return np.concatenate([self.blocks.ids(), self.ghosts])

    @cached_property
    def border(self) -> np.ndarray:
        """The nodes that are another rank's ghosts."""
        wanted = np.zeros(self.n, bool)
        wanted[self.halo.wanted] = True
        return np.flatnonzero(wanted).astype(INDEX)

    def tails(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.n, dtype=INDEX), np.diff(self.indptr))

    def global_ids(self, columns: np.ndarray) -> np.ndarray:
        ids, ghost = columns.astype(np.int64) + self.blocks.first, columns >= self.n
        ids[ghost] = self.ghosts[columns[ghost] - self.n]
        return ids


def assemble(halo: Halo, parts: Graph, ids: np.ndarray, leaks: bool, team: Team) -> Share:
    """Add up rows at their owners. `parts` starts with a row for each item of `halo`; its column c is `ids[c]`."""
    blocks, ranks = halo.blocks, halo.ranks
    indptr = parts.indptr[: halo.size + 1].astype(np.int64)
    ends = offsets(halo.push(np.diff(indptr)))
    sent, received = np.diff(indptr[offsets(halo.asked)]), np.diff(ends[offsets(halo.served)])
    indices, ghosts = blocks.localised(ranks.deliver(ids[parts.indices], sent, received))
    leak = NO_LEAK
    if leaks:
        leak = halo.push(parts.leak[: halo.size] if parts.leak.size else np.zeros(halo.size))
    arrived = Graph(ends.astype(INDEX), indices, ranks.deliver(parts.values, sent, received), leak)
    n, columns = blocks.count, blocks.count + ghosts.size
    # The parts of a row add up as the members of a cluster do.
    rows = Clusters.of(arrived, halo.wanted, columns)
    merged = Clusters(np.arange(columns, dtype=INDEX), rows.starts, rows.members, rows.volumes).contract(arrived, team)
    return Share.of(blocks, ghosts, Graph(merged.indptr[: n + 1], merged.indices, merged.values, merged.leak[:n]))

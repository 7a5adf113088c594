"""The level that lies under a contraction whose clusters cross ranks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace, nothing
from lapsolver._graphs.graph import NO_INDICES, Graph
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._graphs.operator import Layout
from lapsolver._levels.level import Level, Row
from lapsolver.kernels.solver import cycle
from lapsolver.mpi._halo import Halo, add_rows
from lapsolver.mpi._ranks import runs


class Transfer(Level):
    """Adds the ranks' parts of each cluster at its owner, and brings the owner's potential back to them."""

    def __init__(self, halo: Halo, below: Level, gathered: bool) -> None:
        self.halo, self.below, self.gathered = halo.through(below.layout.slot), below, gathered
        self.layout = Layout.natural(halo.size)
        self.ceiling = float(halo.ranks.most(below.ceiling))  # only rank 0 knows a gathered chain's

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        halo, ranks, size = self.halo, self.halo.ranks, self.below.size
        coarse_r, coarse_z = work.vector(size, r.dtype), work.vector(size, r.dtype)
        correct, team = self.below.bind(work, coarse_r, coarse_z), work.handle(size)
        solve = work.fused(SHARED_MEMORY.silent, correct) if self.gathered else correct
        # Each vector in a run for each rank. The run for this rank itself needs no message.
        slots = dict(runs(halo.wanted, halo.served))
        demands, potentials = dict(runs(r, halo.asked)), dict(runs(z, halo.asked))
        own = slots.pop(ranks.rank, NO_INDICES)
        own_r, own_z = demands.pop(ranks.rank, r), potentials.pop(ranks.rank, z)
        theirs = np.concatenate([NO_INDICES, *slots.values()])
        parts = work.vector(theirs.size, r.dtype)  # what other ranks have of this one's clusters
        owned = runs(parts, halo.served * (np.arange(ranks.size) != ranks.rank))
        outgoing, incoming = [*demands.items()], [*potentials.items()]

        def finish() -> None:
            ranks.transfer(outgoing, owned)
            if own.size < halo.blocks.count:
                coarse_r.fill(0)
            cycle.put(team, own_r, own, work.unit, coarse_r)
            add_rows(parts, theirs, coarse_r)
            solve()
            cycle.take(team, coarse_z, theirs, work.unit, parts)
            ranks.transfer(owned, incoming)
            cycle.take(team, coarse_z, own, work.unit, own_z)

        return Pass(np.empty(0, r.dtype), z, nothing, finish)

    def refreshed(self, graph: Graph, team: Team) -> Level:
        raise TypeError("a chain across ranks is built anew for new weights")

    def rows(self) -> Iterator[Row]:
        return self.below.rows()

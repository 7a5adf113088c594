"""The chain across ranks: the serial levels on each rank's rows, with a transfer between owners under each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace, nothing
from lapsolver._graphs.graph import NO_INDICES, Graph
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._graphs.operator import Layout, Operator
from lapsolver._levels.chain import Chain
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._levels.level import Diagonal, Level, Row
from lapsolver._methods.multigrid import multigrid, passed_down
from lapsolver._methods.setup import Setup
from lapsolver._systems.system import System
from lapsolver.kernels.solver import cycle
from lapsolver.mpi._clusters import coarsen
from lapsolver.mpi._graph import RankLink, Share
from lapsolver.mpi._halo import Halo, add_rows
from lapsolver.mpi._peeling import RankSubstitution, peel
from lapsolver.mpi._ranks import runs

_GATHERED = 2_000, 50_000
"""Between these, a level is gathered once its entries are a sixteenth of a rank's share of the finest."""
_SMALL_CORE = 0.2  # of the entries, under which a second correction costs more than float32 saves
_BALL, _RADIUS, _GROWTH = 2000, 12, 1.9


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
        slots, demands, potentials = (
            dict(runs(*v)) for v in ((halo.wanted, halo.served), (r, halo.asked), (z, halo.asked))
        )
        own, own_r, own_z = slots.pop(ranks.rank, NO_INDICES), demands.pop(ranks.rank, r), potentials.pop(ranks.rank, z)
        theirs, served = (
            np.concatenate([NO_INDICES, *slots.values()]),
            halo.served * (np.arange(ranks.size) != ranks.rank),
        )
        parts = work.vector(theirs.size, r.dtype)
        outgoing, owned, incoming = [*demands.items()], runs(parts, served), [*potentials.items()]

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


def build_chain(system: System, graph: Share, setup: Setup) -> tuple[str, Chain]:
    """Return the method that was chosen, and its chain. Every choice rests on global sums, so all ranks agree."""
    method = setup.stage.method
    if method == "chebyshev" and not system.signs:
        from lapsolver.mpi._chebyshev import LaggedChebyshev  # its kernels serve no other method

        return method, Chain(NO_FACTOR, _level("jacobi", graph, setup), LaggedChebyshev)
    method = "multigrid" if method == "chebyshev" else method
    if system.signs:
        method = "multigrid" if method == "auto" else method
        given = _operator(replace(graph, leak=system.signs.leak), setup)
        return method, Chain(NO_FACTOR, Elimination(graph.n, NO_FACTOR, _level(method, graph, setup), given))

    ranks = graph.blocks.ranks
    rounds, kept, core = ([], NO_INDICES, graph) if method == "jacobi" else peel(graph, setup.seed, setup.team)
    if rounds and ranks.count(core.entries) < _SMALL_CORE * ranks.count(graph.entries):
        setup.stage = replace(setup.stage, dtype=np.float64)
    if method == "auto":
        method = "jacobi" if _expands(core) else "multigrid"
    chain = Chain(NO_FACTOR, _level(method, core, setup) if core.blocks.total or not rounds else None)
    if rounds:
        chain.substitution = RankSubstitution(rounds, kept, chain.level)
    return method, chain


def _level(method: str, graph: Share, setup: Setup) -> Level:
    if method == "jacobi":
        return Diagonal(_operator(graph, setup), graph.blocks.ranks.count(graph.edges))
    return _multigrid(graph, setup, gathering_limit(graph, 16))


def gathering_limit(graph: Share, fraction: int) -> int:
    ranks = graph.blocks.ranks
    return int(np.clip(ranks.count(graph.entries) // ranks.size // fraction, *_GATHERED))


def _operator(graph: Share, setup: Setup) -> Operator:
    operator = Operator.build(graph, setup.stage.dtype, setup.team, graph.ghosts.size)
    return replace(operator, link=RankLink(graph.halo.through(operator.layout.slot), operator.layout.size))


def _multigrid(graph: Share, setup: Setup, limit: int, budget: float = 0) -> Level:
    """The serial recipe, until the graph is small enough for one rank, which then follows that recipe itself."""
    cost, edges = map(int, graph.blocks.ranks.sum([graph.entries + 2 * graph.n, graph.edges]))
    step = coarsen(graph, limit, setup.seed, setup.team)
    if step.coarse is None:
        return Diagonal(_operator(graph, setup), edges)
    twice = cost <= budget
    budget = passed_down(budget, cost, twice)
    if step.gathered:
        below = multigrid(Graph(*step.coarse.arrays, step.coarse.leak), setup, budget)
    else:
        below = _multigrid(step.coarse, setup, limit, budget)
    transfer = Transfer(step.halo, below, step.gathered)
    level = Contraction(_operator(graph, setup), edges, step.clusters, SHARED_MEMORY, transfer, 1.0, setup.team)
    if not twice:
        return level
    return setup.revisit(level, graph.blocks.ranks.count(step.clusters.starts[-1]) / step.coarse.blocks.total)


def _expands(graph: Share) -> bool:
    """Whether balls around most of three nodes grow fast enough for Jacobi to be worth a try."""
    n = graph.blocks.total
    return n > Setup.direct and sum(_growth(graph, n * k // 4) >= _GROWTH for k in (1, 2, 3)) >= 2


def _growth(graph: Share, source: int) -> float:
    """The nodes found for each node scanned, when a ball over edges that are not light has reached its full size."""
    blocks, full = graph.blocks, min(graph.blocks.total // 3, _BALL)
    ball = frontier = np.array([source])
    for _ in range(_RADIUS):
        found = [ball[:0]]
        for i in frontier[~blocks.outside(frontier)] - blocks.first:
            row = slice(graph.indptr[i], graph.indptr[i + 1])
            found.append(graph.indices[row][graph.values[row] <= 0.1 * graph.values[row].min(initial=0)][:full])
        ids = graph.global_ids(np.concatenate(found))
        new = np.setdiff1d(blocks.ranks.joined(np.setdiff1d(ids, ball)[:full]), ball)
        if not new.size:
            break
        if ball.size + new.size >= full:
            return full / (ball.size - frontier.size * (1 - (full - ball.size) / new.size))
        ball, frontier = np.append(ball, new), new
    return 1.0

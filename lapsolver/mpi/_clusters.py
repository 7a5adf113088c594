"""Clusters that may cross ranks. Each belongs to the rank of its root."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import FREE_SHARE, STRENGTH, Clusters, greedy_roots
from lapsolver._graphs.graph import INDEX
from lapsolver.kernels.ranks import rows as rows_kernels
from lapsolver.kernels.solver import clusters
from lapsolver.kernels.solver.clusters import FREE, GROUND
from lapsolver.mpi._graph import Share, assemble
from lapsolver.mpi._halo import Blocks, Halo, distinct

_SCATTERED = 0.05  # the share of nodes facing other ranks from which roots are elected, not taken in order
_ELECTIONS = 6
_COURTSHIPS = 8  # each settles over half of the followers; those left at the end stay alone
_UNSETTLED, _GROUNDED = -1, -2  # in place of a root's global id


def scrambled(seed: int, ids: np.ndarray) -> np.ndarray:
    bits = np.empty(ids.size, np.uint64)
    rows_kernels.scramble(seed, ids, bits)
    return bits


def heads(seed: int, ids: np.ndarray) -> np.ndarray:
    """A coin for each global id, which falls alike on every rank."""
    return scrambled(seed, ids) >= 2**63


@dataclass(frozen=True)
class Coarsening:
    """`clusters` has this rank's part of each cluster that `halo` names. `coarse` is None if there are none at all."""

    clusters: Clusters
    halo: Halo
    coarse: Share | None
    gathered: bool
    """Whether rank 0 has all of the coarse graph."""


def coarsen(graph: Share, limit: int, seed: int, team: Team) -> Coarsening:
    """Contract clusters. Neighbouring ranks pool their coarse rows, as long as that makes at most `limit` entries."""
    ranks, n = graph.blocks.ranks, graph.n
    blocks, label, ids, count = _numbered(graph, _Search(graph, seed, team).run())
    local = Clusters.of(graph, label[:n], ids.size)
    parts = replace(local, label=label).contract(graph, team)
    entries, leaks = ranks.sum([parts.entries + count, graph.leak.size])
    fitting = int(limit * ranks.size // max(entries, 1))
    gathered = fitting >= ranks.size
    pooled = ranks.size if gathered else 1 << max(fitting.bit_length() - 1, 0)  # ranks, a power of two
    halo = Halo(blocks.merged(pooled), ids[:count])
    coarse = assemble(halo, parts, ids, bool(leaks), team) if blocks.total else None
    own = Clusters(local.label, local.starts[: count + 1], local.members, local.volumes[: count + 1])
    return Coarsening(own, halo, coarse, gathered)


def _numbered(graph: Share, root: np.ndarray) -> tuple[Blocks, np.ndarray, np.ndarray, int]:
    """Number the clusters. Returns their owners, a label for each column, each label's global id, and how many
    labels, the first, have members here. The label after the last is the ground."""
    fine, n = graph.blocks, graph.n
    is_root = root == fine.ids()
    blocks = Blocks.of(fine.ranks, int(np.count_nonzero(is_root)))
    number = np.cumsum(is_root, dtype=np.int32) - 1

    # The own nodes. Labels ascend with the ids, so clusters of lower ranks come before this rank's.
    away = np.flatnonzero(fine.outside(root))
    grounded, away = away[root[away] < 0], away[root[away] >= 0]
    foreign, places = distinct(root[away])
    halo = Halo(fine, foreign)
    foreign = halo.answer(number[halo.wanted].astype(np.int64) + blocks.first)
    lower = np.searchsorted(foreign, blocks.first)
    ids = np.concatenate([foreign[:lower], blocks.ids(), foreign[lower:], [_GROUNDED]])
    count, label = ids.size - 1, np.empty(n + graph.ghosts.size, INDEX)
    label[:n] = (number + np.int32(lower)).take(root - fine.first, mode="clip")
    label[away], label[grounded] = places + blocks.count * (places >= lower), count

    # The ghosts. Clusters that have no member here get the labels from `count` on.
    beyond = graph.halo.answer(ids[label[graph.halo.wanted]])
    found = np.searchsorted(ids[:count], beyond)
    unknown = (ids[found] != beyond) & (beyond >= 0)
    others, places = distinct(beyond[unknown])
    found[unknown] = count + places
    found[beyond < 0] = label[grounded] = count + others.size
    label[n:] = found
    return blocks, label, np.concatenate([ids[:count], others]), count


class _Search:
    """The serial rules of `find_clusters`. In `roots`, a ghost stands for whatever cluster it is in."""

    def __init__(self, graph: Share, seed: int, team: Team) -> None:
        self.graph, self.seed, self.team, self.n = graph, seed, team, graph.n
        self.halo, self.ranks, self.ids = graph.halo, graph.blocks.ranks, graph.ids()
        self.heaviest, self.roots = np.empty(self.ids.size), np.empty(self.ids.size, INDEX)
        clusters.weigh(team.handle(graph.entries), graph.indptr, graph.values, graph.leak, self.heaviest, self.roots)
        self.halo.fill(self.heaviest, self.n)
        self._share_roots()

    def _share_roots(self) -> None:
        self.halo.fill(self.roots, self.n)
        ghosts = self.roots[self.n :]
        taken = np.flatnonzero(ghosts < GROUND)
        ghosts[taken] = self.n + taken

    def _survey(self, nodes: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """Three rows: the strong neighbours, those with the node's own mark, and the bearer of the greatest."""
        out = np.empty((3, nodes.size), INDEX)
        rows_kernels.survey(self.graph.arrays, self.heaviest, STRENGTH, nodes, marks.astype(np.uint64, copy=False), out)
        return out

    def run(self) -> np.ndarray:
        """The global id of each own node's root."""
        graph, n, roots = self.graph, self.n, self.roots
        losers = self._hold_elections()
        roots[losers] = GROUND  # for now: with the few neighbours that they have here, they would make tiny clusters
        greedy_roots(graph, self.heaviest, roots, self.team)
        roots[losers] = FREE
        self._share_roots()
        label = np.empty(n, INDEX)
        clusters.join(self.team.handle(graph.entries), *graph.arrays, self.heaviest, STRENGTH, roots, label)

        root = np.append(self.ids, _GROUNDED).take(roots, mode="clip")
        self.halo.fill(root, n)
        root[:n] = np.append(root, _GROUNDED).take(label, mode="clip")
        followers = np.flatnonzero(label >= FREE)
        root[followers] = _UNSETTLED
        self._settle(root, followers, label[followers] - INDEX(FREE))
        return root[:n]

    def _hold_elections(self) -> np.ndarray:
        """Among the nodes that face other ranks, if those are many. Returns the ones that are left free."""
        border = self.graph.border.astype(np.int64)
        is_ghost = np.zeros(self.roots.size, np.uint64)
        is_ghost[self.n :] = 1
        strong, own, _ = self._survey(border, is_ghost)
        outward = border[3 * own < 2 * strong]
        if self.ranks.count(outward.size) <= _SCATTERED * self.graph.blocks.total:
            return outward[:0]
        standing = outward
        for election in range(_ELECTIONS):
            standing = self._elect(standing, self.seed + election)
        return outward[self.roots[outward] == FREE]

    def _elect(self, nodes: np.ndarray, seed: int) -> np.ndarray:
        """Those of `nodes` with enough free neighbours stand; free nodes vote for the one of highest random rank;
        and whoever gets enough votes takes its voters. Returns the nodes that stood."""
        n, roots, halo = self.n, self.roots, self.halo
        free = roots == FREE
        nodes, voters = nodes[free[nodes]], np.flatnonzero(free[:n])
        strong, available, _ = self._survey(nodes, free)
        nodes = nodes[available >= FREE_SHARE * strong]
        rank, vote = np.zeros(roots.size, np.uint64), np.zeros(roots.size, np.uint64)
        won = np.zeros(roots.size, bool)
        rank[nodes] = scrambled(seed, self.ids[nodes])
        halo.fill(rank, n)
        choice = self._survey(voters, rank)[2]
        vote[voters] = rank[choice]
        halo.fill(vote, n)
        strong, votes, _ = self._survey(nodes, vote)
        won[nodes] = (vote[nodes] == rank[nodes]) & (votes >= FREE_SHARE * strong)
        halo.fill(won, n)
        roots[voters] = np.where(won[choice], choice, INDEX(FREE))
        self._share_roots()
        return nodes

    def _settle(self, root: np.ndarray, followers: np.ndarray, leaders: np.ndarray) -> None:
        """A follower takes its leader's cluster. Coins break the chains: tails makes a leader with heads a root."""
        n, halo, ids = self.n, self.halo, self.ids
        for courtship in range(_COURTSHIPS):
            if not self.ranks.count(followers.size):
                return
            seed = self.seed + _ELECTIONS + courtship
            halo.fill(root, n)
            root[followers] = root[leaders]
            waiting = root[followers] == _UNSETTLED
            followers, leaders = followers[waiting], leaders[waiting]

            asks = ~heads(seed, ids[followers]) & heads(seed, ids[leaders])
            asked = np.zeros(ids.size, bool)
            asked[leaders[asks]] = True
            asked[halo.wanted[halo.push(asked[n:])]] = True
            chosen = followers[asked[followers]]
            root[chosen] = ids[chosen]
            halo.fill(root, n)
            root[followers[asks]] = root[leaders[asks]]
            waiting = root[followers] == _UNSETTLED
            followers, leaders = followers[waiting], leaders[waiting]
        root[followers] = ids[followers]

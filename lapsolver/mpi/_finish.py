"""The finisher across ranks: the system goes to rank 0, which works while the others wait."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.limits import memory_limit
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._methods.setup import MakeSolver
from lapsolver._proof.nodes import Allowance
from lapsolver._solver.finish import Finisher
from lapsolver._solver.goal import Goal
from lapsolver._solver.standing import Column
from lapsolver._systems.system import System

_MOST_ENTRIES = 2**26  # of a system that one rank is asked to hold
_BYTES_AN_ENTRY = 200  # of that system, with its bands
_REASONS = "maxiter", "precision", "stalled"


class RankFinisher(Finisher):
    """Every rank makes every call."""

    def __init__(self, system: System, solver: MakeSolver, seed: int) -> None:
        share: Any = system.graph
        self._ranks = ranks = share.blocks.ranks
        rows = ranks.table(np.array(system.n, np.int64))
        degrees = self._collected(np.diff(share.indptr))
        columns = self._collected(share.ids()[share.indices])
        values, leak = self._collected(share.values), self._collected(share.leak)
        if ranks.rank:
            return
        # In the whole system all twins come after all nodes; a rank has its own right after its nodes.
        self._place = _twins_last(rows) if system.covered else np.arange(degrees.size)
        order = np.argsort(np.repeat(self._place, degrees), kind="stable")
        indptr = np.append(0, np.cumsum(self._arranged(degrees))).astype(INDEX)
        leak = self._arranged(leak) if leak.size else NO_LEAK
        graph = Graph(indptr, self._place[columns[order]].astype(INDEX), values[order], leak, share.diagonal)
        super().__init__(replace(system, graph=graph), solver, seed)

    @classmethod
    def fits(cls, share: Any) -> bool:
        ranks = share.blocks.ranks
        room = ranks.most(min(_MOST_ENTRIES, memory_limit() / 2 / _BYTES_AN_ENTRY) if ranks.rank == 0 else 0)
        return ranks.count(share.entries) <= room

    def _counts(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Of what goes to each rank, and of what comes from each, when all send to rank 0."""
        sent = np.where(np.arange(self._ranks.size) == 0, length, 0)
        return sent, self._ranks.transposed(sent)

    def _collected(self, values: np.ndarray) -> np.ndarray:
        return self._ranks.deliver(values, *self._counts(len(values)))

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        arranged = np.empty_like(values)
        arranged[self._place] = values
        return arranged

    def finish(self, b: np.ndarray, x: np.ndarray, goal: Goal, allowance: Allowance, team: Team) -> Column:
        ranks = self._ranks
        sent, received = self._counts(len(b))
        b, x = self._collected(b), self._collected(x)
        scale = None if allowance.scale is None else self._collected(allowance.scale)
        record = np.zeros(7)  # a column's four figures, its worst row, its sweeps and its reason
        if ranks.rank == 0:
            column = super().finish(self._arranged(b), self._arranged(x), goal, replace(allowance, scale=scale), team)
            x = column.x[self._place]
            record[:] = *column.figures, column.worst, column.sweeps, _REASONS.index(column.reason)
        record = ranks.table(record)[0]
        worst, sweeps, reason = map(int, record[4:])
        return Column(ranks.deliver(x, received, sent), record[:4], worst, sweeps, _REASONS[reason])


def _twins_last(rows: np.ndarray) -> np.ndarray:
    nodes = np.split(np.arange(rows.sum()), np.cumsum(rows)[:-1])
    return np.concatenate([own + shift for own in nodes for shift in (0, rows.sum())])

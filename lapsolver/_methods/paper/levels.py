"""The levels of a Schur complement chain. Each is a fixed symmetric operator on vectors in the nodes' own order."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Action, Pass, Workspace, nothing
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.link import Link
from lapsolver._graphs.operator import Layout
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.factor import Factor
from lapsolver._levels.level import Level, Row
from lapsolver._methods.paper.eliminate import JacobiStep


class Sampled(Level):
    """A level that stands on another, and whose sampling is redone for new weights."""

    below: Level
    own_rows: tuple[Row, ...] = ()

    def refreshed(self, graph: Graph, team: Team) -> Level:
        raise TypeError("a sampled chain is built anew for new weights")

    def rows(self) -> Iterator[Row]:
        yield from self.own_rows
        yield from self.below.rows()

    def _bind_below(self, work: Workspace) -> tuple[np.ndarray, np.ndarray, Pass]:
        r, z = work.vector(self.below.size), work.vector(self.below.size)
        return r, z, self.below.bind(work, r, z)


def _as_pass(z: np.ndarray, apply: Action) -> Pass:
    return Pass(np.empty(0), z, nothing, apply)


class UltraLevel(Elimination):
    """Exact elimination in the ultra-sparsifier. Its many rounds are one row of the table."""

    below: Level

    def __init__(self, n: int, factor: Factor, below: Level, rows: list[Row]) -> None:
        super().__init__(n, factor, below)
        self.own_rows = rows

    def rows(self) -> Iterator[Row]:
        yield from self.own_rows
        yield from self.below.rows()


class SchurLevel(Sampled):
    """Z₁ᵀ (Z₂ ⊕ SC⁺) Z₁, where SC⁺ is a solve `below` with no demand outside the terminals' `places`."""

    def __init__(
        self, n: int, steps: tuple[JacobiStep, ...], terminals: np.ndarray, below: Level, places: np.ndarray
    ) -> None:
        self.layout, self.steps, self.terminals = Layout.natural(n), steps, terminals
        self.below, self.slots = below, below.layout.slot[places].astype(np.int64)

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        coarse_r, coarse_z, correct = self._bind_below(work)
        scratch = np.empty((3, max((step.nodes.size for step in self.steps), default=0), work.words))
        columns = z.reshape(len(z), -1)

        def apply() -> None:
            z[:] = r
            for step in self.steps:
                step.substitute(True, scratch, columns)
            coarse_r[self.slots] = z[self.terminals]
            correct()
            z[self.terminals] = coarse_z[self.slots]
            for step in reversed(self.steps):
                step.substitute(False, scratch, columns)

        return _as_pass(z, apply)


class Grounding(Sampled):
    """An SDDM system as the Laplacian `below`, whose last node takes up the demands of the `grounded` nodes."""

    def __init__(self, n: int, grounded: np.ndarray, below: Level, link: Link) -> None:
        self.layout, self.grounded, self.below, self.link = Layout.natural(n), grounded, below, link

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        coarse_r, coarse_z, correct = self._bind_below(work)
        slots, ground = self.below.layout.slot[:-1].astype(np.int64), self.below.layout.slot[-1]

        def apply() -> None:
            coarse_r[slots], coarse_r[ground] = r[: slots.size], -r[self.grounded].sum(axis=0)
            self.link.aggregate(r)
            correct()
            z[: slots.size] = coarse_z[slots]
            z[self.grounded] -= coarse_z[ground]

        return _as_pass(z, apply)

"""The proof of a solution's error, with the flow routed across ranks."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lapsolver._base.workspace import Workspace
from lapsolver._graphs.components import Components
from lapsolver._graphs.graph import NO_INDICES
from lapsolver._proof.certificate import Certifier, Verdict, merged
from lapsolver._systems.system import System
from lapsolver.kernels.ranks import rows as rows_kernels
from lapsolver.kernels.solver import certificate
from lapsolver.kernels.solver.certificate import UNIT
from lapsolver.kernels.solver.vectors import FIGURES, SUM
from lapsolver.mpi._forest import Phase, RankForest
from lapsolver.mpi._halo import add_rows


class RankCertifier(Certifier):
    graph: Any
    forest: Any

    def __init__(self, system: System, forest: Any, work: Workspace) -> None:
        super().__init__(system, forest, work)
        self.ranks = self.graph.blocks.ranks
        if system.given:  # on ranks it differs from the graph by small deficits alone
            self._leak = system.given.leak
        self._margin = 1 + 4 * UNIT * self.ranks.count(self.graph.entries + 2 * self.graph.n + 16)
        self._extended = work.vector(self.graph.n + self.graph.ghosts.size if self.graph.ghosts.size else 0)
        self._ends = np.concatenate([NO_INDICES, *(np.append(p.tails, p.ends.wanted) for p in forest.phases)])
        """The nodes whose demands the edges between fragments change."""
        self._single = self.components.label is None
        """Whether there is one component, whose sums are then global ones."""
        if self._single:  # a rank with no rows must know its size too
            self.sizes = np.append(0.0, self.components.sizes)
            self._divisors = np.where(self.sizes > 0, self.sizes, np.inf)[:, None]

    @property
    def components(self) -> Components:
        return self.forest.connected

    @cached_property
    def _flow(self) -> np.ndarray:
        return self.work.vector(self.graph.n + self.forest.count)

    def _total(self, partial: np.ndarray, by_group: bool = False) -> np.ndarray:
        if self._single or not by_group:
            return super()._total(partial)
        sums = partial.reshape(self._parts, -1, *self.work.tail).sum(axis=0)
        self.forest.total(sums)
        return sums.reshape(-1, self.work.words)

    def over_groups(self, values: np.ndarray) -> np.ndarray:
        if self._single:
            return super().over_groups(values)
        return self.ranks.sum(np.einsum("g,gc->c", self.forest.own_sizes, values))

    def _merged(self, figures: np.ndarray) -> np.ndarray:
        return merged(self.ranks.table(merged(figures)))

    def by_component(self, figures: np.ndarray) -> np.ndarray:
        if self._single:
            return self._merged(figures)[None]
        self.forest.greatest(figures[:, :SUM])
        for figure in range(SUM, FIGURES):
            sums = figures[:, figure].reshape(-1, *self.work.tail).copy()
            self.forest.total(sums)
            figures[:, figure] = sums.reshape(len(figures), -1)
        return figures

    def weakest(self, excess: np.ndarray) -> int:
        degrees, n = self._degrees(), self.system.n
        own = np.lexsort((degrees, -excess))[:1]
        offer = [-excess[own[0]], degrees[own[0]], own[0] % n] if own.size else [np.inf, np.inf, 0]
        merits, degrees, rows, counts = self.ranks.table(np.array([*offer, n], np.float64)).T
        rank = np.lexsort((degrees, merits))[0]
        return int(counts[:rank].sum() + rows[rank])

    def _residual(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.graph.ghosts.size:
            self._extended[: len(x)] = x
            x = self._extended
        return super()._residual(b, mean, x, r)

    def judge(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> Verdict:
        verdict = super().judge(b, mean, x, r)
        if self.dominant:
            return verdict
        # The flow sees a stiffer matrix than the one given. Take the error to be as much softer as x is.
        missing = self.inner(x, (x.T * (self.graph.leak - self._leak)).T)
        error = np.where(verdict.norm > 0, verdict.error * np.sqrt(1 + missing / verdict.norm**2), np.inf)
        return replace(verdict, error=error)

    def route(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Undo the merges from last to first: a fragment sends its net demand over the edge by which it joined.

        Those currents are a flow whatever their rounding, and each fragment's tree carries what they leave. What the
        flow fails to meet, the `dust`, is bounded in the 1-norm and charged at the resistance of the whole forest.
        """
        forest: RankForest = self.forest
        trees, words = forest.trees, self.work.words
        given = r[self._ends]  # to be put back
        dust, energy, resistance = np.zeros((3, words))
        fragment = forest.label
        first = self._zeros(forest.count)  # each first fragment's net demand
        add_rows(r, fragment if forest.phases else fragment[:0], first)
        rows_kernels.add_magnitudes(r, dust.reshape(1, *self.work.tail))
        dust *= 2 * UNIT
        for done in reversed(range(len(forest.phases))):
            phase = forest.phases[done]
            current = self._net_demands(first, forest.phases[:done], phase)[phase.movers]
            arriving = self._zeros(phase.ends.size + 1)
            dust += UNIT * add_rows(current, phase.heads, arriving)
            for change, nodes in ((-current, phase.tails), (phase.ends.push(arriving[:-1]), phase.ends.wanted)):
                dust += UNIT * add_rows(change, nodes, r)
                add_rows(change, fragment[nodes], first)
            energy += (current.reshape(-1, words) ** 2 / phase.weights[:, None]).sum(axis=0)
            resistance += (1 / phase.weights).sum()

        flow, out = self._flow, self._zeros(3)
        certificate.route(trees.order, trees.above, trees.weight, trees.starts, r, flow, out)
        within, length, slack = out.reshape(3, words)
        dust += slack + abs(flow[len(r) :]).reshape(-1, words).sum(axis=0)
        r[self._ends], flow[len(r) :] = given, 0
        energy, resistance, dust = self.ranks.sum([energy + within, resistance + length, dust])
        return (np.sqrt(energy) + 2 * dust * np.sqrt(resistance)) ** 2, resistance

    def _zeros(self, rows: int) -> np.ndarray:
        return np.zeros((rows, *self.work.tail))

    def _net_demands(self, sums: np.ndarray, earlier: list[Phase], phase: Phase) -> np.ndarray:
        """Of the fragments of `phase`, from this rank's sums over the first fragments."""
        for before, after in zip(earlier, [*earlier[1:], phase], strict=False):
            sums, parts = self._zeros(after.fragments.size), sums
            add_rows(parts, before.merged, sums)
        return phase.fragments.pull(phase.fragments.summed(sums))

"""A checked graph with leaks, in the units and with the signs that the engine needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import DOUBLE, as_csr, row_numbers, stored_entries
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver._systems.dominance import Rows
from lapsolver._systems.form import Form
from lapsolver._systems.scanning import Findings, csr_of, graph_of, scanned
from lapsolver._systems.signs import STAND_IN, Opposition
from lapsolver.kernels.solver import scan

_UNSCALED = 30  # weights within 2^±30 of one are used as they are
NO_NETWORK = "this needs a network of conductances: a Laplacian or SDDM matrix"


class Signs(NamedTuple):
    """The true values and leaks of a system in which some weights or leaks are negative."""

    values: np.ndarray
    leak: np.ndarray
    negative_edges: int
    slight: bool = False
    """Whether these are only slight deficits, spread too thinly to be routed."""

    def within(self, entries: np.ndarray, nodes: np.ndarray, upper: np.ndarray) -> Signs | None:
        """For whole components, if they have any. `upper` marks those of their entries that are above the diagonal."""
        values, leak = self.values[entries], self.leak[nodes] if self.leak.size else NO_LEAK
        edges = int(np.count_nonzero(values[upper] > 0))
        return Signs(values, leak if leak.any() else NO_LEAK, edges, self.slight) if edges or (leak < 0).any() else None


@dataclass(frozen=True)
class System:
    """The symmetric matrix is 2^exponent times that of `given`, or else of `graph`, or is the one that they cover."""

    graph: Graph
    exponent: int
    lightest: float
    heaviest: float
    """The extreme conductances of the graph, leaks included."""
    covered: bool = False
    """Positive off-diagonals: node i has a twin i + n, whose potential is the opposite."""
    signs: Signs | None = None
    """With these, `graph` is a dominant neighbour on the same pattern, which preconditions and carries the proof."""
    stiffness: float | None = 1.0
    """A proved κ for which the true matrix ≽ κ times the graph's; zero if none was found, None until it is sought."""
    form: Form | None = None
    """If the user's matrix is not that symmetric one."""
    doubtful: bool = False
    """Most rows had a surplus, which was taken for rounding."""

    @property
    def n(self) -> int:
        return self.graph.n // 2 if self.covered else self.graph.n

    @property
    def given(self) -> Graph | None:
        """The true matrix, if `graph` is only its neighbour."""
        return self.signs and replace(self.graph, values=self.signs.values, leak=self.signs.leak, alike=False)

    @property
    def certified(self) -> bool:
        return bool(self.stiffness)

    @property
    def kind(self) -> str:
        if self.covered:
            return "SDD"
        return "SDDM" if self.graph.leak.size and (not self.form or self.form.grounded) else "Laplacian"

    @property
    def notes(self) -> list[str]:
        """How the user's matrix differs from a plain one of its `kind`."""
        notes = self.form.words() if self.form else []
        if self.signs:
            edges, rows = self.signs.negative_edges, int(np.count_nonzero(self.signs.leak[: self.n] < 0))
            notes += [f"{edges:,} negative weight{'s' * (edges > 1)}"] if edges else []
            notes += [f"{rows:,} row{'s' * (rows > 1)} with a deficit"] if rows else []
            notes += [] if self.certified else ["not proved"]
        return notes

    def residual(self, b: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The block b - S x for the symmetric matrix S, in plain arithmetic; and a bound on its rounding."""
        graph = self.given or self.graph
        x, leak = np.r_[x, -x] if self.covered else x, graph.leak if graph.leak.size else 0
        edges = csr_of(replace(graph, values=np.where(graph.indices == row_numbers(graph.indptr), 0, graph.values)))
        sizes, ones = abs(edges), np.ones(graph.n)
        product = edges @ x + (leak - edges @ ones)[:, None] * x
        terms = sizes @ abs(x) + (abs(leak) + sizes @ ones)[:, None] * abs(x)
        product, terms = (np.ldexp(block[: self.n], self.exponent) for block in (product, terms))
        return b - product, DOUBLE * (4 + np.diff(graph.indptr)[: self.n, None]) * (terms + abs(b))

    def require_network(self, signed: bool = False) -> None:
        """Refuse a matrix that is not itself a graph with leaks; with `signed`, its weights may be negative."""
        if self.form and self.form.words() == ["negated"]:
            raise InputError(f"L is negated, but {NO_NETWORK}, such as -L")
        if self.covered:
            raise InputError(f"L has positive off-diagonal entries, but {NO_NETWORK}")
        if self.form:
            raise InputError(f"L is in another form ({', '.join(self.form.words())}), but {NO_NETWORK}")
        if self.signs and not signed:
            fault = "has negative weights" if self.signs.negative_edges else "is not diagonally dominant"
            raise InputError(f"L {fault}, but {NO_NETWORK}")


def entries_of(L: Any) -> int:
    """A guess at the work, before anything is checked."""
    stored = stored_entries(L)
    return math.prod(getattr(L, "shape", ())) if stored is None else stored


def assembled(
    graph: Graph,
    found: Findings,
    leak: np.ndarray,
    rows: Rows,
    *,
    opposition: Opposition | None = None,
    slight: bool = False,
) -> System:
    """Give a symmetric matrix its leaks, its scale and, if any weight or leak is negative, a dominant neighbour.

    The neighbour does without deficits that are `slight`.
    """
    values, lightest, heaviest = graph.values, found.lightest, found.heaviest
    signs, true_leak = None, leak
    if opposition:
        values, lightest = opposition.values, opposition.lightest
    if opposition or (not found.balanced and rows.count(leak < 0)):
        signs = Signs(graph.values, true_leak, opposition.edges if opposition else 0, slight)
        leak = np.maximum(leak, 0 if slight else -STAND_IN * leak)
    if not found.balanced:
        lightest = -rows.most(-leak[leak > 0].min(initial=lightest))
        heaviest = rows.most(leak.max(initial=heaviest))
    if not heaviest:
        lightest = heaviest = 1.0
    exponent = min(math.frexp(heaviest)[1], max(0, math.frexp(lightest)[1] + 1021))  # no weight may underflow
    exponent = exponent if abs(exponent) > _UNSCALED else 0
    if exponent:
        values, leak = np.ldexp(values, -exponent), np.ldexp(leak, -exponent)
        signs = signs and signs._replace(values=np.ldexp(signs.values, -exponent), leak=np.ldexp(true_leak, -exponent))
    graph = replace(graph, values=values, leak=leak, alike=found.lightest == found.heaviest and not opposition)
    extremes = math.ldexp(lightest, -exponent), math.ldexp(heaviest, -exponent)
    return System(graph, exponent, *extremes, signs=signs, stiffness=(0.0 if slight else None) if signs else 1.0)


def graph_system(edges: sp.csr_array, leak: np.ndarray, team: Team) -> System:
    """The system with these symmetric entries off the diagonal and these leaks, both of either sign."""
    graph = graph_of(as_csr(edges + sp.diags_array(abs(edges).sum(axis=1) + abs(leak)), "L"))
    found = replace(scanned(graph, team), balanced=not leak.any())
    opposition = Opposition.of(graph, 0.0, team, Rows()) if found.positive else None
    return assembled(graph, found, NO_LEAK if found.balanced else leak, Rows(), opposition=opposition)


def detached(system: System, previous: System) -> System:
    """A system that shares nothing with the user's matrix, and its pattern with `previous` if they have the same."""
    graph, old = system.graph, previous.graph
    same = np.array_equal(graph.indptr, old.indptr) and np.array_equal(graph.indices, old.indices)
    indptr, indices = (old.indptr, old.indices) if same else (graph.indptr.copy(), graph.indices.copy())
    signs = system.signs and system.signs._replace(values=system.signs.values.copy())
    graph = replace(graph, indptr=indptr, indices=indices, values=graph.values.copy())
    return replace(system, graph=graph, signs=signs)


def drift(old: System, new: System, team: Team) -> tuple[float, float]:
    """The least and greatest factor by which a weight has grown; 0 and infinity if the two differ in more than that."""
    a, b = old.graph, new.graph
    alike = a.indices is b.indices and np.array_equal(a.leak > 0, b.leak > 0)
    if not alike or old.signs or new.signs:
        return 0.0, math.inf
    handle = team.handle(a.entries)
    ratios = np.empty((parts_of(handle), 2))
    scan.compare(handle, a.values, b.values, ratios)
    leaks = b.leak[a.leak > 0] / a.leak[a.leak > 0]
    return leaks.min(initial=ratios[:, 0].min()), leaks.max(initial=ratios[:, 1].max())

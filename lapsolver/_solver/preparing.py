"""From a user's matrix, in any form, to an engine."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import warn
from lapsolver._base.heap import keep_room_for
from lapsolver._base.matrices import row_numbers
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._methods.network.link import attach
from lapsolver._solver.engine import Engine
from lapsolver._solver.options import Options
from lapsolver._systems.labels import Fixed
from lapsolver._systems.recognition import check_system
from lapsolver._systems.system import System, detached

_ROUGH, _ROUGH_STEPS = 1e-6, 300


def read_system(matrix: Any, team: Team, *, borrow: bool) -> System:
    system = check_system(matrix, team, borrow=borrow, otherwise=_read_form)
    keep_room_for(system.graph.entries)
    return system


def _read_form(csr: sp.csr_array, unit: float, team: Team) -> System:
    from lapsolver._systems.reading import read_form  # a plain solve has no use for it

    return read_form(csr, unit, team, _solve_roughly)


def _solve_roughly(system: System, b: np.ndarray, team: Team) -> np.ndarray:
    return Engine(system, "auto", 0, team).approximate(b, _ROUGH, team, _ROUGH_STEPS)


def hold(system: System, held: Fixed | None, team: Team) -> System:
    """The system for the free nodes; the same one if all are free."""
    fixed = held is not None and held.rows.size
    penalised = system.signs and system.signs.leak.size and not system.covered
    if not (fixed or penalised):
        return system
    from lapsolver._systems.holding import holding, without_penalties  # a plain solve has no use for them

    system = without_penalties(system, team) if penalised else system
    return holding(system, held.rows, team) if held and fixed else system


def prepared(system: System, options: Options, team: Team, **arguments: Any) -> Engine:
    """As `Options.engine`. An accountant's network also has the edges to the held nodes, which the system has lost."""
    if system.form:
        from lapsolver._systems.nullspace import anchored  # a plain solve has no use for it

        system = anchored(system)
    form = system.form
    if options.accountant is not None and form and form.coupling is not None:
        graph, n = form.whole or system.graph, system.n
        ends = row_numbers(graph.indptr) % n, graph.indices.astype(np.int32) % n
        edges = sp.csr_array((np.ones(graph.entries), ends), (n, n)) + abs(form.coupling)
        edges = sp.csr_array(sp.triu(edges + edges.T, 1))
        edges = sp.csr_array(edges + edges.T)
        whole = Graph(edges.indptr.astype(INDEX), edges.indices.astype(INDEX), -edges.data)
        link = attach(System(whole, 0, 1.0, 1.0), options.accountant).graph.link
        system = replace(system, form=replace(form, link=link))
    return options.engine(system, team, **arguments)


class Engines:
    """A `Solver`'s engine for the `whole` system, and the one for the rows that were last `held`."""

    def __init__(self, system: System, options: Options, team: Team, previous: Engines | None = None) -> None:
        self._system, self._options = system, options
        self.whole: Engine = prepared(system, options, team, previous=previous and previous.whole)
        self.held: tuple[np.ndarray, Engine] | None = None
        self._outdated: tuple[np.ndarray, Engine] | None = (previous.held or previous._outdated) if previous else None
        """The same for earlier weights, whose work may be reused."""
        warn_unproved(self.whole.system)

    def holding(self, held: Fixed | None, team: Team) -> Engine:
        """The engine for the free nodes."""
        rows = np.zeros(0, np.int64) if held is None else held.rows
        if not (rows.size or self._system.signs):
            return self.whole
        last, outdated = self.held, self._outdated
        if last and np.array_equal(last[0], rows):
            return last[1]
        free, previous = hold(self._system, held, team), None
        if free is self._system:
            return self.whole
        if outdated and np.array_equal(outdated[0], rows):
            free, previous = detached(free, outdated[1].system), outdated[1]
        engine = prepared(free, self._options, team, previous=previous)
        self.held, self._outdated = (rows, engine), None
        if self.whole.system.certified:
            warn_unproved(engine.system)
        return engine


def warn_unproved(system: System, residual: Any = None) -> None:
    """Of negative weights that could not be routed. Slight deficits were never tried, and have had their warning."""
    if system.certified or not system.signs or system.signs.slight:
        return
    faults = " and ".join(note for note in system.notes if "negative" in note or "deficit" in note)
    cause = "the positive weights near them could not be shown to outweigh"
    if not system.graph.link.silent:
        cause = "a network does not route"
    reached = (
        "each Solution has the residual" if residual is None else f"the residual is {np.max(residual, initial=0):.1e}"
    )
    warn(
        f"L has {faults}, which {cause}; solving L as given, but the error bound is an estimate, not a proof; {reached}"
    )

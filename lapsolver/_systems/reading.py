"""Reading a matrix that is a Laplacian in another form: negated, scaled, or with identity rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import DOUBLE, as_csr, row_numbers
from lapsolver._base.threads import Team
from lapsolver._systems import dominance
from lapsolver._systems.dominance import Leaks, Rows, Sums, judge_surplus
from lapsolver._systems.form import Form
from lapsolver._systems.holding import split
from lapsolver._systems.perron import Solve, perron_scaling
from lapsolver._systems.recognition import check_system, heeding, recognised, seems_scaled
from lapsolver._systems.scanning import csr_of, graph_of, scanned
from lapsolver._systems.signs import Opposition
from lapsolver._systems.symmetry import Symmetric, symmetric
from lapsolver._systems.system import System, graph_system

_FEW = 0.1  # of the rows: so many deficits come of negative weights at a boundary, and more of a scaling


@dataclass(frozen=True)
class Candidate:
    """A reading of the symmetric matrix K as V⁻¹ S V⁻¹, where V has the `columns`. `sums` are those of S's rows."""

    columns: np.ndarray | None
    sums: Sums
    border: np.ndarray | float = 0.0
    """The weights to held nodes, if `sums` counts their entries and so leaves them out of the surplus."""

    @property
    def deficits(self) -> int:
        return int(np.count_nonzero(self.sums.deficient))


def read_form(csr: sp.csr_array, unit: float, team: Team, solve: Solve) -> System:
    """The system for a clean matrix that `check_system` did not know."""
    diagonal, lengths = csr.diagonal(), np.diff(csr.indptr)
    _refuse_adjacency(csr, diagonal, lengths, unit, team)
    if np.sign(diagonal[lengths > 1]).sum() < 0:
        return _negated(csr, unit, team, solve)

    held = (lengths == 1) & (diagonal != 0)
    held &= (np.bincount(csr.indices, minlength=held.size)[held] > 1).any()  # else they are only isolated nodes
    inner, cut = csr, None
    if held.any():
        graph, cut = split(graph_of(csr), held)
        inner = csr_of(graph)
    even = symmetric(inner, unit)
    candidates = _candidates(csr, inner, cut, even, team)
    system, columns = _first_dominant(even, candidates, team) or _nearest(even, candidates, held, team, solve)

    rows = even.rows if columns is None else even.rows * columns
    if abs(abs(rows) - 1).max(initial=0) <= DOUBLE:
        rows = np.sign(rows)
    form = Form(None if (rows[~held] == 1).all() else np.where(held, 1.0, rows), columns)
    if cut is not None:
        coupling = sp.csr_array(sp.diags_array(rows) @ cut)
        form = replace(form, held=np.flatnonzero(held), pivots=diagonal[held], coupling=coupling)
    return replace(system, form=form) if form.words() else system


def _negated(csr: sp.csr_array, unit: float, team: Team, solve: Solve) -> System:
    system = check_system(-csr, team, borrow=True, unit=unit, otherwise=partial(read_form, solve=solve))
    form = system.form or Form()
    rows = np.full(system.n, -1.0) if form.rows is None else -form.rows
    return replace(system, form=replace(form, rows=rows, pivots=-form.pivots))


def _refuse_adjacency(csr: sp.csr_array, diagonal: np.ndarray, lengths: np.ndarray, unit: float, team: Team) -> None:
    """A matrix is not near a Laplacian if most rows have no diagonal, or if it has one sign and is not dominant."""
    with np.errstate(all="ignore"):
        if not np.isfinite(abs(csr) @ np.ones(lengths.size)).all():
            raise InputError(dominance.OVERFLOW)
    bare = (diagonal == 0) & (lengths > 0)
    one_sign = (csr.data > 0).all() or (csr.data < 0).all()
    remedy = dominance.ADJACENCY
    if (csr.data < 0).any():
        remedy = "if it is an adjacency matrix with signs, its Laplacian is scipy.sparse.diags_array(L.sum(axis=1)) - L"
    if 2 * np.count_nonzero(bare) > np.count_nonzero(lengths):
        raise InputError(f"L is not diagonally dominant: L[{bare.argmax()}, {bare.argmax()}] = 0.0; {remedy}")
    if one_sign:
        by_rows, by_columns = (Sums.of(graph_of(abs(matrix)), unit, team) for matrix in (csr, csr.T.tocsr()))
        if max(by_rows.share.min(initial=0), by_columns.share.min(initial=0)) < -dominance.DEFICIT:
            dominance.refuse_row(by_rows, int(by_rows.share.argmin()), 0, remedy)


def _candidates(
    csr: sp.csr_array, inner: sp.csr_array, cut: sp.csr_array | None, even: Symmetric, team: Team
) -> list[Candidate]:
    """Either the user's rows sum as a Laplacian's do, or the columns. Both sums are taken from the entries as given."""

    def sums(matrix: sp.csr_array, factor: np.ndarray) -> Sums:
        return Sums.of(graph_of(matrix), even.unit, team, signed=True).times(factor)

    rows = even.rows
    candidates = [Candidate(None, sums(inner, rows))]
    if cut is not None:
        candidates.insert(0, Candidate(None, sums(csr, rows), rows * cut.sum(axis=1)))
    if (abs(rows) != 1).any():
        columns = sp.csr_array((sp.diags_array(np.sign(rows)) @ inner).T.tocsr())
        candidates.append(Candidate(1 / abs(rows), sums(columns, 1 / abs(rows))))
    return candidates


def _scaled(matrix: sp.csr_array, columns: np.ndarray | None) -> sp.csr_array:
    if columns is None:
        return matrix
    factors = columns[row_numbers(matrix.indptr)] * columns[matrix.indices]  # alike for an entry and its mirror image
    return as_csr(sp.csr_array((matrix.data * factors, matrix.indices, matrix.indptr), matrix.shape), "L")


def _has_positive_edges(matrix: sp.csr_array) -> bool:
    return bool(np.count_nonzero(matrix.data > 0) > np.count_nonzero(matrix.diagonal() > 0))


def _first_dominant(
    even: Symmetric, candidates: list[Candidate], team: Team
) -> tuple[System, np.ndarray | None] | None:
    """The first reading as an SDD matrix, if there is one."""
    if not _has_positive_edges(even.matrix):
        return None
    for candidate in candidates:
        graph = graph_of(_scaled(even.matrix, candidate.columns))
        found = scanned(graph, team)
        dominant = found.clean and Opposition.of(graph, even.unit, team, Rows()).is_dominant()
        if dominant and (system := recognised(graph, found, even.unit, team)):
            return system, candidate.columns
    return None


def _nearest(
    even: Symmetric, candidates: list[Candidate], held: np.ndarray, team: Team, solve: Solve
) -> tuple[System, np.ndarray | None]:
    """The reading as a graph with leaks that has the fewest deficits."""

    def judged(candidate: Candidate) -> tuple[sp.csr_array, Leaks]:
        matrix = _scaled(even.matrix, candidate.columns)
        return matrix, judge_surplus(candidate.sums, graph_of(matrix), abs(matrix.data).max(initial=0), Rows())

    best = min(candidates, key=lambda candidate: candidate.deficits)
    matrix, leaks = judged(best)
    outweighed = best.sums.surplus.sum() >= abs(best.sums.surplus).sum() / 2
    at_boundary = _has_positive_edges(matrix) and outweighed and best.deficits <= _FEW * held.size
    scalable = seems_scaled(best.sums, leaks) or (leaks.lacking is not None and not at_boundary)
    if scalable and (found := perron_scaling(even.matrix, even.unit, team, solve)):
        best = Candidate(*found)
        matrix, leaks = judged(best)

    leak = (leaks.values if leaks.values.size else np.zeros(held.size)) + best.border
    edges = sp.csr_array(matrix - sp.diags_array(matrix.diagonal()))
    leak[held] = abs(edges.data).max(initial=0) or 1.0
    return heeding(graph_system(edges, leak, team), leaks, even.unit), best.columns

"""What a diagonal means: rounding, a conductance to the ground, or a matrix that cannot be solved here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError, warn
from lapsolver._base.threads import Team
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver.kernels.solver import scan

PRINTED = 1e-5
"""Row sums of both signs within this share of the diagonal come from printing a Laplacian to few digits."""
DEFICIT = 1e-3
"""The largest share of its diagonal that a row may lack, if other rows of its component have real surplus."""


class Rows:
    """Questions about all rows of a matrix. Here they are all at hand; on MPI, those from `first` on are."""

    first = 0

    def most(self, value: Any) -> float:
        """The greatest, given the greatest over the rows at hand."""
        return float(value)

    def count(self, marked: np.ndarray) -> int:
        return int(np.count_nonzero(marked))

    def spreader(self, graph: Graph, heaviest: float) -> Callable[[np.ndarray], np.ndarray]:
        """A function that marks every component in which a node is marked."""
        component = Forest.grow(graph, heaviest).labels()
        return lambda marked: np.bincount(component, marked).astype(bool)[component]


def judge_surplus(graph: Graph, heaviest: float, unit: float, team: Team, rows: Rows) -> np.ndarray:
    """Return each node's leak: its row's surplus, or zero where that is rounding at relative precision `unit`."""
    diagonal, surplus, rounding = surplus_of(graph, unit, team)
    real = abs(surplus) > rounding * diagonal
    if not rows.count(real):
        return NO_LEAK
    share = surplus / np.where(diagonal > 0, diagonal, 1)
    excess, lack = rows.most(share.max(initial=0)), rows.most(-share.min(initial=0))
    if not lack and not rows.count(~real & (surplus != 0)):
        return surplus
    deficient = real & (surplus < 0)
    deficits = rows.count(deficient)
    if deficits and excess and max(excess, lack) <= PRINTED:
        warn_printed(max(excess, lack))
        return NO_LEAK

    spread = rows.spreader(replace(graph, values=-abs(graph.values)), heaviest)
    grounded = spread(real & (surplus > 0))
    if deficits:
        refused = deficient & ((share < -DEFICIT) | ~spread(share > PRINTED))
        normalised = not rows.count(~np.isclose(diagonal[diagonal > 0], 1))
        if refused.any():
            row = int(np.argmin(np.where(refused, share, 0)))
            refuse_row(rows.first + row, diagonal[row], surplus[row], normalised)
        warn_deficient(rows.count(deficient), lack)  # counting again waits for a refusal from rows that are elsewhere
        return np.where(grounded, surplus, 0.0)
    # A small surplus beside real ones is real too, unless deficits as large show that the rows carry rounding.
    noise = 4 * lack
    return np.where(real | (grounded & (share > noise)), surplus, 0.0)


def surplus_of(graph: Graph, unit: float, team: Team) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's diagonal and surplus, and the share of the diagonal that rounding could explain."""
    diagonal, surplus, roundings = np.empty((3, graph.n))
    scan.surpluses(team.handle(graph.entries), *graph.arrays, diagonal, surplus, roundings)
    return diagonal, surplus.copy(), unit * (4 + roundings / 2)


def warn_printed(share: float) -> None:
    warn(
        f"L's row sums have both signs and reach {share:.1e} of the diagonal, as in a Laplacian printed to few "
        "digits; solving with the Laplacian of its off-diagonal entries"
    )


def warn_deficient(rows: int, share: float) -> None:
    warn(
        f"{rows:,} rows of L miss diagonal dominance, by up to {share:.1e} of the diagonal; solving L as given, but "
        "the error bound is an estimate, not a proof"
    )


def refuse_row(row: int, diagonal: float, surplus: float, normalised: bool) -> NoReturn:
    remedy = "only Laplacian, SDDM and SDD matrices are supported; if it is an adjacency matrix, pass laplacian(L)"
    if normalised:
        remedy = (
            "its diagonal is 1, like a normalised Laplacian's: solve (D - A) y = D^(1/2) b and take x = D^(1/2) y "
            "(or, if it is an adjacency matrix with loops, pass laplacian(L))"
        )
    raise InputError(
        f"L is not diagonally dominant: L[{row}, {row}] = {float(diagonal)!r}, but the other entries of that row have "
        f"magnitudes that sum to {float(diagonal - surplus)!r}; {remedy}"
    )


def refuse_diagonal(csr: sp.csr_array, first: int = 0) -> NoReturn:
    """Explain a finite matrix in which a row that is not empty has no positive diagonal, or sums past float64."""
    diagonal = csr.diagonal(first)
    rows = np.flatnonzero((diagonal <= 0) & (np.diff(csr.indptr) > 0))
    if not rows.size:
        raise InputError("a row of L sums past the range of float64; scale L down")
    remedy = "only Laplacian, SDDM and SDD matrices are supported"
    if (csr.data >= 0).all():
        remedy = "it looks like an adjacency matrix, so pass lapsolver.laplacian(L)"
    elif (diagonal <= 0).all() and diagonal.any():
        remedy = "it looks like a negated Laplacian, so solve with -L and -b"
    row, value = first + rows[0], float(diagonal[rows[0]])
    raise InputError(f"L is not diagonally dominant: L[{row}, {row}] = {value!r}; {remedy}")

"""What a diagonal means: rounding, a conductance to the ground, or a deficit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError, warn
from lapsolver._base.matrices import ASSEMBLED
from lapsolver._base.threads import Team
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver.kernels.solver import scan

PRINTED = 1e-5
"""Row sums of both signs within this share of the diagonal come from printing a Laplacian to few digits."""
DEFICIT = 1e-3
"""A row that lacks at most this share of its diagonal, in a component with real surplus, lacks it only slightly."""
ADJACENCY = "it looks like an adjacency matrix, so pass lapsolver.laplacian(L)"
OVERFLOW = "a row of L sums past the range of float64; scale L and b down by one factor"
ONE_PROCESS = (
    "MPI takes only symmetric Laplacian, SDDM and SDD matrices, so solve one with negative weights, scaled rows or "
    "columns, or identity rows by lapsolver.solve in one process"
)

_FEWEST = 16  # rows that do not all round one way by chance
_NEARLY_ALL = 0.9
_NOISY = 8  # times the deficits that are noise: a surplus up to this may be noise too
_BINS = 4096  # to an octave, within which weights count as alike
_SAMPLE = 4099  # entries, about, that show whether the weights vary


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


@dataclass(frozen=True)
class Sums:
    """A value for each row of a matrix whose entries have the relative precision `unit`."""

    diagonal: np.ndarray
    surplus: np.ndarray
    size: np.ndarray
    """The diagonal, or the other entries' magnitudes if they add up to more; 1 for an empty row."""
    roundings: np.ndarray
    """The additions that may have been inexact when the user summed the row."""
    unit: float

    @classmethod
    def of(cls, graph: Graph, unit: float, team: Team, signed: bool = False) -> Sums:
        """Unless `signed`, a row's surplus is what its diagonal has over the other magnitudes."""
        diagonal, surplus, others, roundings = out = np.empty((4, graph.n))
        scan.surpluses(team.handle(graph.entries), *graph.arrays, signed, 2 / unit, out)
        size = np.maximum(abs(diagonal), others)
        return cls(diagonal, surplus.copy(), np.where(size > 0, size, 1), roundings, unit)

    def times(self, factors: np.ndarray) -> Sums:
        """With each row scaled."""
        return replace(
            self, diagonal=self.diagonal * factors, surplus=self.surplus * factors, size=self.size * abs(factors)
        )

    @property
    def share(self) -> np.ndarray:
        return self.surplus / self.size

    @property
    def rounding(self) -> np.ndarray:
        """The share that rounding could explain."""
        return self.unit * (4 + self.roundings / 2)

    @property
    def deficient(self) -> np.ndarray:
        return self.share < -np.maximum(self.rounding, ASSEMBLED)


class Leaks(NamedTuple):
    values: np.ndarray = NO_LEAK
    """Each row's surplus, or zero where that is rounding; empty if all are zero."""
    lacking: int | None = None
    """The worst row at hand that misses dominance by more than slightly."""
    doubt: float = 0.0
    """If most rows have a surplus, and that may or may not be rounding: its largest share of a diagonal."""


def judge_surplus(sums: Sums, graph: Graph, heaviest: float, rows: Rows) -> Leaks:
    """Tell the surpluses that are meant from those that are rounding, component by component."""
    surplus, share = sums.surplus, sums.share
    real = abs(share) > sums.rounding
    excess, lack = rows.most(share.max(initial=0)), rows.most(-share.min(initial=0))
    noise = lack  # that the rows carry, as the deficits that are no more than noise show
    if lack > ASSEMBLED:
        noise = rows.most(-share[~sums.deficient].min(initial=0))
    if noise and (excess <= _NOISY * noise or rows.count(real & ~sums.deficient & (surplus < 0))):
        real &= abs(share) > _NOISY * min(noise, ASSEMBLED)
    if not lack and not rows.count(~real & (surplus != 0)):
        return Leaks(surplus) if excess else Leaks()
    meant, doubt = _one_signed(sums, ~real & (np.diff(graph.indptr) > 0), graph, rows)
    exact = (sums.roundings == 0) & (surplus >= 1)
    if not meant and not rows.count(real | exact):
        return Leaks(doubt=doubt)
    deficient = real & (surplus < 0)
    deficits = rows.count(deficient)
    if deficits and excess and max(excess, lack) <= PRINTED and not meant:
        warn_printed(max(excess, lack))
        return Leaks()

    spread = rows.spreader(replace(graph, values=-abs(graph.values)), heaviest)
    # Whole numbers sum exactly, so a surplus among them is meant if it is in every row of its component.
    grounded = spread(real | (meant & (surplus > 0))) | (spread(exact) & ~spread(surplus <= 0))
    if not rows.count(grounded):
        return Leaks(doubt=doubt)
    # A small surplus beside real ones is real too, unless deficits as large show that the rows carry rounding.
    kept = grounded if meant else real | (grounded & ((share > 4 * noise) | exact))
    far = deficient & ((share < -DEFICIT) | ~spread(share > PRINTED)) if deficits else deficient
    lacking = int(np.argmin(np.where(far, share, 0))) if far.any() else None
    return Leaks(np.where(kept, surplus, 0.0), lacking, doubt if meant else 0.0)


def _one_signed(sums: Sums, small: np.ndarray, graph: Graph, rows: Rows) -> tuple[bool, float]:
    """Whether the `small` surpluses, each of which could be rounding, are meant; and the doubt about that.

    Rows of varied weights round either way. Rows that are alike all round the same way, so their sign says little.
    """
    count, up, down = (rows.count(small & marked) for marked in (small, sums.surplus > 0, sums.surplus < 0))
    by_chance = up < count and up <= 1.5 * down + 6 * math.sqrt(count)
    if count < _FEWEST or by_chance:
        return False, 0.0
    doubt = rows.most(sums.share[small].max(initial=0))
    sample = graph.values[:: graph.entries // _SAMPLE + 1]
    repeats = np.unique(np.round(_BINS * np.log2(-sample[sample < 0])), return_counts=True)[1]
    varied = repeats.size >= _FEWEST and 4 * repeats.max() <= repeats.sum()
    if rows.most(varied):
        return (True, 0.0) if up >= _NEARLY_ALL * count else (False, doubt)
    if up < count:
        return False, 0.0
    if rows.count(small & (sums.roundings == 0) & (sums.surplus >= 1)):
        return True, 0.0
    irregular = rows.most(np.unique(sums.diagonal[small]).size) > 2
    return irregular and sums.unit > 4 * ASSEMBLED, doubt


def warn_doubt(leaks: Leaks, unit: float) -> None:
    """In float64 the two readings differ only for a b that does not sum to zero, and a solve warns of that."""
    if not leaks.doubt or unit <= 4 * ASSEMBLED:
        return
    readings = ["a Laplacian with rounded row sums", "a shifted Laplacian that keeps that surplus"]
    taken, other = readings[::-1] if leaks.values.size else readings
    warn(
        f"most rows of L have a surplus, of up to {leaks.doubt:.1e} of the diagonal, which its precision cannot tell "
        f"from rounding; solving it as {taken}, not as {other}. Build L in float64 to remove the doubt"
    )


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


def refuse_row(sums: Sums, row: int, first: int, remedy: str) -> NoReturn:
    """`row` is counted from `first`."""
    diagonal, name = float(sums.diagonal[row]), first + row
    raise InputError(
        f"L is not diagonally dominant: L[{name}, {name}] = {diagonal!r}, but the other entries of that row have "
        f"magnitudes that sum to {float(diagonal - sums.surplus[row])!r}; {remedy}"
    )


def refuse_diagonal(csr: sp.csr_array, first: int = 0, remedy: str = ONE_PROCESS) -> NoReturn:
    """Explain a finite matrix in which a row that is not empty has no positive diagonal, or sums past float64."""
    diagonal = csr.diagonal(first)
    rows = np.flatnonzero((diagonal <= 0) & (np.diff(csr.indptr) > 0))
    if not rows.size:
        raise InputError(OVERFLOW)
    if (csr.data >= 0).all():
        remedy = ADJACENCY
    elif (diagonal <= 0).all() and diagonal.any():
        remedy = "it looks like a negated Laplacian, so pass -L, and -b for a solve"
    row, value = first + rows[0], float(diagonal[rows[0]])
    raise InputError(f"L is not diagonally dominant: L[{row}, {row}] = {value!r}; {remedy}")

"""The scaling of rows that makes a matrix symmetric, with a positive diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import Mirrored, as_csr, triangle_remedy
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.kernels.solver import forms

_WIDEST = 1e140  # between the factors of one component, so that their squares are in range
_DIRECTED = (
    "and no scaling of its rows makes it so. A directed system needs a general solver, such as "
    "scipy.sparse.linalg.spsolve(L, b)"
)


class Symmetric(NamedTuple):
    """`matrix` is diag(rows) times the user's, within the relative precision `unit`."""

    matrix: sp.csr_array
    rows: np.ndarray
    """The largest magnitude in each component is 1."""
    unit: float


def symmetric(csr: sp.csr_array, unit: float) -> Symmetric:
    """Along each edge of a forest the ratio of the two entries fixes that of the factors. The other edges must agree,
    which for a Markov chain is Kolmogorov's test of reversibility."""
    pairs, n = Mirrored.of(csr), csr.shape[0]
    diagonal, rows = csr.diagonal(), np.ones(n)
    scaled = pairs.worst(unit, early=True) is not None
    if scaled or (diagonal < 0).any():
        forest = _forest(pairs)
        label = forest.labels().astype(np.int64)
        rows = _along(forest, csr, label) if scaled else rows
        votes = np.bincount(label, np.sign(rows * diagonal))
        rows = np.where(votes[label] < 0, -rows, rows)

    with np.errstate(all="ignore"):
        even = pairs._replace(ahead=pairs.ahead * rows[pairs.row], back=pairs.back * rows[pairs.column])
        drift = 1 + n**0.25 if scaled else 1  # roundings add up along the forest's paths, like a random walk
        worst = even.worst(unit * drift)
    if worst is not None:
        fault, triangle = pairs.named(_telling(pairs, worst, unit), "L"), triangle_remedy(pairs, "L")
        raise InputError(f"{fault}; {triangle}" if triangle else f"{fault}, {_DIRECTED}")
    if not (abs(rows) > 1 / _WIDEST).all():
        raise InputError(
            f"{pairs.named(pairs.worst(unit) or 0, 'L')}, and no scaling of its rows within a ratio of {_WIDEST:g} "
            "makes it so; use a general solver, such as scipy.sparse.linalg.spsolve(L, b)"
        )
    return Symmetric(as_csr(even.mean(), "L"), rows, unit if scaled else max(unit, even.noise()))


def _telling(pairs: Mirrored, position: int, unit: float) -> int:
    """An entry that differs from its mirror image as the user gave it: this one, if it does."""
    return position if pairs.ahead[position] != pairs.back[position] else pairs.worst(unit) or 0


def _forest(pairs: Mirrored) -> Forest:
    """Of the edges that are largest for their two rows, whose ratios are the most exact."""
    sizes = np.bincount(pairs.row, abs(pairs.ahead), pairs.indptr.size - 1)
    sizes[sizes == 0] = 1
    strength = np.sqrt(abs(pairs.ahead) / sizes[pairs.row]) * np.sqrt(abs(pairs.back) / sizes[pairs.column])
    strength[pairs.row == pairs.column] = 0
    return Forest.grow(Graph(pairs.indptr.astype(INDEX), pairs.column.astype(INDEX), -strength), 1.0)


def _along(forest: Forest, csr: sp.csr_array, label: np.ndarray) -> np.ndarray:
    """The factors that make the forest's edges symmetric."""
    n = csr.shape[0]
    below = forest.above < n
    child, parent, rows = forest.order[below], forest.order[forest.above[below]], np.ones(n)
    with np.errstate(all="ignore"):
        if child.size:
            rows[child] = csr[parent, child] / csr[child, parent]
        forms.multiply_down(forest.order, forest.above, rows)
        largest = np.zeros(label.max() + 1)
        np.maximum.at(largest, label, abs(rows))
        return np.nan_to_num(rows / largest[label])

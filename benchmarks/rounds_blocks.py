"""The quality that each of the paper's blocks reaches with its default constants, by dense algebra."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from benchmarks.measure import table
from benchmarks.rounds_report import count
from lapsolver import gallery, paper
from lapsolver.accounting import Accountant


def _schur(L: sp.csr_array, terminals: np.ndarray) -> np.ndarray:
    matrix, rest = L.toarray(), np.setdiff1d(np.arange(L.shape[0]), terminals)
    border = matrix[np.ix_(rest, terminals)]
    return matrix[np.ix_(terminals, terminals)] - border.T @ np.linalg.solve(matrix[np.ix_(rest, rest)], border)


def _size(L: sp.csr_array) -> str:
    return f"{count(L.shape[0])} / {count(sp.triu(L, 1).nnz)}"


def _row(block: str, name: str, L: sp.csr_array) -> list[str]:
    terminals = [np.random.default_rng(0).choice(L.shape[0], 50, replace=False)] if block == "approx_schur" else []
    result = getattr(paper, block)(L, *terminals, accountant=Accountant())
    if result.sparsifier is None:
        found, exact = _schur(result.laplacian, result.places), _schur(L, result.terminals)
    else:
        found, exact = result.sparsifier.toarray(), L.toarray()
    values = scipy.linalg.eigvalsh(found[1:, 1:], exact[1:, 1:])
    return [
        f"`{block}`",
        name,
        _size(L),
        _size(result.laplacian),
        f"{values[0]:.2f} to {values[-1]:.2f}",
        count(result.rho),
    ]


def quality() -> str:
    grid = gallery.grid(32, 32)
    sparse = {"grid": grid, "six-decade grid": gallery.reweighted(grid, 6), "expander": gallery.expander(1024)}
    dense = {"two cliques": gallery.cliques(2, 200), "100 nearest": gallery.nearest_neighbours(1024, 100)}
    rows = [_row("spectral_sparsify", name, L) for name, L in dense.items()]
    rows += [
        _row(block, *graph) for block in ("ultra_sparsify", "eliminate", "approx_schur") for graph in sparse.items()
    ]
    return table(["block", "graph", "nodes / edges", "left", "eigenvalues", "ρ"], rows, 2)

"""The pictures of docs/accounting.md: ``python -m benchmarks.pictures``."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import lapsolver
from lapsolver import gallery
from lapsolver.accounting import Accountant, aggregate

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"


def shortcuts(depth: int = 5, count: int = 4) -> None:
    """Paths under a binary tree, each cut into parts at other places."""
    paths, width = gallery.das_sarma_paths(depth, count), 2**depth
    parts = [part for row, path in enumerate(paths) for part in np.split(path, [3 + 3 * row, 21 + 2 * row])]
    row, column = np.divmod(np.arange(paths.size), width)
    heap = np.arange(1, 2 * width)
    level = np.log2(heap).astype(int)
    tree = np.column_stack([(heap - 2**level + 0.5) * width / 2**level - 0.5, 1 + depth - level])
    positions = np.r_[np.column_stack([column + 0.2 * (1 + row), -row]), tree]
    result = aggregate(gallery.das_sarma(depth, count), parts, parts, strategy="direct", shortcuts="tree")
    result.plot(positions).savefig(FIGURES / "shortcuts.png", dpi=100)


def ledger() -> None:
    L, accountant = gallery.grid(40, 40), Accountant()
    lapsolver.solve(L, L @ np.random.default_rng(0).standard_normal(1600), method="minor", accountant=accountant)
    accountant.plot(depth=5).savefig(FIGURES / "ledger.png", dpi=100)


if __name__ == "__main__":
    shortcuts()
    ledger()

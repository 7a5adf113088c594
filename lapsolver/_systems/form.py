"""How the user's matrix stands to the symmetric one that is solved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._graphs.graph import Graph
from lapsolver._graphs.link import SHARED_MEMORY, Link


@dataclass(frozen=True)
class NullSpace:
    """A null vector for each `label` but 0, with the `sign` of each node: 1, or also -1 if the matrix is covered."""

    sign: np.ndarray
    label: np.ndarray

    def part(self, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The columns' projection on the null space, in the inner product with these weights."""
        n = self.label.size
        shares = self.sign * weights / np.bincount(self.label, weights)[self.label]
        means = sp.csr_array((shares, (self.label, np.arange(n))), (self.label.max() + 1, n)) @ block
        return self.sign[:, None] * means[self.label]


@dataclass(frozen=True)
class Form:
    """The user's A x = b is S y = rows * b + coupling @ x on the free nodes, where x = columns * y.

    A held node stays in S, with a leak and no edges, and its y is zero. So S and A number their nodes alike.
    """

    rows: np.ndarray | None = None
    columns: np.ndarray | None = None
    """Positive. Here and in `rows`, None stands for ones."""
    held: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """The nodes of identity rows, and then those that the user fixed."""
    pivots: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The diagonal entries of the identity rows."""
    coupling: sp.csr_array | None = None
    """Square, with entries in free rows and held columns alone; None if nothing is held."""
    anchored: NullSpace | None = None
    """S's null space, if a node of each singular component has been grounded."""
    grounded: bool = True
    """Whether S had any leak before that."""
    whole: Graph | None = None
    """The graph before the user fixed any node."""
    link: Link = SHARED_MEMORY
    """Through which held nodes reach their neighbours."""

    @property
    def rows_scaled(self) -> bool:
        """Whether the rows differ in more than sign."""
        return self.rows is not None and bool((abs(self.rows) != 1).any())

    def around(self, inverse: Any) -> Any:
        """The scipy operator for the user's matrix, from one that about inverts S."""
        from scipy.sparse.linalg import aslinearoperator  # slow to import

        free, direct = np.ones(inverse.shape[0]), np.zeros(inverse.shape[0])
        free[self.held], direct[self.held] = 0, 1 / self.pivots
        inward = sp.diags_array(free if self.rows is None else free * self.rows)
        outward = sp.diags_array(free if self.columns is None else free * self.columns)
        if self.coupling is not None:
            inward = inward + self.coupling @ sp.diags_array(direct)
        return aslinearoperator(outward) @ inverse @ aslinearoperator(inward) + aslinearoperator(sp.diags_array(direct))

    def words(self) -> list[str]:
        """How the user's matrix differs from S, as a solver prints it."""
        words = []
        if self.rows is not None and (self.rows < 0).any():
            words.append("negated")
        if self.columns is not None:
            words.append("rows and columns scaled" if self.rows_scaled else "columns scaled")
        elif self.rows_scaled:
            words.append("rows scaled")
        if self.pivots.size:
            words.append(f"{self.pivots.size:,} identity row{'s' * (self.pivots.size > 1)}")
        return words

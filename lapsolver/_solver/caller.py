"""The caller's side of a solve: how vectors come in, and how the answer and its warnings go back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.arguments import Columns, as_columns
from lapsolver._base.errors import warn
from lapsolver._solver.goal import Goal
from lapsolver._systems.labels import Labels, is_mapping
from lapsolver._systems.system import System


class Caller:
    """One process that holds every row. MPI's subclass holds some of them, and must agree with the other ranks."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels

    def columns(self, vector: Any, name: str) -> Columns:
        return as_columns(self.labels.dense(vector, name), self.labels.n, name)

    def agreed(self, goal: Goal, demand: Columns, guessed: bool) -> Goal:
        """The goal that everyone who takes part pursues."""
        return goal if self.labels.nodes is None else replace(goal, names=self.labels.nodes)

    def whole(self, demand: Columns) -> Columns:
        """Columns with the 2-norms and the precision of the whole right-hand side."""
        return demand

    def handed_back(self, x: np.ndarray, b: Any) -> Any:
        """x in the form in which b came."""
        return self.labels.keyed(x) if is_mapping(b) else x

    def warn_removed(self, removed: np.ndarray, demand: Columns, system: System) -> None:
        """`removed` is the share of each column's 2-norm that lay in the null space."""
        if not removed.any():
            return
        columns, _, unit = self.whole(demand)
        worst = int(removed.argmax())
        if removed[worst] <= max(8 * unit, 1e-12):
            return
        largest = abs(columns[:, worst]).max()
        size = removed[worst] * largest * np.sqrt(((columns[:, worst] / largest) ** 2).sum())
        name = f"column {worst} of b" if removed.size > 1 else "b"
        fault, part = "does not sum to zero on every component", "its mean on each"
        if system.form and system.form.rows_scaled:
            fault, part = "does not sum to zero on every component, with the rows' scales as weights", "the excess"
        doubt = (
            ". L was read as a Laplacian with rounded row sums, not as a shifted one: most rows have a surplus, but "
            "too small a one to tell from rounding"
        )
        warn(
            f"{name} {fault}, so Lx = b has no solution; removed {part}, a part of norm {size:.3g} "
            f"({removed[worst]:.3g} of the whole), which gives the least-squares solution{doubt * system.doubtful}"
        )

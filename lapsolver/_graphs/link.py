"""The link through which a graph's nodes talk."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

_NO_SCOPE = contextlib.nullcontext()


class Link:
    """Told of each communication step on a graph. In shared memory, as here, there is nothing to do.

    The accountant's link charges the steps, and MPI's carries them out.
    """

    silent = True
    """Whether the calls may be left out, so that kernels can run from a tape."""

    def exchange(self, x: np.ndarray) -> None:
        """Every node is about to read its neighbours' entries of x."""

    def aggregate(self, x: np.ndarray) -> None:
        """x was just summed over the clusters that are this graph's nodes, and a vector will go back to them."""

    def substitute(self, v: np.ndarray) -> None:
        """v is about to pass forward, and later back, through an elimination on this graph."""

    def total(self, sums: np.ndarray) -> None:
        """Every node is about to read global sums, held as partial sums of shape (parts, sums, columns)."""

    def greatest(self, values: np.ndarray) -> None:
        """Every node is about to read the global maximum of each of these."""
        self.total(values[None, None])

    def span(self, order: np.ndarray, above: np.ndarray, weight: np.ndarray, several: bool) -> None:
        """A forest with these arrays, and with one group or `several`, was found. It serves the next two."""

    def group_totals(self, sums: np.ndarray, figures: int = 1) -> None:
        """As `total`, with so many `figures` for each group of the forest, which only its own nodes read."""

    def hand_over(self) -> None:
        """One column of b and of x is about to go to a node that has the whole graph, and x to come back."""

    def route(self, r: np.ndarray) -> None:
        """r is about to be routed along the forest."""

    def carry(self, columns: int) -> None:
        """From now on, this many columns of a block are in use."""

    def scope(self, name: str) -> contextlib.AbstractContextManager[Any]:
        return _NO_SCOPE


SHARED_MEMORY = Link()

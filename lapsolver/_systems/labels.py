"""Node labels of a networkx graph, and vectors keyed by them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lapsolver._base.arguments import as_columns
from lapsolver._base.errors import InputError
from lapsolver._base.matrices import is_networkx


class Fixed(NamedTuple):
    """Nodes whose values the user holds."""

    rows: np.ndarray
    """Distinct and ascending."""
    values: np.ndarray
    """A row for each, and one column or as many as b has."""
    shape: tuple[int, ...]
    """Of one node's value, as it was given."""


class Labels:
    """How a user names the rows of a system: by a graph's nodes, or for a matrix by number."""

    def __init__(self, graph: Any, n: int) -> None:
        self.n = n
        self.nodes: list[Hashable] | None = list(graph) if is_networkx(graph) else None
        self._row = {node: i for i, node in enumerate(self.nodes or ())}

    def rows(self, nodes: Iterable[Any], name: str) -> np.ndarray:
        if self.nodes is not None:
            try:
                return np.array([self._row[node] for node in nodes], np.int64)
            except KeyError as error:
                raise InputError(f"{name} names {error.args[0]!r}, which is not a node of the graph") from None
            except TypeError as error:
                raise InputError(f"{name} must name nodes of the graph ({error})") from None
        try:
            rows = np.asarray(nodes if isinstance(nodes, np.ndarray) else list(nodes))
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a list of row numbers") from None
        if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
            raise InputError(f"{name} must be a list of whole row numbers, not {rows.dtype} of shape {rows.shape}")
        outside = (rows < 0) | (rows >= self.n)
        if outside.any():
            raise InputError(f"{name} names row {rows[outside][0]}, but the rows are 0 to {self.n - 1}")
        return rows.astype(np.int64)

    def dense(self, vector: Any, name: str) -> Any:
        """Fill in a mapping from nodes to values, with zero for the nodes it leaves out. Anything else passes."""
        if not is_mapping(vector):
            return vector
        try:
            values = np.array(list(vector.values()))
        except ValueError:
            raise InputError(f"the values of {name} must all have one shape") from None
        full = np.zeros((self.n, *values.shape[1:]), values.dtype)
        full[self.rows(vector, name)] = values
        return full

    def fixed(self, fixed: Any, name: str = "fixed") -> Fixed:
        """From a mapping, or a pair of nodes and values. The nodes may be a mask, and the values one number."""
        if is_mapping(fixed):
            fixed = list(fixed), list(fixed.values())
        if not isinstance(fixed, tuple | list) or len(fixed) != 2 or not isinstance(fixed[0], Iterable):
            raise InputError(f"{name} must be a mapping from nodes to values, or a pair (nodes, values)")
        nodes, values = fixed
        masked = isinstance(nodes, np.ndarray) and nodes.dtype == bool and nodes.shape == (self.n,)
        rows = np.flatnonzero(nodes) if masked else self.rows(nodes, name)
        known, shape, _ = as_columns(
            np.full(rows.size, values) if np.isscalar(values) else values, rows.size, "values", "nodes"
        )
        distinct, first, place = np.unique(rows, return_index=True, return_inverse=True)
        torn = (known[first][place] != known).any(axis=1)
        if torn.any():
            row = int(rows[torn.argmax()])
            raise InputError(f"node {row if self.nodes is None else self.nodes[row]!r} is given two values")
        return Fixed(distinct, known[first], shape[1:])

    def keyed(self, values: np.ndarray) -> Any:
        """A dict by node for a graph; the array itself for a matrix."""
        if self.nodes is None:
            return values
        return dict(zip(self.nodes, values.tolist() if values.ndim == 1 else values, strict=True))


def is_mapping(vector: Any) -> bool:
    return isinstance(vector, Mapping) and not hasattr(vector, "toarray")  # scipy's DOK arrays are dicts too

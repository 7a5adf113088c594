"""From ids as they are typed or listed to the rows of a graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._files.ids import as_name, first_label, loosely, unguarded, whole_number
from lapsolver._files.table import Cells, Table
from lapsolver._files.titles import id_column, names_ends
from lapsolver._files.voice import shown


def match(nodes: np.ndarray, labels: Sequence[str], typed: bool = False) -> np.ndarray:
    """The row of each label, or -1. In a file, unlike on a command line, an apostrophe may guard a formula."""
    if nodes.dtype.kind in "iu" and len(labels) < 10:  # as on a command line, for a graph of any size
        found = [np.flatnonzero(nodes == whole_number(label.strip())) for label in labels]
        return np.array([rows[0] if rows.size else -1 for rows in found], dtype=np.int64)
    row = {node: position for position, node in enumerate(nodes.tolist())}
    if nodes.dtype.kind in "iu":
        return np.array([row.get(whole_number(label.strip()), -1) for label in labels], dtype=np.int64)
    spellings = ((name, unguarded(name)) if typed else (unguarded(name), name) for name in map(as_name, labels))
    return np.array([row.get(first, row.get(second, -1)) for first, second in spellings], dtype=np.int64)


def match_cells(nodes: np.ndarray, cells: Cells) -> np.ndarray:
    """The row of each of `cells.ids`, or -1."""
    if cells.labels is not None:
        return match(nodes, cells.labels)[cells.ids]
    if nodes.dtype.kind not in "iu" or not len(nodes):
        return match(nodes, list(map(str, cells.ids.ravel().tolist()))).reshape(cells.ids.shape)
    order = np.argsort(nodes)
    rows = order[np.minimum(np.searchsorted(nodes[order], cells.ids), len(nodes) - 1)]
    return np.where(nodes[rows] == cells.ids, rows, -1)


def _unknown(nodes: np.ndarray, label: str) -> str:
    if nodes.dtype.kind in "iu" and len(nodes):
        known = f"lie between {nodes.min()} and {nodes.max()}"
    else:
        alike = [node for node in nodes.tolist() if loosely(str(node)) == loosely(label)] or nodes
        known = "include " + ", ".join(shown(str(node)) for node in alike[:3]) if len(nodes) else "are none"
    return f"the graph has no node {shown(label)}; its ids {known}"


def find_rows(nodes: np.ndarray, ids: Iterable[object]) -> np.ndarray:
    """Return the row numbers of ids as typed, and refuse an id that `nodes` lacks."""
    nodes, labels = np.asarray(nodes), [str(each) for each in ids]
    rows = match(nodes, labels, typed=True)
    if (rows < 0).any():
        raise InputError(_unknown(nodes, labels[int(rows.argmin())]))
    return rows


def known_rows(table: Table, cells: Cells, nodes: np.ndarray, advice: str) -> np.ndarray:
    rows = match_cells(nodes, cells)
    if (rows < 0).any():
        raise table.source.error(_unknown(nodes, first_label(cells, rows < 0)) + advice, table.first_line(rows < 0))
    return rows


def check_titles(table: Table, nodes: np.ndarray) -> None:
    """A line that starts with a node's name is a faulty row, not a title."""
    if nodes.dtype.kind in "iu" or not table.titles or id_column(table.header) or names_ends(table.header):
        return
    for (line, cells), row in zip(table.titles, match(nodes, [cells[0] for _, cells in table.titles]), strict=True):
        if row >= 0:
            raise table.source.error(f"{shown(' '.join(cells))} starts with a node but is unlike the rows below", line)

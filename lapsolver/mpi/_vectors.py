"""Each rank's rows of a file of values."""

from __future__ import annotations

import os

import numpy as np

from lapsolver._files.formats.market import BANNER, market_header
from lapsolver._files.matrix import check_real
from lapsolver._files.part import Part
from lapsolver._files.vectors import WITH_IDS, WITHOUT_IDS, vector_columns, vector_table
from lapsolver.mpi._halo import Mail
from lapsolver.mpi._reading import GraphShare, market_entries, read_cells, whole_ids


def read_rows(source: Part, graph: GraphShare, ids: bool | None) -> np.ndarray:
    """This rank's rows of what `read_vector` returns."""
    if source.data.startswith(b"\x93NUMPY") or source.suffix == ".npy":
        values = _from_npy(source, graph)
    else:
        source.check_text()
        is_market = BANNER.search(source.text, 0, 1 << 16) or source.suffix == ".mtx"
        values = _from_market(source, graph) if is_market else _from_table(source, graph, ids)
    return values[:, 0] if values.shape[1] == 1 else values


def _check_row_order(source: Part, graph: GraphShare, shape: tuple[int, ...]) -> None:
    blocks = graph.blocks
    if len(shape) != 2 or shape[0] != blocks.total:
        raise source.error(
            f"holds values of shape {shape} and no ids, but the graph has {blocks.total:,} nodes; "
            "give one row for each node, or rows of 'id value'"
        )
    shifts = blocks.ranks.joined(np.unique(graph.nodes - blocks.ids())[:2])
    if np.unique(shifts).size > 1:  # the ids are not consecutive
        source.note("there are no ids, so the values go to the nodes in ascending order", warning=True)


def _from_npy(source: Part, graph: GraphShare) -> np.ndarray:
    with source.parsing("plain .npy file"):
        values = np.load(os.path.expanduser(source.name), mmap_mode="r")
    check_real(source, values)
    blocks = graph.blocks
    values = values.reshape(-1, 1) if values.shape in ((blocks.total,), (1, blocks.total)) else values
    _check_row_order(source, graph, values.shape)
    return np.array(values[blocks.first : blocks.first + blocks.count], np.float64)


def _from_market(source: Part, graph: GraphShare) -> np.ndarray:
    blocks, header = graph.blocks, market_header(source)
    _check_row_order(source, graph, header.shape)
    width = header.shape[1]
    if header.mirrored or width > max(header.entries, 1000):
        raise source.unshareable("a symmetric or very wide matrix of right-hand sides")
    entries = market_entries(source, blocks.ranks, header)
    mail, values = Mail(blocks.ranks, blocks.owners(entries.tails)), np.zeros((blocks.count, width))
    places = mail.send(entries.tails * width + entries.heads) - blocks.first * width
    if (repeated := np.flatnonzero(np.bincount(places) > 1)).size:
        row, column = divmod(int(repeated[0]), width)
        raise source.error(f"entry ({blocks.first + row + 1}, {column + 1}) is listed more than once; keep one")
    values.flat[places] = 1 if entries.values is None else mail.send(entries.values)
    return values


def _from_table(source: Part, graph: GraphShare, ids: bool | None) -> np.ndarray:
    blocks, ranks, head = graph.blocks, graph.blocks.ranks, vector_table(source)
    key, columns, ids = vector_columns(head, ids)
    table, cells, parts = read_cells(source, ranks, head, key, columns)
    if not key:
        _check_row_order(source, graph, (parts.total, len(columns)))
        return Mail(ranks, blocks.owners(parts.ids())).send(cells.values)
    advice = f"; if the file holds only values, pass {WITHOUT_IDS}" if ids is None else ""
    if ids is None and parts.total == blocks.total:
        source.note(f"the first column is read as node ids{advice}; to confirm, use {WITH_IDS}", warning=True)
    try:
        listed = whole_ids(source, cells)[:, 0]
    except ValueError:
        raise source.error(f"has an id that is not a whole number, as the graph's are{advice}") from None
    holders = np.append(0, np.flatnonzero(np.diff(blocks.starts)))
    mail = Mail(ranks, holders[np.searchsorted(ranks.joined(graph.nodes[:1]), listed, side="right")])
    asked = mail.send(listed)
    rows = np.searchsorted(graph.nodes, asked)
    unknown = mail.reply((rows == blocks.count) | (np.append(graph.nodes, 0)[rows] != asked))
    if unknown.any():
        raise table.source.error(f"the graph has no node '{listed[unknown][0]}'{advice}", table.first_line(unknown))
    arrived, values = mail.send(cells.values), np.zeros((blocks.count, len(columns)))
    if (repeated := np.flatnonzero(np.bincount(rows) > 1)).size:
        raise source.error(f"node '{graph.nodes[repeated[0]]}' has more than one value; keep one{advice}")
    values[rows] = arrived
    return values

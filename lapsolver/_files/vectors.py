"""Values on the nodes, such as right-hand sides and positions, matched to a graph's ids."""

from __future__ import annotations

import re

import numpy as np

from lapsolver._files.columns import note_titles
from lapsolver._files.formats import esri, geotiff
from lapsolver._files.formats.arrays import read_npy
from lapsolver._files.formats.market import BANNER, market_header, read_market
from lapsolver._files.found import Grid
from lapsolver._files.ids import whole_number
from lapsolver._files.matching import check_titles, known_rows, match_cells
from lapsolver._files.matrix import check_real
from lapsolver._files.numbers import is_number
from lapsolver._files.rasters import cell_values, listed_cells, no_cell
from lapsolver._files.source import FilePath, Source, values_source
from lapsolver._files.table import Table
from lapsolver._files.titles import columns_named, id_column
from lapsolver._files.voice import byte_limit, option, shown

_CELL_TITLES = (re.compile("row"), re.compile("col|column"))
_AXIS_TITLES = (re.compile("x|lon|lng|long|longitude|easting"), re.compile("y|lat|latitude|northing"))
WITH_IDS = "a header that names the column 'node', or ids=True (--ids)"
WITHOUT_IDS = "ids=False (--no-ids)"


def read_vector(
    path: FilePath,
    nodes: np.ndarray,
    *,
    ids: bool | None = None,
    missing: float = 0.0,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    grid: Grid | None = None,
) -> np.ndarray:
    """Read values on the nodes: an array of shape (n,) for one column, and (n, k) for several.

    `ids` says whether the rows of a text file start with a node id, where the file leaves that open.
    A node that is not listed gets `missing`. If the nodes are the cells of a `grid`, the file may be a raster like it,
    or a table with the columns "row" and "column".
    """
    source, nodes = values_source(path, encoding, decimal, sheet), np.asarray(nodes)
    if source.data.startswith(b"\x93NUMPY") or source.suffix == ".npy":
        values = read_npy(source, source.data)
        if grid and values.shape == grid.shape and values.dtype.kind in "biuf":
            values = cell_values(source, values, grid, grid, nodes, missing)
        else:
            values = _in_row_order(source, values, nodes)
    elif re.match(geotiff.MAGIC, source.data):
        values = cell_values(source, *geotiff.read_image(source), grid, nodes, missing)
    elif esri.opens(source.text):
        values = cell_values(source, *esri.read_image(source), grid, nodes, missing)
    elif BANNER.search(source.text, 0, 1 << 16) or source.suffix == ".mtx":
        values = _from_market(source, nodes, missing)
    else:
        values = _from_table(source, nodes, ids, missing, grid)
    source.issue_warnings()
    return np.ascontiguousarray(values[:, 0] if values.shape[1] == 1 else values)


def read_positions(
    path: FilePath,
    nodes: np.ndarray,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> np.ndarray:
    """Read two coordinates for each node, from a table that may list other nodes and have other columns."""
    source = values_source(path, encoding, decimal, sheet)
    table = vector_table(source)
    axes = [column for title in _AXIS_TITLES for column in columns_named(table.header, title)[:1]]
    if len(axes) < 2 and table.width != 3:
        raise source.error("expected rows of 'id x y', or the titles 'x' and 'y', or 'longitude' and 'latitude'")
    key = id_column(table.header) or [0]
    cells = table.read(key, axes if len(axes) == 2 else [at for at in range(3) if at not in key])
    rows, places = match_cells(nodes, cells)[:, 0], np.full((len(nodes), 2), np.nan)
    places[rows[rows >= 0]] = cells.values[rows >= 0]
    if np.isnan(places).any():
        raise source.error(f"has no position for node {shown(str(nodes[np.isnan(places[:, 0]).argmax()]))}")
    overruled = rows[(rows >= 0) & (places[rows] != cells.values).any(axis=1)]
    if overruled.size:
        node = shown(str(nodes[overruled[0]]))
        source.note(f"node {node} has more than one position, of which the last is used", warning=True)
    source.issue_warnings()
    return places


def holds_square_matrix(source: Source) -> bool:
    """Whether a file holds a sparse matrix rather than values on the nodes."""
    if source.suffix in (".npz", ".mat", ".rsa", ".rua"):
        return True
    shape = market_header(source).shape if BANNER.search(source.data, 0, 1 << 16) else (1, 1)
    return shape[0] == shape[1] > 1


def _in_row_order(source: Source, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    check_real(source, values)
    n = len(nodes)
    if values.shape in ((n,), (1, n)):
        values = values.reshape(n, 1)
    if values.ndim != 2 or len(values) != n:
        raise source.error(
            f"holds values of shape {values.shape} and no ids, but the graph has {n:,} nodes; "
            "give one row for each node, or rows of 'id value'"
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise source.error(f"the value for node {nodes[row]} is {values[row, column]}; every value must be finite")
    if nodes.dtype.kind not in "iu" or (np.diff(nodes) != 1).any():
        order = ", ".join(map(str, nodes[:3]))
        source.note(f"there are no ids, so the values go to the nodes in row order ({order}, ...)", warning=True)
    return values.astype(np.float64)


def _from_market(source: Source, nodes: np.ndarray, missing: float) -> np.ndarray:
    shape, entries = read_market(source)
    if (shape[0] != len(nodes) and shape != (1, len(nodes))) or 8 * shape[0] * shape[1] > byte_limit():
        raise source.error(f"holds a matrix of shape {shape}, which does not fit a graph of {len(nodes):,} nodes")
    places, counts = np.unique(entries.tails.astype(np.int64) * shape[1] + entries.heads, return_counts=True)
    if (counts > 1).any():
        row, column = divmod(int(places[counts.argmax()]), shape[1])
        raise source.error(f"entry ({row + 1}, {column + 1}) is listed more than once; keep one")
    values, listed = np.zeros(shape), np.zeros(shape, dtype=bool)
    sides = [(entries.tails, entries.heads)]
    if entries.mirrored:
        sides.insert(0, (entries.heads, entries.tails))  # first, so that a listed entry wins over a mirror image
    for ends in sides:
        values[ends] = 1 if entries.values is None else entries.values
        listed[ends] = True
    values = _in_row_order(source, values, nodes)
    return np.where(listed.reshape(values.shape), values, missing)


def vector_table(source: Source) -> Table:
    def is_header(cells: list[str]) -> bool:
        return len(cells) > 1 and bool(id_column(cells)) and not any(map(is_number, cells))

    return Table.detect(source, source.text, is_header)


def vector_columns(table: Table, ids: bool | None) -> tuple[list[int], list[int], bool | None]:
    """The column of ids, if there may be one; those of values; and `ids`, where the header settles it."""
    source, header, named = table.source, table.header, id_column(table.header)
    key = named or [0]
    if ids is None and named and table.width > 1:
        ids = True
    if ids is False or (table.width == 1 and not ids):
        return [], [*range(table.width)], False
    columns = [at for at in range(table.width) if at not in key]
    if header and len(columns) > 1:
        unused = [at for at in columns if not header[at] or not table.is_numeric(at)]
        if unused and len(unused) < len(columns):
            columns = sorted({*columns} - {*unused})
            source.note(f"column {unused[0] + 1} ({shown(header[unused[0]])}) is not read as values", warning=True)
    if not columns:
        raise source.error("expected rows of 'id value', but found one column", table.sample[0][0])
    return key, columns, ids


def _from_table(source: Source, nodes: np.ndarray, ids: bool | None, missing: float, grid: Grid | None) -> np.ndarray:
    table = vector_table(source)
    place = [columns_named(table.header, title) for title in _CELL_TITLES]
    if grid and all(place):
        return _by_cell(table, [place[0][0], place[1][0]], grid, nodes, missing)
    check_titles(table, nodes)
    header, named = table.header, id_column(table.header)
    key, columns, ids = vector_columns(table, ids)
    if not key:
        return _in_row_order(source, table.read([], columns).values, nodes)
    cells = table.read(key, columns)
    advice = ""
    # Only a table with a row for each node, or a single row with a cell for each, can be bare values.
    if ids is None and (len(cells.ids) == len(nodes) or (len(cells.ids), table.width) == (1, len(nodes))):
        labels, rows = cells.labels or [], match_cells(nodes, cells)
        if all(map(is_number, labels)):
            if (rows < 0).any() and any(whole_number(label) is None and not label.isdigit() for label in labels):
                source.note("the first column is read as values, since not all of it is ids", warning=True)
                return _in_row_order(source, table.read([], range(table.width)).values, nodes)
            advice = f"; if the file holds only values, pass {WITHOUT_IDS}"
            if table.delimiter == "," and table.width == 2 and not header:
                advice += f", or {option('decimal', ',')} if the comma is a decimal mark"
            source.note(f"the first column is read as node ids{advice}; to confirm, use {WITH_IDS}", warning=True)
    rows = known_rows(table, cells, nodes, advice)[:, 0]
    values = _on_nodes(table, rows, cells.values, nodes, missing, advice)
    note_titles(table, named=nodes.dtype.kind not in "iu" and not named)
    return values


def _by_cell(table: Table, place: list[int], grid: Grid, nodes: np.ndarray, missing: float) -> np.ndarray:
    columns = [at for at in range(table.width) if at not in place + id_column(table.header)]
    if not columns:
        raise table.source.error("expected rows of 'row column value', but found no values", table.sample[0][0])
    numbers = table.read([], place + columns).values
    rows = listed_cells(grid, nodes, numbers[:, :2])
    if (rows < 0).any():
        raise table.source.error(no_cell(grid, *numbers[rows.argmin(), :2]), table.first_line(rows < 0))
    return _on_nodes(table, rows, numbers[:, 2:], nodes, missing)


def _on_nodes(
    table: Table, rows: np.ndarray, listed: np.ndarray, nodes: np.ndarray, missing: float, advice: str = ""
) -> np.ndarray:
    """The `listed` values in their `rows`, none of which may repeat."""
    counts = np.bincount(rows)
    if counts.max() > 1:
        first, second = np.flatnonzero(rows == counts.argmax())[:2]
        message = f"node {shown(str(nodes[rows[first]]))} already has a value on line {table.line(first)}; keep one"
        raise table.source.error(message + advice, table.line(second))
    values = np.full((len(nodes), listed.shape[1]), missing, dtype=np.float64)
    values[rows] = listed
    return values

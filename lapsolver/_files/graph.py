"""`read_graph`: find a file's format, read it, and build the system to solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._base.arguments import one_of
from lapsolver._files.edges import REPEATS, WEIGHTS, Listing, graph_laplacian
from lapsolver._files.formats import FORMATS, read_format
from lapsolver._files.found import Choices, GraphFile
from lapsolver._files.matrix import adjacency_listing, find_kind, system_matrix
from lapsolver._files.source import FilePath, Source
from lapsolver._files.voice import option

KINDS = ("adjacency", "system")


def read_graph(
    path: FilePath,
    *,
    format: str | None = None,
    kind: str | None = None,
    weights: str | None = None,
    repeats: str | None = None,
    weight_column: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    end_columns: tuple[str | int, str | int] | None = None,
    sheet: str | int | None = None,
    neighbours: int | None = None,
) -> GraphFile:
    """Read a graph, a matrix, a mesh or a raster from a file, which may be compressed.

    Parameters
    ----------
    path : str or path
    format : str, optional
        One of edgelist, square, sif, mtx, hb, metis, dimacs, pajek, graphml, gml, json, npz, npy, mat, obj, off, ply,
        stl, asc and geotiff. By default it is told by the content, then by the suffix.
    kind : {"adjacency", "system"}, optional
        Whether the entries are edge weights or the system itself. By default a matrix is judged by its signs and
        its diagonal, and any other file is a graph.
    weights : {"conductance", "resistance", "signed", "ignore"}, optional
        By default they are conductances, with a warning if the file calls them lengths or resistances.
        Only signed ones may be negative.
    repeats : {"sum", "mean", "min", "max", "first", "error"}, optional
        How the listings of one pair merge. By default a pair listed once in each direction with one weight is one
        edge, as are repeats without weights; other repeats are added, with a warning.
    weight_column : str or int, optional
        The title of the column of weights, its position counted from 1, or the name of an edge attribute.
    encoding : str, optional
        The text encoding, for a file that is not Unicode.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers leave it open.
    end_columns : pair of str or int, optional
        The titles, or positions from 1, of the columns that hold the ends of each edge. By default they are found by
        their titles and their content.
    sheet : str or int, optional
        The title, or position from 1, of a workbook's sheet. By default the one that holds a table.
    neighbours : {4, 8}, optional
        To how many cells each cell of a raster is joined; by default 4.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged or is ambiguous. The message names the line and the remedy.
    """
    choices = {"format": FORMATS, "kind": KINDS, "weights": WEIGHTS, "repeats": REPEATS}
    for name, choice in zip(choices, (format, kind, weights, repeats), strict=True):
        if choice is not None:
            one_of(choice, name, choices[name])
    source = Source(path, encoding, decimal, sheet)
    format, found = read_format(source, Choices(format, kind, weights, repeats, weight_column, end_columns, neighbours))
    graph = found if isinstance(found, GraphFile) else _assembled(source, found, kind, weights, repeats)
    source.issue_warnings()
    return replace(graph, format=format, notes=tuple(source.notes))


def _assembled(
    source: Source, listing: Listing, kind: str | None, weights: str | None, repeats: str | None
) -> GraphFile:
    if listing.values is not None:
        listing.refuse(source, ~np.isfinite(listing.values), "every value must be finite")
    kind = kind or (find_kind(source, listing) if listing.is_matrix else "adjacency")
    if kind == "system":
        refuse_graph_options(source, weights, repeats)
        matrix = system_matrix(source, listing)
    else:
        listing = adjacency_listing(source, listing, repeats) if listing.is_matrix else listing
        matrix = graph_laplacian(source, listing, weights, repeats)
    matrix.sort_indices()
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return GraphFile(matrix, listing.nodes, kind, columns=listing.columns, positions=listing.positions)


def refuse_graph_options(source: Source, weights: str | None, repeats: str | None) -> None:
    if weights in ("resistance", "ignore") or repeats:
        chosen = option("repeats", repeats) if repeats else option("weights", weights)
        raise source.error(f"{chosen} is for graphs, not system matrices; add {option('kind', 'adjacency')}")

"""`read_graph`: find a file's format, read it, and build the system to solve."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._files.edges import REPEATS, WEIGHTS, Listing, graph_laplacian
from lapsolver._files.formats.binary import read_mat, read_npy, read_npz
from lapsolver._files.formats.edge_list import MarketBody, read_edge_list
from lapsolver._files.formats.market import BANNER, PROBLEM, read_dimacs, read_market, read_metis
from lapsolver._files.formats.markup import read_markup
from lapsolver._files.matrix import adjacency_listing, find_kind, matrix_listing, system_matrix
from lapsolver._files.source import FilePath, Source, option

FORMATS = ("edgelist", "mtx", "metis", "dimacs", "npz", "npy", "mat", "graphml", "gml")
KINDS = ("adjacency", "system")

_SUFFIXES = {f".{name}": name for name in FORMATS} | {".mm": "mtx", ".graph": "metis", ".chaco": "metis"}


@dataclass(frozen=True, eq=False)
class GraphFile:
    """What `read_graph` found in a file.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        The system to solve: the Laplacian of a graph, or a system matrix as given.
    nodes : ndarray
        The file's own ids in row order: integers, or else strings.
    kind : str
        "adjacency" or "system".
    format : str
        The format in which the file was read.
    notes : tuple of str
        What was decided on the way. Every warning that was issued is among them, in the same words.
    """

    matrix: sp.csr_array
    nodes: np.ndarray
    kind: str
    format: str
    notes: tuple[str, ...]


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
) -> GraphFile:
    """Read a graph or a matrix from a file, which may be compressed.

    Parameters
    ----------
    path : str or path
    format : {"edgelist", "mtx", "metis", "dimacs", "npz", "npy", "mat", "graphml", "gml"}, optional
        By default it is told by the content, then by the suffix.
    kind : {"adjacency", "system"}, optional
        Whether the entries are edge weights or the system itself. By default a matrix is judged by its signs and
        its diagonal, and any other file is a graph.
    weights : {"conductance", "resistance", "ignore"}, optional
        By default they are conductances, with a warning if the file calls them lengths or resistances.
    repeats : {"sum", "mean", "min", "max", "first", "error"}, optional
        How the listings of one pair merge. By default a pair listed once in each direction with one weight is one
        edge, as are repeats without weights; other repeats are added, with a warning.
    weight_column : str or int, optional
        The title of the column of weights, its position counted from 1, or the name of an edge attribute.
    encoding : str, optional
        The text encoding, for a file that is not Unicode.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers leave it open.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged or is ambiguous. The message names the line and the remedy.
    """
    choices = {"format": FORMATS, "kind": KINDS, "weights": WEIGHTS, "repeats": REPEATS}
    for name, choice in zip(choices, (format, kind, weights, repeats), strict=True):
        if choice is not None:
            one_of(choice, name, choices[name])
    source = Source(path, encoding, decimal)
    format, listing = _read_listing(source, format, weight_column, weights != "ignore")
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
    source.issue_warnings()
    return GraphFile(matrix, listing.nodes, kind, format, tuple(source.notes))


def refuse_graph_options(source: Source, weights: str | None, repeats: str | None) -> None:
    if weights in ("resistance", "ignore") or repeats:
        chosen = option("repeats", repeats) if repeats else option("weights", weights)
        raise source.error(f"{chosen} is for graphs, not system matrices; add {option('kind', 'adjacency')}")


def find_format(source: Source) -> str:
    data, by_suffix = source.data, _SUFFIXES.get(source.suffix, "edgelist")
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PK\x03\x04"):
        return "npz"
    if data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
        return "mat"
    if by_suffix in ("npy", "npz", "mat"):
        return by_suffix
    head = source.text[: 1 << 16]
    if not source.text or source.text.isspace():
        raise source.error("is empty")
    if BANNER.search(head):
        return "mtx"
    if re.match(rb"\s*<", head) and b"<graphml" in head:
        return "graphml"
    if re.match(
        rb"\s*(<\?xml|<!doctype|<html|\{\s*\"|\[\s*[\[{]|\*vertices|(strict )?(di)?graph[\w\" ]*\{)", head.lower()
    ):
        raise source.error("is a web page, XML, JSON, Pajek or DOT file; save the graph as an edge list or GraphML")
    if re.search(rb"^[ \t]*graph\s*\[", head, re.MULTILINE):
        return "gml"
    problem = PROBLEM.search(head)
    if problem and all(line.strip()[:1] in b"cC#%`" for line in head[: problem.start()].split(b"\n")[1:]):
        return "dimacs"
    return "dimacs" if source.suffix == ".gr" else by_suffix


def _read_listing(source: Source, named: str | None, column: str | int | None, weighted: bool) -> tuple[str, Listing]:
    format = named or find_format(source)
    if format == "edgelist":
        try:
            return format, read_edge_list(source, column, weighted, guessed=not named)
        except MarketBody:
            try:
                return _read_listing(source, "mtx", column, weighted)
            except InputError as error:
                advice = (
                    f"it starts like a Matrix Market file; for a list of edges, pass {option('format', 'edgelist')}"
                )
                raise InputError(f"{error} ({advice})") from None
    if format in ("graphml", "gml"):
        return format, read_markup(source, format, column, weighted)
    if column is not None:
        raise source.error(f"is read as {format}, which has no columns to choose from; leave out weight_column")
    if format == "mtx":
        shape, listing = read_market(source)
        if shape[0] != shape[1]:
            raise source.error(f"the matrix must be square, but its shape is {shape}")
        return format, listing
    if format in ("metis", "dimacs"):
        return format, read_metis(source) if format == "metis" else read_dimacs(source)
    if format == "mat":
        return format, matrix_listing(source, read_mat(source), 1)
    return format, matrix_listing(source, read_npz(source) if format == "npz" else read_npy(source, source.data), 0)

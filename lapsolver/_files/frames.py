"""`laplacian`, for whatever holds a graph in memory. Tables of edges are read by the rules for files."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._base.matrices import as_csr, is_networkx
from lapsolver._files.edges import REPEATS, Listing, graph_laplacian
from lapsolver._files.ends import Content, titled_ends
from lapsolver._files.titles import chosen_column, chosen_ends, is_weight_title, may_be_end, names_ends
from lapsolver._files.voice import Voice, most_nodes
from lapsolver._systems.laplacian import laplacian as adjacency_laplacian


def laplacian(
    graph: Any,
    *,
    weight: str | None = "weight",
    end_columns: tuple[Any, Any] | None = None,
    nodes: int | Sequence[Any] | None = None,
    repeats: str | None = None,
) -> sp.csr_array:
    """Return the Laplacian of a graph as a float64 CSR array.

    Parameters
    ----------
    graph : sparse matrix, array, networkx graph or pandas.DataFrame
        A symmetric adjacency matrix of conductances; an undirected graph, whose rows follow ``list(graph)`` and whose
        parallel edges add up; an array with a row ``u, v`` or ``u, v, weight`` for each edge; or a table of edges.
        Self-loops have no effect.
    weight : str or None
        The edge attribute, or the table's column, that holds the conductance. Without it an edge has 1.
    end_columns : pair of str or int, optional
        The titles, or positions from 1, of the columns that hold the ends. By default they are found as in a file.
        A square array is an adjacency matrix, unless this or `nodes` is given.
    nodes : int or sequence, optional
        For edges: how many nodes there are, or their ids in row order. By default the whole numbers in an array are
        the rows themselves, and any other ids get rows in ascending order.
    repeats : str, optional
        For edges: how the listings of one pair merge, as in `read_graph`.

    Examples
    --------
    >>> laplacian([[0, 2], [2, 0]]).toarray()
    array([[ 2., -2.],
           [-2.,  2.]])
    >>> laplacian([(0, 1, 2.0), (1, 2, 3.0)]).diagonal()
    array([2., 5., 3.])
    """
    listed = end_columns is not None or nodes is not None or repeats is not None
    if repeats is not None:
        one_of(repeats, "repeats", REPEATS)
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    if pandas and isinstance(graph, pandas.DataFrame) and (listed or not _is_matrix(graph)):
        voice = Voice("the table")
        columns = _table_columns(voice, graph, weight, end_columns)
    elif (shape := _edge_shape(graph)) and (listed or shape[0] != shape[1]):
        voice = Voice("the edges")
        columns = _array_columns(voice, graph, weight, end_columns)
        nodes = _row_count(voice, columns) if nodes is None else nodes
    elif listed:
        raise InputError("end_columns, nodes and repeats are for a table, or an array with two or three columns")
    else:
        return _of_adjacency(graph, weight, bool(shape))
    L = graph_laplacian(voice, _listing(voice, columns, nodes), "signed", repeats)
    voice.issue_warnings()
    return as_csr(L, "the Laplacian")


def _of_adjacency(graph: Any, weight: str | None, may_be_edges: bool) -> sp.csr_array:
    try:
        return adjacency_laplacian(graph, weight=weight)
    except InputError as error:
        if not may_be_edges:
            raise
        raise InputError(f"{error}. If each row is an edge, pass end_columns=(1, 2)") from None


def _is_matrix(frame: Any) -> bool:
    if frame.shape[0] != frame.shape[1] or any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        return False
    return frame.index.equals(frame.columns) or not names_ends([*map(str, frame.columns)])


def _edge_shape(graph: Any) -> tuple[int, ...] | None:
    if sp.issparse(graph) or is_networkx(graph) or np.ma.is_masked(graph):
        return None
    try:
        shape = np.shape(graph)
    except ValueError:
        return None
    return shape if len(shape) == 2 and shape[1] in (2, 3) else None


def _array_columns(voice: Voice, edges: Any, weight: str | None, wanted: Any) -> list[np.ndarray]:
    array = np.asarray(edges)
    if array.dtype.kind in "US" and not isinstance(edges, np.ndarray):
        array = np.array(edges, dtype=object)  # or the weights would become text
    ends = chosen_ends(voice, None, array.shape[1], (1, 2) if wanted is None else wanted)
    others = [at for at in range(array.shape[1]) if at not in ends and weight is not None]
    return [array[:, at] for at in (*ends, *others)]


def _row_count(voice: Voice, columns: list[np.ndarray]) -> int | None:
    if columns[0].dtype.kind not in "iuf":
        return None
    ends = np.concatenate(columns[:2])
    if not np.isfinite(ends).all() or (ends < 0).any() or (ends % 1).any():
        raise voice.error("the ends must be whole numbers from 0, and an adjacency matrix must be square")
    n = int(ends.max()) + 1 if ends.size else 0
    if n > most_nodes(ends.size):
        raise voice.error(f"an end is {n - 1:,}, too large for a row; pass the ids in row order as nodes")
    return n


def _table_columns(voice: Voice, frame: Any, weight: str | None, wanted: Any) -> list[np.ndarray]:
    titles = [*map(str, frame.columns)]
    if weight == "weight":
        weights = [at for at, title in enumerate(titles) if title.casefold() == "weight"][:1]
    else:
        weights = [] if weight is None else [chosen_column(voice, titles, 0, str(weight))]

    def content(columns: list[int], deep: bool) -> Content:
        first = frame.iloc[: 100_000 if deep else 200]
        cells = {at: first.iloc[:, at].astype(object) for at in columns}
        return {at: [*map(str, column.where(column.notna(), ""))] for at, column in cells.items()}

    usable = [at for at, title in enumerate(titles) if at not in weights and may_be_end(title)]
    if wanted is not None:
        own = isinstance(wanted, tuple | list) and all(each in frame.columns for each in wanted)
        ends = chosen_ends(voice, titles, len(titles), [*map(str, wanted)] if own else wanted)
    elif len(usable) < 2:
        raise voice.error(f"needs two columns for the ends of the edges, but has {titles}")
    else:
        ends = (0, 1) if titles == ["0", "1", "2"] else titled_ends(voice, titles, usable, content)
    spare = [at for at in range(len(titles)) if at not in ends and frame.dtypes.iloc[at].kind in "iuf"]
    spare = [at for at in spare if is_weight_title(titles[at]) or at > max(ends)]
    if spare and not weights and weight is not None:
        choices = f"weight={frame.columns[spare[0]]!r} or weight=None"
        voice.note(
            f"every edge has weight 1, and {titles[spare[0]]!r} is not used; settle it with {choices}", warning=True
        )
    used = frame.iloc[:, [*ends, *weights]]
    if used.isna().any(axis=None):
        raise voice.error(f"row {used.index[used.isna().any(axis=1)][0]!r} lacks an end or its weight")
    return [used.iloc[:, at].to_numpy() for at in range(used.shape[1])]


def _listing(voice: Voice, columns: list[np.ndarray], nodes: Any) -> Listing:
    tails, heads, *weights = columns
    ends = np.concatenate([tails, heads], dtype=None if tails.dtype == heads.dtype else object)
    if nodes is None:
        try:
            ids, rows = np.unique(ends, return_inverse=True)
        except TypeError:
            raise voice.error("its ids cannot be put in order; pass them in row order as nodes") from None
    elif isinstance(nodes, int | np.integer) and ends.dtype.kind in "iuf":
        voice.check_size(int(nodes), int(nodes))
        is_row = (ends >= 0) & (ends < nodes) & (ends == np.floor(ends))
        ids, rows = np.arange(nodes), np.where(is_row, ends, -1)
    else:
        ids = np.fromiter(range(nodes) if isinstance(nodes, int | np.integer) else nodes, object)
        row = {node: position for position, node in enumerate(ids)}
        if len(row) < len(ids):
            raise voice.error("nodes lists an id twice")
        rows = np.array([row.get(end, -1) for end in ends.tolist()])
    if (rows < 0).any():
        raise voice.error(f"the end {ends[[rows.argmin()]].tolist()[0]!r} is not among the nodes")
    tails, heads = rows.astype(np.int32).reshape(2, -1)
    values = _real(voice, weights[0]) if weights else None
    listing = Listing(ids, tails, heads, values)
    if values is not None:
        listing.refuse(voice, ~(np.isfinite(values) & (values >= 0)), "a weight must be finite and not negative")
    return listing


def _real(voice: Voice, weights: np.ndarray) -> np.ndarray:
    try:
        return weights.astype(np.float64, casting="unsafe" if weights.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise voice.error("the weights must be real numbers") from None

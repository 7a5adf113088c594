"""Edge lists: SNAP, KONECT, CSV, TSV and networkx's own."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lapsolver._files.columns import check_edge_rows, note_titles, pair_columns, spare_columns, weight_column
from lapsolver._files.edges import Listing
from lapsolver._files.ends import LEAST_SHARE, Pair
from lapsolver._files.formats import sif, square
from lapsolver._files.found import Choices, Columns
from lapsolver._files.ids import number_nodes
from lapsolver._files.numbers import is_count, is_number
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver._files.titles import (
    chosen_column,
    chosen_ends,
    find_weight,
    may_name_ends,
    named_lengths,
    names_ends,
    note_unweighted,
)
from lapsolver._files.voice import option, shown

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_DICTIONARY = re.compile(rb"(?m)^((?>.*?[ \t,;](?=\{['}])))(\{.*\})$")
_WIDEST_IN_PARTS = 150


class OtherFormat(Exception):
    """The table is no list of edges, but is in the format that this exception's argument names."""


class EdgeColumns(NamedTuple):
    """What the first lines of a `table` say: which columns to read, and KONECT's word for the kind of graph, if any."""

    table: Table
    ends: Pair
    weight: int | None
    konect: str
    spare: Columns | None

    @property
    def lengths(self) -> str:
        return named_lengths(self.table.header[self.weight]) if self.table.header and self.weight is not None else ""


def edge_columns(source: Source, choices: Choices) -> EdgeColumns:
    wanted, given = choices.weight_column, choices.end_columns
    titles = [each for each in given if isinstance(each, str)] if isinstance(given, tuple | list) else []
    text = _without_dictionaries(source, wanted)
    table = Table.detect(source, text, may_name_ends, [title for title in titles if not title.isdecimal()])
    table.advice = f"; if this is a METIS file, pass {option('format', 'metis')}"
    if not source.is_whole and (table.width > _WIDEST_IN_PARTS or not table.goes_on):
        raise source.error("has lines too long to be read in parts; with --mpi, keep only the ends and the weights")
    konect = next(filter(None, map(_KONECT.match, table.comments)), None)
    guessed = not (choices.format or konect or given is not None)
    if guessed and (other := _other_format(table, wanted is None)):
        raise OtherFormat(other)

    weight = None
    if wanted is not None and choices.weights != "ignore":
        is_attribute = text is not source.text and not table.header  # which has become the third column
        weight = 2 if is_attribute else chosen_column(source, table.header, table.width, wanted)
    if given is not None:
        ends = chosen_ends(source, table.header, table.width, given)
    else:
        ends = (0, 1) if konect and not table.header and table.width > 1 else pair_columns(table, weight)
    if weight in ends:
        raise source.error(f"column {wanted!r} cannot hold both the weights and an end of the edges")
    if guessed and wanted is None:
        check_edge_rows(table, ends)
    if wanted is None and choices.weights != "ignore":
        weight = weight_column(table, ends, bool(konect))
    spare = spare_columns(source, table.header, table.width, [*ends] if weight is None else [*ends, weight])
    return EdgeColumns(table, ends, weight, konect[1] if konect else "", spare)


def _other_format(table: Table, without_columns: bool) -> str | None:
    if without_columns and square.holds(table):
        return "square"
    if _has_size_line(table):
        return "mtx"
    return "sif" if without_columns and sif.holds(table) else None


def read(source: Source, choices: Choices) -> Listing:
    columns = edge_columns(source, choices)
    table, ends, weight = columns.table, columns.ends, columns.weight
    cells = table.read(ends, [] if weight is None else [weight])
    check_declared_count(table, len(cells.ids), bool(columns.konect), table.line)
    nodes, rows = number_nodes(source, cells)
    if columns.konect == "bip":
        nodes, rows = _two_sides(nodes, rows)
        source.note("the graph is bipartite, so the ids of its two sides start with L and R", warning=True)
    note_titles(table, named=nodes.dtype.kind != "i")
    if nodes.dtype.kind != "i" and not (choices.format or choices.end_columns is not None or names_ends(table.header)):
        _doubt_delimiter(table, ends)
    if not table.header:
        _doubt_first_row(table, nodes, rows, guessed=not choices.format and ends == (0, 1))
    values = None if weight is None else cells.values[:, 0]
    tails, heads = rows.T
    return Listing(
        nodes, tails, heads, values, table.line, mirrored=True, lengths=columns.lengths, columns=columns.spare
    )


def _two_sides(nodes: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the ends anew, where an id in the first column and the same in the second are two nodes."""
    n = len(nodes)
    sides, rows = np.unique(rows + np.array([0, n]), return_inverse=True)
    return np.array([f"{'LR'[side // n]}{nodes[side % n]}" for side in sides]), rows.reshape(-1, 2)


def _without_dictionaries(source: Source, column: str | int | None) -> bytes:
    """Rewrite networkx's "1 2 {'weight': 3}" as "1 2 3"."""
    text = source.text
    if not any(_DICTIONARY.match(line) for line in text[:4096].split(b"\n")):
        return text
    names = sorted(name.decode() for name in set(re.findall(rb"[{ ]'([^'\n]*)': ", text)))
    name = find_weight(source, names) if column is None else str(column)
    if name is not None and name not in names:
        raise source.error(f"no edge has the attribute {name!r}")
    if name is None and names:
        note_unweighted(source, names[0])
    entry = re.compile(rb"'%b': (?:np\.\w+\()?([^,)}]*)" % re.escape((name or "").encode()))

    def weight(line: re.Match[bytes]) -> bytes:
        if name is None:
            return line[1]
        found = entry.search(line[2])
        return line[1] + (found[1] if found else b"1")

    return _DICTIONARY.sub(weight, text)


def _has_size_line(table: Table) -> bool:
    """Whether the first row is "n n entries", and the rows seen after it could be those entries."""
    size = table.sample[0][1]
    if table.header or table.delimiter not in (None, "\t") or len(size) != 3 or size[0] != size[1]:
        return False
    indices = [cell for _, cells in table.sample[1:] for cell in cells[:2]]
    if not all(map(is_count, size + indices)):
        return False
    return int(size[2]) >= len(table.sample) - 1 > 0 and all(1 <= int(cell) <= int(size[0]) for cell in indices)


def check_declared_count(table: Table, found: int, konect: bool, line: Callable[[int], int | None]) -> None:
    pattern = r"%\s*(\d{1,30})\s+\d+\s+\d+$" if konect else r"(?i)#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,30})"
    for comment in table.comments:
        # A count of twice the edges has each in both directions.
        if (declared := re.match(pattern, comment)) and found < int(declared[1]) != 2 * found:
            message = f"the file ends after {found:,} edges, so it is truncated or {shown(comment)} must be removed"
            raise table.source.error(message, line(found - 1))


def _doubt_delimiter(table: Table, ends: Pair) -> None:
    """Warn where a column may have been added behind another delimiter, as in "1 2,note" or "1 2,7"."""
    tails, heads = table.content(ends).values()
    if not set(tails).isdisjoint(heads):
        return
    if table.delimiter:
        cell = tails[-1] if _are_edges([tail.split() for tail in tails]) else ""
    else:
        cell = heads[-1] if all("," in head for head in heads) and not any("," in tail for tail in tails) else ""
    if cell:
        table.source.note(
            f"{shown(cell)} is read as one node, but may be several cells; use one delimiter throughout, or confirm "
            f"it with {option('format', 'edgelist')}",
            warning=True,
        )


def _are_edges(rows: list[list[str]]) -> bool:
    """Whether each row starts with two numbers, or with two names that draw on one set. The first may be titles."""
    rows = rows[1:] or rows
    if min(map(len, rows)) < 2:
        return False
    tails, heads = {row[0] for row in rows}, {row[1] for row in rows}
    return all(map(is_number, tails | heads)) or len(tails & heads) > LEAST_SHARE * len(tails | heads)


def _doubt_first_row(table: Table, nodes: np.ndarray, rows: np.ndarray, guessed: bool) -> None:
    """Warn where the first row, which was read as an edge, may be something else."""
    line, cells = table.sample[0]
    doubt = ""
    if nodes.dtype.kind != "i":
        if len(rows) > 2 and not any(map(is_number, cells)) and not np.isin(rows[0], rows[1:]).any():
            doubt = "a header, as its names do not recur; if so, title the ends 'source' and 'target'"
    elif guessed:
        if _may_be_counts(table, nodes, rows):
            doubt = f"a count of nodes and edges; remove it if so, or pass {option('format', 'edgelist')}"
        elif nodes[0] <= 0 and _may_be_matrix([cells for _, cells in table.sample]):
            doubt = f"a row of a matrix; settle it with {option('format', 'square')} or {option('format', 'edgelist')}"
    if doubt:
        table.source.note(f"line {line} ({shown(' '.join(cells))}) is read as an edge but may be {doubt}", warning=True)


def _may_be_counts(table: Table, nodes: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the first row states how many rows follow, and bounds their ids."""
    following = len(rows) - 1
    first, second = nodes[rows[0]].tolist()
    counts_rows = str(following) in table.sample[0][1][1:] or first == second == following
    if following < 2 or not counts_rows:
        return False
    largest = max(first, second if table.width == 3 else 0)
    is_size = first >= nodes[rows[:, 0].max()] and largest == nodes[-1]
    return bool(is_size or rows[0, 0] > rows[1:].max())


def _may_be_matrix(grid: list[list[str]]) -> bool:
    """Whether a few rows are square, and are symmetric or have an empty diagonal."""
    if len(grid) < 2 or {len(row) for row in grid} != {len(grid)} or grid == [["0", "1"], ["1", "0"]]:
        return False
    symmetric = grid == [*map(list, zip(*grid, strict=True))]
    hollow = all(row[at] == "0" for at, row in enumerate(grid))
    return hollow or (symmetric and (len(grid) > 2 or grid[0][0] == grid[1][1]))

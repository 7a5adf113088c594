"""Edge lists: SNAP, KONECT, CSV, TSV and networkx's own."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lapsolver._files.edges import Listing, find_weight, named_lengths, note_unweighted
from lapsolver._files.ids import number_nodes
from lapsolver._files.layout import end_columns, is_comment, word
from lapsolver._files.source import Source, option, shown
from lapsolver._files.table import Table

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_NOT_WEIGHTS = re.compile(r"|.*(id|time|timestamp|date|year|type|label|index|key)|ts|unixts")


class MarketBody(Exception):
    """The first row is the size line of a Matrix Market file that has no banner."""


class EdgeColumns(NamedTuple):
    """What the first lines of a `table` say: which columns to read, and KONECT's word for the kind of graph, if any."""

    table: Table
    ends: list[int]
    weight: int | None
    konect: str

    @property
    def lengths(self) -> str:
        return named_lengths(self.table.header[self.weight]) if self.table.header and self.weight is not None else ""


def edge_columns(source: Source, column: str | int | None, weighted: bool, guessed: bool) -> EdgeColumns:
    """`guessed` says that the user did not name the format, so that others must be ruled out."""
    table = Table.detect(source, _without_dictionaries(source, column), end_columns)
    table.advice = f"; for lists of neighbours, pass {option('format', 'metis')}"
    if guessed and _has_size_line(table):
        raise MarketBody
    ends = pair_columns(table)
    konect = next(filter(None, map(_KONECT.match, table.comments)), None)
    weight = _weight_column(table, ends, column, bool(konect)) if weighted else None
    return EdgeColumns(table, ends, weight, konect[1] if konect else "")


def read_edge_list(source: Source, column: str | int | None, weighted: bool, guessed: bool) -> Listing:
    table, ends, weight, konect = columns = edge_columns(source, column, weighted, guessed)
    cells = table.read(ends, [] if weight is None else [weight])
    check_declared_count(table, len(cells.ids), bool(konect), table.line)
    nodes, rows = number_nodes(source, cells)
    if konect == "bip":
        sides, rows = np.unique(rows + np.array([0, len(nodes)]), return_inverse=True)
        nodes = np.array([f"{'LR'[side // len(nodes)]}{nodes[side % len(nodes)]}" for side in sides])
        rows = rows.reshape(-1, 2)
        source.note("the graph is bipartite, so the ids of its two sides start with L and R", warning=True)
    note_titles(table, named=nodes.dtype.kind != "i")
    if not table.header:
        _doubt_first_row(table, nodes, rows, guessed)
    values = None if weight is None else cells.values[:, 0]
    return Listing(nodes, rows[:, 0], rows[:, 1], values, table.line, mirrored=True, lengths=columns.lengths)


def pair_columns(table: Table) -> list[int]:
    """The columns that the header names as an edge's ends, or else the first two."""
    if ends := end_columns(table.header):
        return ends
    header = table.header or []
    unusable = [at for at, title in enumerate(header) if not title or find_weight(table.source, [title])]
    ends = [at for at in range(table.width) if at not in unusable][:2]
    if len(ends) < 2:
        line, cells = table.titles[-1] if table.header and table.titles else table.sample[0]
        raise table.source.error(f"expected two columns of node ids, but found {shown(' '.join(cells))}", line)
    return ends


def note_titles(table: Table, named: bool) -> None:
    """Say which lines were not read as data. Among names, such a line may have been meant as data."""
    known = bool(end_columns(table.header))
    if titles := [(line, cells) for line, cells in table.titles if not (known and cells is table.header)]:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        message = f"skipped line {titles[0][0]} ({shown(' '.join(titles[0][1]))}){more} as a title or header"
        table.source.note(message, warning=named and not known)
    if named and (b"#" in table.text or b"%" in table.text):
        for found in re.finditer(rb"\n([#%][^\W\d].*)", b"\n" + table.text):
            text = found[1].decode()
            cells = text.split(table.delimiter)
            if is_comment(text) and len(cells) == table.width and not end_columns(cells):
                table.source.note(f"skipped {shown(text)} as a comment; if it names a node, quote it", warning=True)
                break


def _without_dictionaries(source: Source, column: str | int | None) -> bytes:
    """Rewrite networkx's "1 2 {'weight': 3}" as "1 2 3"."""
    text = source.text
    if not re.search(rb"[ \t,;]\{('.*)?\}$", text[:4096], re.MULTILINE):
        return text
    names = sorted(name.decode() for name in set(re.findall(rb"[{ ]'([^'\n]*)': ", text)))
    name = find_weight(source, names) if column is None else str(column)
    if name is not None and name not in names:
        raise source.error(f"no edge has the attribute {name!r}")
    if name is None and names:
        note_unweighted(source, names[0])
    entry = re.compile(rb"'%b': (?:np\.\w+\()?([^,)}]*)" % re.escape((name or "").encode()))

    def weight(attributes: re.Match[bytes]) -> bytes:
        found = entry.search(attributes[0])
        return b"" if name is None else found[1] if found else b"1"

    return re.sub(rb"(?<=[ \t,;])\{('.*)?\}$", weight, text, flags=re.MULTILINE)


def _weight_column(table: Table, ends: list[int], column: str | int | None, konect: bool) -> int | None:
    source, header = table.source, table.header
    others = [at for at in range(table.width) if at not in ends]
    if column is not None:
        wanted = str(column).strip().casefold()
        found = [at for at in others if header and header[at].casefold() == wanted]
        found = found or [at for at in others if str(at + 1) == wanted]
        if not found and not header and table.text is not source.text:
            return 2  # the attribute of that name has become the third column
        if not found:
            columns = ", ".join(map(shown, header)) if header else f"1 to {table.width}"
            raise source.error(f"has no column {column!r} beside the node ids; its columns are {columns}")
        return found[0]
    if header and (title := find_weight(source, [header[at] for at in others])):
        source.note(f"the weights are the column {shown(title)}")
        return header.index(title)
    numeric = [at for at in others if table.is_numeric(at)]
    if header:
        numeric = [at for at in numeric if not _NOT_WEIGHTS.fullmatch(word(header[at]))]
        if len(numeric) == len(others) == 1:
            choices = f"{option('weight_column', header[numeric[0]])} or {option('weights', 'ignore')}"
            source.note(f"{shown(header[numeric[0]])} is read as the weights; settle it with {choices}", warning=True)
            return numeric[0]
        if numeric:
            note_unweighted(source, header[numeric[0]])
        return None
    if not others:
        return None
    if not konect and (len(others) > 1 or not numeric):
        raise source.error(
            f"has {table.width} columns and no header that names the weights; choose, as in "
            f"{option('weight_column', (numeric or others)[0] + 1)} or {option('weights', 'ignore')} "
            f"(for lists of neighbours, pass {option('format', 'metis')}; save a dense matrix as .npy or .mtx)",
            table.sample[0][0],
        )
    stamps = all(re.fullmatch(r"[12]\d{9}(\d{3})?", "".join(cells[2:3])) for _, cells in table.sample)
    doubt = f", though it looks like times; {option('weights', 'ignore')} leaves it out" if stamps else ""
    source.note(f"the weights are the third column{doubt}", warning=stamps)
    return 2


def _has_size_line(table: Table) -> bool:
    """Whether the first row is "n n entries", and the rows seen after it could be those entries."""
    size = table.sample[0][1]
    if table.header or table.delimiter not in (None, "\t") or len(size) != 3 or size[0] != size[1]:
        return False
    indices = [cell for _, cells in table.sample[1:] for cell in cells[:2]]
    if not all(cell.isdecimal() and len(cell) < 30 for cell in size + indices):
        return False
    return int(size[2]) >= len(table.sample) - 1 > 0 and all(1 <= int(cell) <= int(size[0]) for cell in indices)


def check_declared_count(table: Table, found: int, konect: bool, line: Callable[[int], int | None]) -> None:
    pattern = r"%\s*(\d{1,30})\s+\d+\s+\d+$" if konect else r"(?i)#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,30})"
    for comment in table.comments:
        if (declared := re.match(pattern, comment)) and found < int(declared[1]) != 2 * found:
            message = f"the file ends after {found:,} edges, so it is truncated or {shown(comment)} must be removed"
            raise table.source.error(message, line(found - 1))


def _doubt_first_row(table: Table, nodes: np.ndarray, rows: np.ndarray, guessed: bool) -> None:
    """Warn where the first row, which was read as an edge, may be something else."""
    line, cells = table.sample[0]
    doubt = ""
    if nodes.dtype.kind != "i":
        if len(rows) > 2 and table.width == 2 and not np.isin(rows[0], rows[1:]).any():
            doubt = "a header, as its names do not recur; start it with # if so, or put 'source,target' above it"
    elif guessed:
        first, second = nodes[rows[0]].tolist()
        grid = [cells for _, cells in table.sample]
        counted = str(len(rows) - 1) in cells[1:] or (first == len(rows) - 1 and first == second)
        bounding = first >= nodes[rows[:, 0].max()] and max(first, second if table.width == 3 else 0) == nodes[-1]
        if counted and len(rows) > 2 and (bounding or rows[0, 0] > rows[1:].max()):
            doubt = f"a count of nodes and edges; remove it if so, or pass {option('format', 'edgelist')}"
        elif len(grid) == 3 and grid == [list(column) for column in zip(*grid, strict=False)] and nodes[0] <= 0:
            doubt = f"a row of a matrix; save that as .npy or .mtx, or pass {option('format', 'edgelist')}"
    if doubt:
        table.source.note(f"line {line} ({shown(' '.join(cells))}) is read as an edge but may be {doubt}", warning=True)

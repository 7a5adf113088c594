"""Cytoscape's simple interaction format: a node, a type of interaction, and any number of other nodes."""

from __future__ import annotations

import numpy as np

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.ids import number_nodes
from lapsolver._files.numbers import is_number
from lapsolver._files.source import Source
from lapsolver._files.table import Cells, Table
from lapsolver._files.titles import names_ends
from lapsolver._files.voice import listed, shown

_USUAL_TYPES = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}


def holds(table: Table) -> bool:
    """Whether the second column of a table holds types, between nodes that are drawn from one set."""
    rows = [cells for _, cells in table.sample if len(cells) > 1]
    if table.header or table.delimiter not in (None, "\t") or not rows or min(map(len, rows)) < 3:
        return False
    tails, types = ({cells[at] for cells in rows} for at in (0, 1))
    heads = {cell for cells in rows for cell in cells[2:]}
    if types & (tails | heads) or any(map(is_number, types)):
        return False
    return types <= _USUAL_TYPES or (bool(tails & heads) and not all(is_number(cells[-1]) for cells in rows))


def _is_header(first: list[str], others: list[list[str]]) -> bool:
    """Titles for the two ends and the type, none of which comes again."""
    titled = len(first) == 3 and first[1] not in _USUAL_TYPES and names_ends(first)
    return titled and {*first}.isdisjoint(cell for cells in others for cell in cells)


def read(source: Source, choices: Choices) -> Listing:
    rows = list(Table(source, source.text, 0, "\t" if b"\t" in source.text.strip() else None).rows())
    if len(rows) > 1 and _is_header(rows[0][1], [cells for _, cells in rows[1:]]):
        source.note(f"skipped line {rows[0][0]} ({shown(' '.join(rows.pop(0)[1]))}) as a header", warning=True)
    code: dict[str, int] = {}
    ends, lines = [], []
    for line, cells in rows:
        if len(cells) == 2 or not cells[0]:
            raise source.error(f"expected a node, a type and other nodes, but found {shown(' '.join(cells))}", line)
        tail = code.setdefault(cells[0], len(code))
        for head in filter(None, cells[2:]):
            ends.append((tail, code.setdefault(head, len(code))))
            lines.append(line)
    if not code:
        raise source.error("has no rows of data")
    if types := sorted({cells[1] for _, cells in rows if len(cells) > 1}):
        source.note(f"every interaction is an edge, whatever its type ({listed(types, 5)})")
    nodes, places = number_nodes(source, Cells(np.array(ends, np.int64).reshape(-1, 2), [*code], np.empty(0)))
    return Listing(nodes, places[:, 0], places[:, 1], None, lines.__getitem__, mirrored=True)

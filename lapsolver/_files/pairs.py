"""Pairs of nodes, matched to a graph's ids."""

from __future__ import annotations

import numpy as np

from lapsolver._files.columns import note_titles, pair_columns, spare_columns
from lapsolver._files.matching import check_titles, known_rows, match
from lapsolver._files.source import FilePath, values_source
from lapsolver._files.table import Table
from lapsolver._files.titles import may_name_ends


def read_pairs(
    path: FilePath,
    nodes: np.ndarray,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> np.ndarray:
    """Read two columns of node ids, and return their row numbers with shape (k, 2)."""
    source, nodes = values_source(path, encoding, decimal, sheet), np.asarray(nodes)

    def is_header(cells: list[str]) -> bool:
        return may_name_ends(cells) and (match(nodes, cells) < 0).all().item()

    table = Table.detect(source, source.text, is_header)
    check_titles(table, nodes)
    ends = pair_columns(table, remedy="title the two columns 'source' and 'target'")
    spare_columns(source, table.header, table.width, [*ends])
    if table.width > 2 and not table.header:
        which = "the first two" if ends == (0, 1) else f"columns {ends[0] + 1} and {ends[1] + 1}"
        source.note(f"only {which} of {table.width} columns are read", warning=True)
    advice = "" if table.header else " (a header may be 'source,target', or start with #)"
    rows = known_rows(table, table.read(ends, []), nodes, advice)
    note_titles(table, named=nodes.dtype.kind not in "iu")
    source.issue_warnings()
    return rows

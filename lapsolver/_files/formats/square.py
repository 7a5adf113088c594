"""A matrix saved as a table: bare, or with the nodes' names above the columns, before the rows, or both."""

from __future__ import annotations

import contextlib
import itertools
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.ids import as_ids, whole_number
from lapsolver._files.layout import MOST_TITLES, Row
from lapsolver._files.numbers import is_number, parse_numbers
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver._files.titles import may_name_ends, names_ends
from lapsolver._files.voice import shown

_NAMED_WITHIN = 12  # cells of a row
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)
_NO_ENTRY = re.compile(r"|[-–—.]|na|nan|n/a", re.IGNORECASE)


class Square(NamedTuple):
    """Each of the n `rows` has up to n cells after its name. Column j belongs to the node of row `order[j]`."""

    rows: list[Row]
    names: list[str] | None
    order: list[int]
    certain: bool
    """Rows and columns have the same names, as no list of edges would."""


def holds(table: Table) -> bool:
    """Whether a table of unknown kind is a matrix. One with few columns could as well be a list of edges."""
    square = _find(table)
    if square is None or not square.certain:
        _refuse_unmatched_names(table)
    if square is None or square.certain:
        return square is not None
    n = len(square.rows)
    cells = [[*map(_entry, cells), *[""] * (n - len(cells))] for _, cells in square.rows[:50]]
    if n < 3 or not all(is_number(cell or "0") for cell in cells[-1]):
        return False
    pairs = [(cells[i][j], cells[j][i]) for i in range(len(cells)) for j in range(i)]
    symmetric = all(a == b for a, b in pairs)
    hollow = not any(row[i] for i, row in enumerate(cells))
    signed = any(a.startswith("-") for a, _ in pairs)
    if n < 5 and names_ends(table.header):
        return symmetric and hollow
    if n == 3:
        return symmetric and (hollow or signed or square.names is not None)
    return symmetric or hollow or (signed and not table.header and all(bool(a) == bool(b) for a, b in pairs))


def _refuse_unmatched_names(table: Table) -> None:
    """Most titles are the names of rows, so this is a matrix; but a row or a column is missing or to spare."""
    rows = table.titles + table.sample
    for top, (line, head) in enumerate(rows[: min(len(table.titles) + 1, MOST_TITLES)]):
        titles = {_key(title): title for title in head if title and not is_number(title)}
        if len(titles) <= 2:
            continue
        names = _row_names(rows[top + 1 :])
        if 2 * len(titles.keys() & names) > max(min(len(titles) - 1, len(names)), 2):
            odd = [f"the row {shown(names[key])} has no column" for key in names if key not in titles]
            odd += [f"the column {shown(titles[key])} has no row" for key in reversed(titles) if key not in names]
            fault = odd[0] if odd else "they are not one to a row, in the first column"
            raise table.source.error(
                f"is a matrix with names, but {fault}; if it is not truncated, keep only the matrix", line
            )


def _row_names(rows: list[Row]) -> dict[object, str]:
    """By its key, the first text in each row that starts mostly with numbers."""
    names = {}
    for _, row in rows:
        cells = row[:_NAMED_WITHIN]
        texts = [cell for cell in cells if _entry(cell) and not is_number(cell)]
        if 0 < len(texts) < len(cells) / 2:
            names[_key(texts[0])] = texts[0]
    return names


def _entry(cell: str) -> str:
    """Empty for zero in any spelling."""
    return "" if _NO_ENTRY.fullmatch(cell) or re.fullmatch(r"-?0([.,]0*)?([eE][+-]?0+)?", cell) else cell


def _key(name: str) -> object:
    """R's read.table makes column names of row names by putting dots for other signs, and an X before a digit."""
    plain = re.sub(r"^X(?=\d)", "", unicodedata.normalize("NFC", name))
    number = whole_number(plain)
    return re.sub(r"\W", ".", plain) if number is None else number


def _find(table: Table) -> Square | None:
    width = max(len(cells) for _, cells in table.titles + table.sample)
    if len(table.sample) > width + 1:
        return None
    rows = table.titles + list(itertools.islice(table.rows(), width + 2))
    if len(rows) > len(table.titles) + width + 1:
        return None
    for top in range(min(len(table.titles), len(rows) - 2) + 1):
        if square := _with_matching_names(rows[top][1], rows[top + 1 :]):
            return square
    return _without_matching_names(rows, len(table.titles), table.header)


def _with_matching_names(head: list[str], body: list[Row]) -> Square | None:
    """The matrix whose columns are titled by `head` as the rows of `body` are named."""
    n, names = len(body), [cells[0] for _, cells in body]
    has_corner = len(head) == n + 1 and (n > 3 or not is_number(head[0]))
    if n < 2 or not (len(head) == n or has_corner):
        return None
    width = max(len(cells) for _, cells in body)
    # Rows no longer than a header without a corner leave no room for names.
    if width != n + 1 and not (width == n and has_corner):
        return None
    spelled = str if len(set(map(_key, names))) < n else _key
    row = {spelled(name): at for at, name in enumerate(names)}
    order = [row.get(spelled(title), -1) for title in head[-n:]]
    last_values = body[-1][1][1:]
    if sorted(order) != [*range(n)] or not all(is_number(_entry(cell) or "0") for cell in last_values):
        return None
    certain = n > 3 or head[-n:] != ["0", "1", "2"][:n]  # pandas' default titles, also for edges
    return Square([(line, cells[1:]) for line, cells in body], names, order, certain)


def _without_matching_names(rows: list[Row], titles: int, header: list[str] | None) -> Square | None:
    body = rows[titles:]
    width = max(len(cells) for _, cells in body)
    if not header and len(body) == width + 1 and len(set(body[0][1])) == width:
        header, body = body[0][1], body[1:]  # whole numbers for titles
    n = len(body)
    if width == n + 1 and len({cells[0] for _, cells in body}) == n:
        return Square([(line, cells[1:]) for line, cells in body], [cells[0] for _, cells in body], [*range(n)], False)
    return Square(body, header if header and len(header) == n else None, [*range(n)], False) if width == n else None


def read(source: Source, choices: Choices) -> Listing:
    square = _find(Table.detect(source, source.text, may_name_ends))
    if square is None:
        raise source.error("is not a square table: it must have as many rows as columns, apart from their names")
    n, lines = len(square.rows), [line for line, _ in square.rows]
    source.check_size(n, n * n)
    nodes = np.arange(1, n + 1) if square.names is None else as_ids(source, square.names)
    if len(np.unique(nodes)) < n:
        raise source.error("two rows or columns have the same name")
    if square.names is None:
        source.note("the table has no names, so its rows are the nodes from 1")
    if square.names and _TOTAL.fullmatch(square.names[-1]):
        raise source.error(f"the row and column {shown(square.names[-1])} seem to hold totals; remove or rename them")
    matrix = np.empty((n, n))
    matrix[:, square.order] = _values(source, square.rows)
    blank = np.isnan(matrix)
    _check_blanks(source, square, blank)
    tails, heads = np.nonzero(~blank & (matrix != 0))
    mirrored = not np.triu(~blank, 1).any() or not np.tril(~blank, -1).any()
    return Listing(
        nodes, tails, heads, matrix[tails, heads], lambda at: lines[tails[at]], is_matrix=True, mirrored=mirrored
    )


def _values(source: Source, rows: list[Row]) -> np.ndarray:
    """With NaN for a cell that holds nothing."""
    n = len(rows)
    cells = [cell for _, row in rows for cell in (*row, *[""] * (n - len(row)))]
    if n > 100 and source.decimal != "," and b";" not in source.text and b"_" not in source.text[-10 * n :]:
        with contextlib.suppress(ValueError):
            return np.array(cells, np.float64).reshape(n, n)
    spellings = [cell for cell in dict.fromkeys(cells) if not _NO_ENTRY.fullmatch(cell)]
    delimiter = ";" if b";" in source.text else None
    numbers = parse_numbers(source, spellings, delimiter, lambda at: rows[cells.index(spellings[at]) // n][0])
    value = dict(zip(spellings, numbers.tolist(), strict=True))
    return np.array([value.get(cell, np.nan) for cell in cells]).reshape(n, n)


def _check_blanks(source: Source, square: Square, blank: np.ndarray) -> None:
    """Where zeros are written out, a row that stops early has been cut."""
    line, last = square.rows[-1]
    if len(last) < len(blank) and not blank[:-1].any():
        raise source.error(f"the last row has {len(last)} of {len(blank)} values: the file is truncated", line)
    for at, (line, cells) in enumerate(square.rows if blank.any() else []):
        for column, cell in enumerate(cells):
            if cell[:1] in ("n", "N") and square.order[column] != at:
                return source.note(f"a cell such as {shown(cell)} on line {line} is read as no edge", warning=True)

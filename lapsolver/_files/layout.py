"""What the first lines of a table say about its delimiter, titles and header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

from lapsolver._files.numbers import is_number
from lapsolver._files.titles import word

Row = tuple[int, list[str]]
"""A line number, and that line's cells without blanks around them and without empty cells at the end."""

MOST_TITLES = 30
"""Rows among which a header is looked for."""

_COMMENT = re.compile(r"\s*(%|```|#(?!N/A\b|[A-Z/0]{3,5}[!?]))")  # a spreadsheet's #DIV/0! is a cell
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]|#n/a|\?", re.IGNORECASE)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The character between the cells of these lines; None stands for any run of blanks."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    body = lines[len(lines) // 2 :]
    for delimiter in "\t;,|":
        holding = [line for line in lines if delimiter in line.strip()]
        if not holding or 2 * sum(delimiter in line for line in body) < len(body):
            continue
        if delimiter == "\t" and _tabs_only_align(lines):
            return None
        if delimiter == ",":
            tokens = [token for line in holding for token in line.split() if "," in token]
            spaced = all(len(line.split()) > 1 for line in holding)
            if decimal == "," and all(map(is_number, tokens)):
                continue
            if spaced and all(is_number(token) and token[-1] != "," for token in tokens):
                continue  # "1 2 0,5"
        return delimiter
    return None


def _tabs_only_align(lines: list[str]) -> bool:
    numeric = [line.strip() for line in lines if all(map(is_number, line.split()))]
    uneven = any(len(line.split()) != len(line.split("\t")) for line in numeric)
    titled = any("\t" in line for line in lines[:1]) and lines[0].strip() not in numeric
    return uneven and not titled and len({len(line.split()) for line in numeric}) == 1


def usual_width(rows: list[Row]) -> int:
    counts = Counter(len(cells) for _, cells in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _shape(name: str) -> str:
    """What the names of one series, such as v1, v2, ... or a, b, ..., have in common."""
    return "" if len(name) == 1 else name.rstrip("0123456789")


def find_header(
    rows: list[Row], is_header: Callable[[list[str]], object], asked: Sequence[str] = ()
) -> tuple[int, list[str] | None]:
    """Return how many rows come before the data, and the one that names the columns: that with the `asked` titles."""

    for index, (_, cells) in enumerate(rows[:MOST_TITLES]):
        if all(map(is_number, cells)):
            break
        if asked and {*map(str.casefold, asked)} <= {*map(str.casefold, cells)}:
            return index + 1, cells
        if is_header(cells) and _stands_out(rows, index):
            return index + 1, cells
    return _header_by_shape(rows)


def _recurs(rows: list[Row], index: int) -> bool:
    """Whether a name at the start of this row starts a later one too, as a node's would."""
    cells = rows[index][1]
    names = {cell for cell in cells[:3] if cell and not is_number(cell)}
    return any(names.intersection(later[:3]) for _, later in rows[index + 1 :] if later != cells)


def _stands_out(rows: list[Row], index: int) -> bool:
    """Nodes too may be called node1 and node2, u and v, or source and sink."""
    cells = rows[index][1]
    below = [cell for _, later in rows[index + 1 :] for cell in later]
    if any(map(_is_value, cells)):
        return False
    if any(map(is_number, below)) or {"source", "target"} <= set(map(word, cells)):
        return True
    like_above = any(len(above) == len(cells) for _, above in rows[:index])
    return not (like_above or _recurs(rows, index) or set(map(_shape, cells[:2])) <= set(map(_shape, below)))


def _is_value(cell: str) -> bool:
    return is_number(cell) or _NO_VALUE.fullmatch(cell) is not None


def _header_by_shape(rows: list[Row]) -> tuple[int, list[str] | None]:
    """As `find_header`, where no titles are known: the data start at the first row that is like the later ones."""
    body = rows[len(rows) // 2 :]
    width = usual_width(body)
    has_numbers = any(is_number(cell) for _, cells in body for cell in cells)
    header = None
    for index, (_, cells) in enumerate(rows[:-1]):
        valued = [column for column, cell in enumerate(cells) if _is_value(cell)]
        counted = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]  # pandas' default titles
        if len(cells) != width:
            is_data = 0 in valued or (len(cells) > 1 and _recurs(rows, index))
        else:
            is_data = not counted and (bool(valued) or not has_numbers or _recurs(rows, index))
        if is_data:
            return index, header
        header = cells if len(cells) == width else None
    return max(len(rows) - 1, 0), header

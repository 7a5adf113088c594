"""What the first lines of a table say about its delimiter, titles and header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable

from lapsolver._files.numbers import is_number

Row = tuple[int, list[str]]
"""A line number, and that line's cells without blanks around them and without empty cells at the end."""

_COMMENT = re.compile(r"\s*(%|```|#(?!N/A\b|[A-Z/0]{3,5}[!?]))")  # a spreadsheet's #DIV/0! is a cell
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]|#n/a|\?", re.IGNORECASE)

_END = r"(node|vertex|bus)?(id|name|label)?"
TAIL = re.compile(rf"(source|src|from|start|origin|tail){_END}|(node|vertex|id|bus|n|v)[1a]|node(from|source)|fbus|u|i")
HEAD = re.compile(
    rf"(target|tgt|dst|dest|destination|to|end|sink|head){_END}|(node|vertex|id|bus|n|v)[2b]|node(to|target)|tbus|v|j"
)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def word(title: str) -> str:
    """A column's title without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", title.casefold())


def columns_named(header: list[str] | None, pattern: re.Pattern[str]) -> list[int]:
    return [column for column, title in enumerate(header or []) if pattern.fullmatch(word(title))]


def end_columns(header: list[str] | None) -> list[int]:
    """The two columns that a header names as the ends of an edge, or none."""
    tails, heads = columns_named(header, TAIL), columns_named(header, HEAD)
    if not header or not tails or not heads:
        return []
    # Beside "source" and "target", a single letter such as V or I is a quantity.
    return [min(found, key=lambda column: len(word(header[column])) == 1) for found in (tails, heads)]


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


def find_header(rows: list[Row], is_header: Callable[[list[str]], object]) -> tuple[int, list[str] | None]:
    """Return how many rows come before the data, and the one of them that names the columns."""

    def recurs(index: int) -> bool:
        names = {cell for cell in rows[index][1][:2] if cell and not is_number(cell)}
        return any(names.intersection(cells[:2]) for _, cells in rows[index + 1 :] if cells != rows[index][1])

    def stands_out(index: int) -> bool:
        """Nodes too may be called node1 and node2, u and v, or source and sink."""
        cells, below = rows[index][1], [cell for _, cells in rows[index + 1 :] for cell in cells]
        if any(is_number(cell) or _NO_VALUE.fullmatch(cell) for cell in cells):
            return False
        if any(map(is_number, below)) or {"source", "target"} <= set(map(word, cells)):
            return True
        like_above = any(len(above) == len(cells) for _, above in rows[:index])
        return not (like_above or recurs(index) or _shape(cells[0]) in map(_shape, below))

    for index, (_, cells) in enumerate(rows[:30]):
        if all(map(is_number, cells)):
            break
        if is_header(cells) and stands_out(index):
            return index + 1, cells
    body = rows[len(rows) // 2 :]
    width = usual_width(body)
    numeric = {column for _, cells in body for column, cell in enumerate(cells) if is_number(cell)}
    header = None
    for index, (_, cells) in enumerate(rows[:-1]):
        valued = [column for column, cell in enumerate(cells) if is_number(cell) or _NO_VALUE.fullmatch(cell)]
        counted = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]  # pandas' default titles
        if len(cells) != width:
            is_data = 0 in valued or (len(cells) > 1 and recurs(index))
        else:
            is_data = not counted and (bool(valued) or not numeric or recurs(index))
        if is_data:
            return index, header
        header = cells if len(cells) == width else None
    return max(len(rows) - 1, 0), header

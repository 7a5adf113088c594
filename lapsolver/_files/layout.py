"""What the first lines of a table say about its delimiter, titles and header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

from lapsolver._files.numbers import is_number

Row = tuple[int, list[str]]
"""A line number, and that line's cells without blanks around them and without empty cells at the end."""

_COMMENT = re.compile(r"\s*(%|```|#(?!N/A\b|[A-Z/0]{3,5}[!?]))")  # a spreadsheet's #DIV/0! is a cell
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]|#n/a|\?", re.IGNORECASE)

_END = r"(node|vertex|bus)?(id|name|label)?"
_TAIL = re.compile(rf"(source|src|from|start|origin|tail){_END}|node(from|source)|fbus")
_HEAD = re.compile(rf"(target|tgt|dst|dest|destination|to|end|sink|head){_END}|node(to|target)|tbus")
_NUMBERED = re.compile(r"(node|vertex|id|bus|n|v)[012ab]|[uvij]")
_WIDEST_HEADER = 2**14  # columns, as in a spreadsheet; a longer line is data
_MARKS = "0/1 1/2 a/b i/j u/v f/t"
_OPPOSITES = (
    "from/to source/target source/sink src/dst start/end begin/end up/down us/ds in/out left/right parent/child "
    "pre/post origin/destination first/second hv/lv von/nach"
)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def word(title: str) -> str:
    """A column's title without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", title.casefold())


def columns_named(header: list[str] | None, pattern: re.Pattern[str]) -> list[int]:
    return [column for column, title in enumerate(header or []) if pattern.fullmatch(word(title))]


def twin_columns(header: Sequence[str], differences: str = f"{_MARKS} {_OPPOSITES}") -> list[tuple[int, int]]:
    """Pairs of columns whose titles differ as two ends' do, such as bus0 and bus1, or upstream and downstream."""
    if len(header) > _WIDEST_HEADER:
        return []
    words = [word(title) for title in header]
    column = {title: at for at, title in enumerate(words)}
    twins = [(at, column[title]) for at, title in enumerate(words) if title and at != column[title]]
    for one, other in (difference.split("/") for difference in differences.split()):
        for at, title in enumerate(words):
            changed = {title.replace(one, other, 1), other.join(title.rsplit(one, 1))} if one in title else set()
            twins += [(at, column[twin]) for twin in changed if twin in column]
    return sorted(set(twins))


def worded_ends(header: Sequence[str] | None) -> tuple[int, int] | None:
    """The two columns whose titles say in words that they are the ends. A bare start and end may be times."""
    titles = [*(header or [])]
    tails, heads = columns_named(titles, _TAIL), columns_named(titles, _HEAD)
    if not tails or not heads:
        return None
    named = tails + heads
    twins = [(named[a], named[b]) for a, b in twin_columns([titles[at] for at in named], _OPPOSITES)]
    pairs = [*twins, (tails[0], heads[0])]
    return next((pair for pair in pairs if [word(titles[at]) for at in pair] != ["start", "end"]), None)


def names_ends(header: Sequence[str] | None) -> bool:
    """Whether these are titles that people give to the ends of edges."""
    titles = [*(header or [])]
    if columns_named(titles, _TAIL) and columns_named(titles, _HEAD):
        return True
    opposite = [pair for pair in twin_columns(titles, _OPPOSITES) if titles[pair[0]] != titles[pair[1]]]
    return len({word(titles[at]) for at in columns_named(titles, _NUMBERED)}) > 1 or bool(opposite and len(titles) > 2)


def may_name_ends(cells: list[str]) -> bool:
    """As `names_ends`, or else titles such as station1 and station2 beside a third."""
    return names_ends(cells) or (len(cells) > 2 and any(cells[a] != cells[b] for a, b in twin_columns(cells)))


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

    def recurs(index: int) -> bool:
        names = {cell for cell in rows[index][1][:3] if cell and not is_number(cell)}
        return any(names.intersection(cells[:3]) for _, cells in rows[index + 1 :] if cells != rows[index][1])

    def stands_out(index: int) -> bool:
        """Nodes too may be called node1 and node2, u and v, or source and sink."""
        cells, below = rows[index][1], [cell for _, cells in rows[index + 1 :] for cell in cells]
        if any(is_number(cell) or _NO_VALUE.fullmatch(cell) for cell in cells):
            return False
        if any(map(is_number, below)) or {"source", "target"} <= set(map(word, cells)):
            return True
        like_above = any(len(above) == len(cells) for _, above in rows[:index])
        return not (like_above or recurs(index) or set(map(_shape, cells[:2])) <= set(map(_shape, below)))

    for index, (_, cells) in enumerate(rows[:30]):
        if all(map(is_number, cells)):
            break
        if asked and {*map(str.casefold, asked)} <= {*map(str.casefold, cells)}:
            return index + 1, cells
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

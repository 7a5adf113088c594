"""Text formats whose header declares their size: Matrix Market, DIMACS and METIS.

scipy's Matrix Market reader is not used: it reads "1,5" as 1 and allocates whatever a header promises.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from lapsolver._files.edges import Listing
from lapsolver._files.ids import declared_rows
from lapsolver._files.source import Source, option, shown
from lapsolver._files.table import Table

BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*MatrixMarket[^\w\n]+((?:matrix|vector)\b.*)")
PROBLEM = re.compile(rb"^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,30})[ \t]+(\d{1,30})[ \t]*$", re.IGNORECASE | re.MULTILINE)
_CONTENT = re.compile(rb"^[ \t]*[^%#`\s].*", re.MULTILINE)


def _line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1


def _sizes(source: Source, start: int, lengths: tuple[int, ...], wanted: str) -> tuple[list[int], int, int]:
    """Return the whole numbers on the first line that is no comment, that line, and where the next begins."""
    found = _CONTENT.search(source.text, start)
    if not found:
        raise source.error(f"ends before the header {wanted}")
    fields, line = found[0].split(), _line_at(source.text, found.start())
    if len(fields) not in lengths or not all(field.isdigit() and len(field) < 30 for field in fields):
        message = f"expected the header {wanted}, not {shown(found[0].decode())}"
        raise source.error(f"{message}; for a list of edges, pass {option('format', 'edgelist')}", line)
    return list(map(int, fields)), line, found.end() + 1


def _check_count(table: Table, found: int, declared: int, header_line: int) -> None:
    if found != declared:
        line = table.line(min(found - 1, declared)) if found else header_line
        fault = "the file is truncated" if found < declared else "there are too many"
        message = f"line {header_line} declares {declared:,} entries but {found:,} follow: {fault}"
        raise table.source.error(f"{message}, or that header is wrong", line)


class Market(NamedTuple):
    shape: tuple[int, int]
    entries: Listing


class MarketHeader(NamedTuple):
    """What the banner and the size line, which is `line`, say of the `table` below them."""

    table: Table
    shape: tuple[int, int]
    entries: int
    line: int
    banner: bool
    dense: bool
    mirrored: bool
    valued: bool

    @property
    def columns(self) -> tuple[list[int], list[int]]:
        """Those of the indices, and that of the values."""
        return [] if self.dense else [0, 1], [self.table.width - 1] if self.valued else []


def market_header(source: Source) -> MarketHeader:
    banner = BANNER.search(source.text, 0, 1 << 16)
    words = banner[1].decode().lower().split()[1:] if banner else ["coordinate", "real", "general"]
    layout, field, symmetry = [*words, "", "", ""][:3]
    if (
        layout not in ("coordinate", "array")
        or field not in ("real", "double", "integer", "unsigned-integer", "pattern")
        or symmetry not in ("general", "symmetric", "hermitian")
    ):
        expected = "coordinate or array; real, integer or pattern; general or symmetric"
        line = _line_at(source.text, banner.start() if banner else 0)
        raise source.error(f"a matrix that is {shown(' '.join(words))} cannot be used (expected {expected})", line)
    dense, mirrored = layout == "array", symmetry != "general"
    wanted = "'rows columns'" if dense else "'rows columns entries'"
    sizes, line, start = _sizes(source, banner.end() if banner else 0, (2 if dense else 3,), wanted)
    n, columns = sizes[:2]
    if mirrored and n != columns:
        raise source.error(f"a symmetric matrix must be square, not {n} by {columns}", line)
    count = sizes[2] if not dense else n * (n + 1) // 2 if mirrored else n * columns
    source.check_size(max(n, columns), count, line)
    table = Table(source, source.text, start)
    valued = dense or (field != "pattern" if banner else table.width != 2)
    if field == "pattern" and table.width > 2:
        source.note("the banner says pattern, so the values in the file are not used", warning=True)
    else:
        table.width = 1 if dense else 2 + valued
    return MarketHeader(table, (n, columns), count, line, bool(banner), dense, mirrored, valued)


def read_market(source: Source) -> Market:
    """The entries of a Matrix Market file of any shape."""
    table, (n, columns), count, line, banner, dense, mirrored, valued = header = market_header(source)
    cells = table.read(*header.columns)
    _check_count(table, len(cells.ids), count, line)
    if dense:
        heads, tails = np.triu_indices(n) if mirrored else np.divmod(np.arange(count), max(n, 1))
    else:
        tails, heads = declared_rows(table, cells, [n, columns]).T
    if not banner:
        mirrored = n == columns and bool((tails >= heads).all() or (tails <= heads).all())
        symmetry = "symmetric" if mirrored else "general"
        source.note(
            f"there is no banner, but line {line} gives the size of what follows, so it is read as a {symmetry} "
            f"Matrix Market file; {option('format', 'edgelist')} overrides this",
            warning=True,
        )
    values = cells.values[:, 0] if valued else None
    return Market((n, columns), Listing(np.arange(1, n + 1), tails, heads, values, table.line, True, mirrored))


def read_dimacs(source: Source) -> Listing:
    text = source.text
    problem = PROBLEM.search(text)
    if not problem:
        raise source.error("has no DIMACS problem line such as 'p sp NODES ARCS'; name the format if it is another")
    name, n, count = problem[1].decode().lower(), int(problem[2]), int(problem[3])
    line = _line_at(text, problem.start())
    source.check_size(n, count, line)
    # Line ends stay, so that line numbers hold.
    body = re.sub(rb"\n[ \t]*[cCnN](?![^\s])[^\n]*", b"\n", text[problem.end() :])
    table = Table(source, b"\n" * (line - 1) + body)
    first = int(not table.sample or table.sample[0][1][0].isalpha())
    if first and (stray := re.search(rb"\n[ \t]*(?![aAeE][ \t])[^\s#%`][^\n]*", table.text)):
        message = f"{shown(stray[0].decode().strip())} is not an arc, an edge or a comment"
        raise source.error(message, _line_at(table.text, stray.end()))
    if table.width > first + 3:
        raise source.error("arcs have several values; save the one that is the weight in an edge list", table.line(0))
    valued = name in ("sp", "max") or table.width == first + 3
    table.width = first + 2 + valued
    cells = table.read([first, first + 1], [first + 2] if valued else [])
    if name in ("sp", "max") or len(cells.ids) != 2 * count:  # colouring files may list an edge from both ends
        _check_count(table, len(cells.ids), count, line)
    tails, heads = declared_rows(table, cells, [n, n]).T
    lengths = "a shortest-path file holds lengths" if name == "sp" else ""
    values = cells.values[:, 0] if valued else None
    return Listing(np.arange(1, n + 1), tails, heads, values, table.line, lengths=lengths)


def read_metis(source: Source) -> Listing:
    sizes, line, start = _sizes(source, 0, (2, 3, 4), "'nodes edges [format [constraints]]'")
    n, count, flags, constraints = [*sizes, 0, 0][:4]
    source.check_size(n, count, line)
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or constraints > len(source.text):
        raise source.error(f"{sizes[2:]} is not a METIS format code and count of constraints", line)
    skip, step = flags // 100 + flags // 10 % 10 * max(constraints, 1), 1 + flags % 10
    lines = source.text[start:].rstrip().split(b"\n")
    numbers = [line + 1 + at for at, text in enumerate(lines) if not text.lstrip().startswith((b"%", b"#", b"`"))]
    lines = [lines[number - line - 1] for number in numbers]
    lengths = np.array([len(text.split()) for text in lines], dtype=np.int64)
    advice = f"; for a list of edges, pass {option('format', 'edgelist')}"
    if lengths[n:].any():
        extra = numbers[n + int(np.flatnonzero(lengths[n:])[0])]
        raise source.error(f"only {n:,} nodes are declared, and a blank line counts as a node{advice}", extra)
    fields = _metis_fields(source, lines, numbers)
    odd = (lengths > 0) & ((lengths < skip) | ((lengths - skip) % step != 0))
    if odd.any():
        raise source.error(f"the fields do not fit the format code {flags}", numbers[odd.argmax()])
    owner = np.repeat(np.arange(len(lines)), lengths)
    place = np.arange(len(fields)) - (np.cumsum(lengths) - lengths)[owner] - skip
    at = np.flatnonzero((place >= 0) & (place % step == 0))
    tails, ids, values = owner[at], fields[at], fields[at + 1] if step == 2 else None
    outside = ~((ids >= 1) & (ids <= n) & (ids == np.floor(ids)))
    if outside.any():
        message = f"{ids[outside][0]:.15g} is not a node from 1 to {n}{advice}"
        raise source.error(message, numbers[tails[outside][0]])
    heads = ids.astype(np.int64) - 1
    if len(heads) not in (2 * count, 2 * count - np.count_nonzero(tails == heads)):
        raise source.error(
            f"line {line} declares {count:,} edges, so {2 * count:,} neighbours, but {len(heads):,} follow: "
            f"the file is truncated, or that header is wrong{advice}",
            numbers[-1] if numbers else line,
        )
    listing = Listing(np.arange(1, n + 1), tails, heads, values, lambda entry: numbers[tails[entry]])
    return _upper_half(source, listing)


def _metis_fields(source: Source, lines: list[bytes], numbers: list[int]) -> np.ndarray:
    try:
        return np.fromiter(map(float, itertools.chain.from_iterable(map(bytes.split, lines))), np.float64)
    except ValueError:
        for number, text in zip(numbers, lines, strict=True):
            for field in text.split():
                try:
                    float(field)
                except ValueError:
                    raise source.error(f"{shown(field.decode())} is not a number", number) from None
        raise


def _upper_half(source: Source, listing: Listing) -> Listing:
    """METIS lists each edge at both of its ends: check that they agree, and keep one."""
    n, tails, heads = len(listing.nodes), listing.tails, listing.heads
    keys, mirrors = tails * n + heads, heads * n + tails
    values = np.ones(len(keys)) if listing.values is None else listing.values
    listing.refuse(source, ~np.isfinite(values), "a weight must be finite")
    forward, backward = np.lexsort((values, keys)), np.lexsort((values, mirrors))
    differs = (keys[forward] != mirrors[backward]) | (values[forward] != values[backward])
    if differs.any():
        ahead, behind = forward[differs.argmax()], backward[differs.argmax()]
        at = ahead if keys[ahead] <= mirrors[behind] else behind
        message = f"node {tails[at] + 1} lists {heads[at] + 1}, which does not list it back with the same weight"
        raise source.error(message, listing.line(at))
    return listing.select(tails <= heads)

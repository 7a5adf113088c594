"""Matrix Market. scipy's reader is not used: it reads "1,5" as 1 and allocates whatever a header promises."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lapsolver._files.declared import check_count, header_sizes
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.ids import declared_rows
from lapsolver._files.matrix import check_square
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver._files.voice import option, shown

BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*MatrixMarket[^\w\n]+((?:matrix|vector)\b.*)")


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
        line = source.line_at(banner.start() if banner else 0)
        raise source.error(f"a matrix that is {shown(' '.join(words))} cannot be used (expected {expected})", line)
    dense, mirrored = layout == "array", symmetry != "general"
    wanted = "'rows columns'" if dense else "'rows columns entries'"
    sizes, line, start = header_sizes(source, banner.end() if banner else 0, (2 if dense else 3,), wanted)
    n, columns = sizes[:2]
    if mirrored and n != columns:
        raise source.error(f"a symmetric matrix must be square, not {n} by {columns}", line)
    cells = n * (n + 1) // 2 if mirrored else n * columns
    count = cells if dense else sizes[2]
    source.check_size(max(n, columns), count, line)
    table = Table(source, source.text, start)
    valued = dense or (field != "pattern" if banner else table.width != 2)
    if field == "pattern" and table.width > 2:
        source.note("the banner says pattern, so the values in the file are not used", warning=True)
    else:
        table.width = 1 if dense else 2 + valued
    return MarketHeader(table, (n, columns), count, line, bool(banner), dense, mirrored, valued)


def read_market(source: Source) -> tuple[tuple[int, int], Listing]:
    """The shape and the entries of a Matrix Market file of any shape."""
    header = market_header(source)
    table, line, mirrored = header.table, header.line, header.mirrored
    n, columns = header.shape
    cells = table.read(*header.columns)
    check_count(table, len(cells.ids), header.entries, line)
    if header.dense:
        heads, tails = np.triu_indices(n) if mirrored else np.divmod(np.arange(header.entries), max(n, 1))
    else:
        tails, heads = declared_rows(table, cells, [n, columns]).T
    if not header.banner:
        mirrored = n == columns and bool((tails >= heads).all() or (tails <= heads).all())
        symmetry = "symmetric" if mirrored else "general"
        source.note(
            f"there is no banner, but line {line} gives the size of what follows, so it is read as a {symmetry} "
            f"Matrix Market file; {option('format', 'edgelist')} overrides this",
            warning=True,
        )
    values = cells.values[:, 0] if header.valued else None
    return header.shape, Listing(
        np.arange(1, n + 1), tails, heads, values, table.line, is_matrix=True, mirrored=mirrored
    )


def read(source: Source, choices: Choices) -> Listing:
    shape, listing = read_market(source)
    check_square(source, shape)
    return listing

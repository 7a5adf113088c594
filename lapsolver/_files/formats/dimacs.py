"""DIMACS shortest-path, maximum-flow and colouring files, and PACE's."""

from __future__ import annotations

import re

import numpy as np

from lapsolver._files.declared import check_count
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.ids import declared_rows
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver._files.voice import shown

PROBLEM = re.compile(rb"^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,30})[ \t]+(\d{1,30})[ \t]*$", re.IGNORECASE | re.MULTILINE)


def opens(head: bytes) -> bool:
    problem = PROBLEM.search(head)
    return bool(problem and all(line.strip()[:1] in b"cC#%`" for line in head[: problem.start()].split(b"\n")[1:]))


def read(source: Source, choices: Choices) -> Listing:
    text = source.text
    problem = PROBLEM.search(text)
    if not problem:
        raise source.error("has no DIMACS problem line such as 'p sp NODES ARCS'; name the format if it is another")
    name, n, count = problem[1].decode().lower(), int(problem[2]), int(problem[3])
    line = source.line_at(problem.start())
    source.check_size(n, count, line)
    # Line ends stay, so that line numbers hold.
    body = re.sub(rb"\n[ \t]*(?:[cC]|[nN](?![^\s]))[^\n]*", b"\n", text[problem.end() :])
    table = Table(source, b"\n" * (line - 1) + body)
    first = int(not table.sample or table.sample[0][1][0].isalpha())
    if first and (stray := re.search(rb"\n[ \t]*(?![aAeE][ \t])[^\s#%`][^\n]*", table.text)):
        message = f"{shown(stray[0].decode().strip())} is not an arc, an edge or a comment"
        raise source.error(message, table.text.count(b"\n", 0, stray.end()) + 1)
    if table.width > first + 3:
        raise source.error("arcs have several values; save the one that is the weight in an edge list", table.line(0))
    valued = name in ("sp", "max") or table.width == first + 3
    table.width = first + 2 + valued
    cells = table.read([first, first + 1], [first + 2] if valued else [])
    if name in ("sp", "max") or len(cells.ids) != 2 * count:  # colouring files may list an edge from both ends
        check_count(table, len(cells.ids), count, line)
    tails, heads = declared_rows(table, cells, [n, n]).T
    lengths = "a shortest-path file holds lengths" if name == "sp" else ""
    values = cells.values[:, 0] if valued else None
    return Listing(np.arange(1, n + 1), tails, heads, values, table.line, lengths=lengths)

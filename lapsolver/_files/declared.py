"""What the text formats whose header declares their size have in common."""

from __future__ import annotations

import re

from lapsolver._files.numbers import is_count
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver._files.voice import option, shown

_CONTENT = re.compile(rb"^[ \t]*[^%#`\s].*", re.MULTILINE)


def header_sizes(source: Source, start: int, lengths: tuple[int, ...], wanted: str) -> tuple[list[int], int, int]:
    """Return the whole numbers on the first line that is no comment, that line, and where the next begins."""
    found = _CONTENT.search(source.text, start)
    if not found:
        raise source.error(f"ends before the header {wanted}")
    fields, line = found[0].split(), source.line_at(found.start())
    if len(fields) not in lengths or not all(is_count(field.decode()) for field in fields):
        message = f"expected the header {wanted}, not {shown(found[0].decode())}"
        raise source.error(f"{message}; for a list of edges, pass {option('format', 'edgelist')}", line)
    return list(map(int, fields)), line, found.end() + 1


def miscount(found: int, declared: int) -> str:
    fault = "the file is truncated" if found < declared else "there are too many"
    return f"declares {declared:,} entries but {found:,} follow: {fault}, or that header is wrong"


def check_count(table: Table, found: int, declared: int, header_line: int) -> None:
    if found != declared:
        line = table.line(min(found - 1, declared)) if found else header_line
        raise table.source.error(f"line {header_line} {miscount(found, declared)}", line)

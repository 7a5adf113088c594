"""Harwell-Boeing and Rutherford-Boeing. scipy's reader is not used: it takes no symmetric matrix and no pattern."""

from __future__ import annotations

import re

import numpy as np

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.matrix import check_square, expanded_rows
from lapsolver._files.source import Source

HEADER = re.compile(
    rb"(?i)\n{0,9}?[^\n]*+\n\s*+(?P<cards>(?:\d{1,30}+[ \t]*+){4,5})\n\s*+"
    rb"(?P<type>[rpciq][suhzr][ae])[ \t]++(?P<sizes>(?:\d{1,30}+[ \t]*+){3,4})\n\s*+(?P<formats>\([^\n]*)\n"
)


def read(source: Source, choices: Choices) -> Listing:
    header = HEADER.match(source.text)
    if not header:
        raise source.error("is truncated, or lacks the four lines that start a Harwell-Boeing file")
    kind, line = header["type"].decode().upper(), source.line_at(header.start("type"))
    if kind[0] not in "RPI" or kind[1] not in "SUR" or kind[2] != "A":
        raise source.error(f"a matrix of type {kind} cannot be used; it must be real, assembled and not skew", line)
    n, columns, count = map(int, header["sizes"].split()[:3])
    source.check_size(max(n, columns), count, line)
    check_square(source, (n, columns), line)
    # The lines in all, and those of pointers, indices, values and (if stated) right-hand sides.
    _, *cards, vector_cards = [*map(int, header["cards"].split()), 0][:5]
    lines = [text for text in source.text[header.end() :].split(b"\n") if text.strip()]
    if vector_cards:
        del lines[:1]  # a fifth line of the header describes them
    if len(lines) < sum(cards):
        raise source.error(f"the header declares {sum(cards):,} lines but {len(lines):,} follow: the file is truncated")
    with source.parsing("Harwell-Boeing file"):
        widths = [int(width) for width in re.findall(rb"(?i)[IEDFG](\d+)", header["formats"])]
        pointers = _numbers(lines[: cards[0]], widths[0], n + 1).astype(np.int64) - 1
        tails = _numbers(lines[cards[0] :][: cards[1]], widths[1], count).astype(np.int64) - 1
        values = None if kind[0] == "P" else _numbers(lines[sum(cards[:2]) :][: cards[2]], widths[2], count)
        heads = expanded_rows(pointers, count)
        if len(heads) != count or ((tails < 0) | (tails >= n)).any():
            raise ValueError("an index lies outside the matrix")
    return Listing(np.arange(1, n + 1), tails, heads, values, is_matrix=True, mirrored=kind[1] == "S")


def _numbers(lines: list[bytes], width: int, count: int) -> np.ndarray:
    """Fortran's fields have a fixed width and may touch, but some writers only keep them apart."""
    fields = b" ".join(lines).split()
    if len(fields) != count:
        fields = [text[at : at + width] for text in map(bytes.rstrip, lines) for at in range(0, len(text), width)]
    if len(fields) != count:
        raise ValueError(f"expected {count:,} numbers, but found {len(fields):,}")
    if len(fields) > 1 and b"E" in fields[0].upper() and not re.search(rb"[+-]\d\d+\s*$", fields[-1]):
        raise ValueError("the last number is cut short")
    text = b"\n".join(fields).replace(b" ", b"").upper().replace(b"D", b"E")
    numbers = np.array(re.sub(rb"(?<=\d)(?=[+-])", b"E", text).split(), np.float64)  # 1.0-100 has lost its E
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise ValueError("a field holds no finite number")
    return numbers

"""The lines of a text, a block at a time, so that a large one is never split all at once."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from lapsolver._files.layout import is_comment

_BLOCK_BYTES = 1 << 20


def blocks_of(text: bytes, start: int) -> Iterator[bytes]:
    """Runs of whole lines, without the line end between one run and the next."""
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def lines_of(text: bytes, start: int) -> Iterator[str]:
    return itertools.chain.from_iterable(block.decode().split("\n") for block in blocks_of(text, start))


def regular_lines(block: bytes, delimiter: str | None, integers: bool) -> list[str]:
    """The lines that are no comments. A ValueError says that numpy's parser could misread them."""
    codes = np.frombuffer(b"\n" + block + b"\n\n\n", np.uint8)
    if b'"' in block:
        quotes_before_line_ends = np.searchsorted(np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n")))
        if (quotes_before_line_ends % 2).any():
            raise ValueError("a quoted cell spans lines")
    if integers:
        gap = (codes[:-3] <= ord('"')) | (codes[:-3] == ord(delimiter or " "))
        at = np.flatnonzero(gap & (codes[1:-2] <= ord("0"))) + 1
        first, second, third = codes[at], codes[at + 1], codes[at + 2]
        padded = (first == ord("0")) & (second >= ord("0")) & (second <= ord("9"))
        signed = (first == ord("+")) | ((first == ord("-")) & (second == ord("0")) & (third != ord(".")))
        if (padded | signed).any():
            raise ValueError("007 and +7 are not the id 7")
    lines = block.decode().split("\n")
    if b"#" in block or b"%" in block or b"`" in block:
        lines = [line for line in lines if not is_comment(line)]
    if integers and not block.isascii() and not all(map(str.isascii, lines)):
        raise ValueError("numpy's integer parser takes some letters for digits, and crashes on others")
    return lines

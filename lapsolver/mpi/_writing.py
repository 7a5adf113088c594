"""One file of results, from each rank's rows."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from typing import IO

import numpy as np

from lapsolver._files import atomic
from lapsolver._files.write import delimited
from lapsolver.mpi._halo import Blocks
from lapsolver.mpi._ranks import Ranks

_PIECE = 1 << 22  # bytes that pass through rank 0 at a time


def write_rows(path: str | None, blocks: Blocks, table: dict[str, np.ndarray]) -> None:
    """As `write_table`, from each rank's rows: the file appears once it has all of them. With no path, print."""
    ranks = blocks.ranks
    content = _encoded(os.path.splitext(path or "")[1].lower(), blocks, table)
    spans = Blocks.of(ranks, len(content))
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(atomic(path)) if path and not ranks.rank else sys.stdout.buffer
        _relay(ranks, spans, content, stream)
        ranks.sum()  # a failure on any rank must leave the old file


def _encoded(suffix: str, blocks: Blocks, table: dict[str, np.ndarray]) -> bytes:
    """This rank's bytes of the file; rank 0's start with the header."""
    if suffix == ".npy":
        columns = [column for column in table.values() if column.dtype.kind == "f"]
        shape = (blocks.total, len(columns)) if len(columns) > 1 else (blocks.total,)
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
        pieces = [header.getvalue(), np.column_stack(columns).astype("<f8").tobytes()]
    else:
        pieces = [text.encode() for text in delimited(table, "\t" if suffix == ".tsv" else ",")]
    return b"".join(pieces[1:] if blocks.ranks.rank else pieces)


def _relay(ranks: Ranks, spans: Blocks, content: bytes, stream: IO[bytes]) -> None:
    """The parts pass through rank 0 in turn.

    Ranks must not write ranges of one file themselves: NFS clients extend a write to whole pages, over each other's.
    """
    if ranks.rank:
        for start in range(0, len(content), _PIECE):
            ranks.transfer([(0, np.frombuffer(content, np.uint8)[start : start + _PIECE])], [])
        return
    stream.write(content)
    for rank, size in enumerate(np.diff(spans.starts[1:]).tolist(), 1):
        for start in range(0, size, _PIECE):
            piece = np.empty(min(size - start, _PIECE), np.uint8)
            ranks.transfer([], [(rank, piece)])
            stream.write(piece.data)
    stream.flush()

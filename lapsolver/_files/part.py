"""Reading one of several parts of a large text file, after all readers have settled its layout from its head."""

from __future__ import annotations

import contextlib
import copy
import os
import re
from collections.abc import Iterator
from typing import IO

from lapsolver._base.errors import InputError
from lapsolver._files.source import Source, compressor, inner_suffix
from lapsolver._files.table import Table
from lapsolver._files.voice import Voice, most_nodes

_HEAD = 1 << 18


class Part(Source):
    """`data` starts as the file's first lines. Messages count `skipped` more lines than `data` has before theirs."""

    def __init__(self, path: str, encoding: str | None, decimal: str | None) -> None:
        Voice.__init__(self, path)
        self.encoding, self.decimal = encoding, decimal
        self.skipped = 0
        self.suffix = inner_suffix(path)
        with self._opened() as stream:
            self.data = stream.read(_HEAD) + stream.readline(_HEAD)
            self.is_whole = not stream.read(1)

    def error(self, message: str, line: int | None = None) -> InputError:
        return super().error(message, line and line + self.skipped)

    def unshareable(self, what: str) -> InputError:
        return self.error(
            f"{what} cannot be read in parts; with --mpi, give Matrix Market or an edge list with whole numbers for "
            "ids, as UTF-8 text that is plain or compressed with gzip, bzip2 or xz"
        )

    def check_size(self, nodes: int, entries: int, line: int | None = None) -> None:
        """A header declares all parts together, which may pass the limit for one."""
        if line is None:
            super().check_size(nodes, max(entries, nodes))
        elif nodes > most_nodes(entries) or entries >= 2**53:
            super().check_size(nodes, entries, line)

    def check_text(self) -> None:
        """Parts are cut at line feeds, so those must be the line ends."""
        if b"\0" in self.data or self.data.startswith(b"PK\x03\x04") or re.search(rb"\r(?![\r\n]|\Z)", self.data):
            raise self.unshareable("an archive, a binary file, UTF-16 or text with CR line ends")

    @contextlib.contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        path = os.path.expanduser(self.name)
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            raise self.error("cannot be read: it must be a regular file that every rank can open")
        with open(path, "rb") as stream, self.parsing("text or compressed file"):
            module = compressor(stream.read(16))
            stream.seek(0)
            yield module.open(stream) if module else stream

    def body(self, table: Table, part: int, parts: int) -> Table:
        """The table on the lines that start in this part of the bytes below its head. Its source is a new `Part`,
        which shares the notes. The caller adds the earlier parts' lines to `skipped`, then sets the table's text."""
        source, piece = copy.copy(self), copy.copy(table)
        source.skipped = table.text.count(b"\n", 0, table.start)
        with self._opened() as stream:
            for _ in range(source.skipped):
                stream.readline()
            start, end = stream.tell(), stream.seek(0, os.SEEK_END)
            first, last = (start + (end - start) * k // parts for k in (part, part + 1))
            stream.seek(max(first - 1, start))
            if first > start:
                stream.readline()
            source.data = stream.read(max(last - stream.tell(), 0))
            if source.data and not source.data.endswith(b"\n"):
                source.data += stream.readline()
        vars(source).pop("text", None)
        piece.source, piece.text, piece.start = source, b"", 0
        return piece

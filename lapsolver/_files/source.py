"""A file's content, unpacked and decoded."""

from __future__ import annotations

import functools
import importlib
import io
import os
import re
from pathlib import PurePath
from typing import IO, Any

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._files.decoding import decoded
from lapsolver._files.voice import Voice, listed, shown

FilePath = str | os.PathLike[str]

_COMPRESSORS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; unpack it first",
    b"PAR1\x15": "is a Parquet file; save it as CSV",
}
_MOST_LAYERS = 4
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SIDECARS = (".prj", ".tfw", ".aux.xml", ".mtl")


def compressor(data: bytes) -> Any:
    """The module that unpacks data that starts so, or None."""
    for module, magic in _COMPRESSORS.items():
        if re.match(magic, data):
            return importlib.import_module(module)
    return None


def inner_suffix(name: str) -> str:
    """In lower case, and under those of any packing."""
    inner = PurePath(name.lower())
    while inner.suffix in _PACKED_SUFFIXES:
        inner = PurePath(inner.stem)
    return inner.suffix


class Source(Voice):
    """`data` is the unpacked content, and `suffix` the lower-case suffix of its own name.

    A workbook's `data` is the text of its `sheet`, which the option `chooser` names.
    """

    is_workbook = False
    """Then `data` is tab-separated."""
    is_whole = True
    """Whether `data` is all of the file."""

    def __init__(
        self,
        path: FilePath,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
        chooser: str = "sheet",
    ) -> None:
        if decimal is not None:
            one_of(decimal, "decimal", (".", ","))
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected the path of a file, not {type(path).__name__}")
        super().__init__(os.fspath(path))
        self.encoding, self.decimal = encoding, decimal
        try:
            with open(os.path.expanduser(self.name), "rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                self.check_bytes(size)
                self.data = stream.read() if size else self.read_all(stream)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
        with self.parsing("compressed file, archive or workbook"):
            self.suffix = inner_suffix(self._unpack())
        for magic, advice in _UNREADABLE.items():
            if self.data.startswith(magic):
                raise self.error(advice)
        if self.is_workbook or self.data.startswith(_OLD_WORKBOOK):
            from lapsolver._files.workbook import sheet_text

            self.data = sheet_text(self, self.data, sheet, chooser, decimal or ".")
            self.is_workbook, self.encoding, self.suffix = True, None, ""
        elif sheet is not None and chooser == "sheet":
            raise self.error("is not a workbook, so it has no sheet to choose; leave out sheet (--sheet)")

    def read_all(self, stream: IO[bytes]) -> bytes:
        content = io.BytesIO()
        while block := stream.read(1 << 22):
            content.write(block)
            self.check_bytes(content.tell())
        return content.getvalue()

    def line_at(self, position: int) -> int:
        return self.text.count(b"\n", 0, position) + 1

    def _unpack(self) -> str:
        """Take off the layers of packing, told by content, and return the name of what was inside."""
        name = self.name
        for _ in range(_MOST_LAYERS):
            packed = io.BytesIO(self.data)
            archive: Any
            if module := compressor(self.data):
                stream = module.open(packed)
            elif self.data.startswith(b"PK\x03\x04"):
                archive = importlib.import_module("zipfile").ZipFile(packed)
                self.is_workbook = bool({"[Content_Types].xml", "content.xml"} & {*archive.namelist()})
                if self.is_workbook or "format.npy" in archive.namelist():
                    break
                name = self._member([item.filename for item in archive.infolist() if not item.is_dir()])
                stream = archive.open(name)
            elif self.data[257:263] in (b"ustar\0", b"ustar "):
                archive = importlib.import_module("tarfile").TarFile(fileobj=packed)
                name = self._member([item.name for item in archive if item.isfile()])
                stream = archive.extractfile(name)
            else:
                break
            with stream:
                self.data = self.read_all(stream)
        return name

    def _member(self, names: list[str]) -> str:
        paths = {name: PurePath(name) for name in names}
        files = [name for name in names if not paths[name].name.lower().startswith((".", "readme", "licen"))]
        files = [name for name in files if not name.lower().endswith(_SIDECARS)]
        suitesparse = [name for name in files if paths[name].name == paths[name].parent.name + ".mtx"]
        konect = [name for name in files if paths[name].name.startswith("out.")]
        chosen = suitesparse or konect or files
        if len(chosen) != 1:
            raise self.error(f"holds {len(chosen)} data files ({listed(chosen, 5)}); extract the one to read")
        if len(files) > 1:
            self.note(f"read {shown(chosen[0])} from the archive")
        return chosen[0]

    @functools.cached_property
    def text(self) -> bytes:
        """The content as valid UTF-8 with LF line ends, whatever it was saved as."""
        text = self.data
        if self.encoding or not text.isascii() or b"\0" in text[:4]:
            text = decoded(self, text, self.encoding).replace("\ufeff", "").encode(errors="replace")
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in text:
            line = text.count(b"\n", 0, text.index(b"\0")) + 1
            raise self.error("has a NUL byte: the file is damaged, or is not text in a known format", line)
        return text.removesuffix(b"\x1a")


def values_source(path: FilePath, encoding: str | None, decimal: str | None, sheet: str | int | None) -> Source:
    """A file beside the graph's, whose sheet has an option of its own."""
    return Source(path, encoding, decimal, sheet, "values_sheet")

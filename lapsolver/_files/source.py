"""A file's content, unpacked and decoded."""

from __future__ import annotations

import codecs
import contextlib
import functools
import importlib
import io
import os
import re
from pathlib import PurePath
from typing import IO, Any

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._files.voice import Voice, listed, option, shown

FilePath = str | os.PathLike[str]

COMPRESSORS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; unpack it first",
    b"PAR1\x15": "is a Parquet file; save it as CSV",
}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SIDECARS = (".prj", ".tfw", ".aux.xml", ".mtl")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "big5"]


class Source(Voice):
    """`data` is the unpacked content, and `suffix` the lower-case suffix of its own name.

    A workbook's `data` is the text of its `sheet`, which the option `chooser` names.
    """

    delimiter: str | None = None
    """Where it is known without looking."""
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
            inner = PurePath(self._unpack().lower())
        while inner.suffix in PACKED_SUFFIXES:
            inner = PurePath(inner.stem)
        self.suffix = inner.suffix
        for magic, advice in _UNREADABLE.items():
            if self.data.startswith(magic):
                raise self.error(advice)
        if self.delimiter or self.data.startswith(_OLD_WORKBOOK):
            from lapsolver._files.workbook import sheet_text

            self.data = sheet_text(self, self.data, sheet, chooser)
            self.delimiter, self.encoding, self.suffix = "\t", None, ""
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
        for _ in range(4):
            packed = io.BytesIO(self.data)
            module = next((module for module, magic in COMPRESSORS.items() if re.match(magic, self.data)), None)
            archive: Any
            if module:
                stream = importlib.import_module(module).open(packed)
            elif self.data.startswith(b"PK\x03\x04"):
                archive = importlib.import_module("zipfile").ZipFile(packed)
                if {"[Content_Types].xml", "content.xml"} & {*archive.namelist()}:
                    self.delimiter = "\t"
                if self.delimiter or "format.npy" in archive.namelist():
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
            text = self._decode().replace("\ufeff", "").encode(errors="replace")
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in text:
            line = text.count(b"\n", 0, text.index(b"\0")) + 1
            raise self.error("has a NUL byte: the file is damaged, or is not text in a known format", line)
        return text.removesuffix(b"\x1a")

    def _decode(self) -> str:
        head = self.data[:200]
        encoding = self.encoding or next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        if not encoding and head.count(0) > len(head) / 4 and (head[::2].count(0) < 3 or head[1::2].count(0) < 3):
            encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
        if not encoding and (declared := re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", head)):
            encoding = declared[1].decode()
        try:
            return self.data.decode(encoding or "utf-8")
        except LookupError:
            raise self.error(f"the encoding {encoding!r} is unknown") from None
        except UnicodeDecodeError as error:
            if not encoding and b"\0" in self.data:
                raise self.error("is binary, damaged or in no known format") from None
            if not encoding and re.sub(rb"(?m)^(?:[#%]|c )[^\r\n]*", b"", self.data).isascii():
                return self.data.decode("cp1252", errors="replace")  # only comments depend on the code page
            line = self.data.count(b"\n", 0, error.start) + 1
            guess = None if encoding else _guess_code_page(self.data, error.start)
            remedy = f"name the encoding, as in {option('encoding', guess or 'cp1252')}, or save the file as UTF-8"
            if not guess:
                byte = error.object[error.start]
                raise self.error(f"byte {byte:#x} is not {encoding or 'UTF-8'} text; {remedy}", line) from None
        self.note(f"line {line} is not UTF-8, so the code page {guess} was guessed; to be sure, {remedy}", warning=True)
        return self.data.decode(guess)


def _guess_code_page(data: bytes, first: int) -> str | None:
    from charset_normalizer import from_bytes

    sample = data[data.rfind(b"\n", 0, first) + 1 :][: 1 << 16]
    as_utf8 = data[max(0, first - (1 << 16)) : first + (1 << 16)].decode(errors="replace")
    if sum(character > "\x7f" for character in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        return None  # UTF-8 with stray bytes: any code page would split the spellings of one name
    # The detector needs many letters. A few accents inside Latin words are most often Western European.
    guesses = [] if re.search(rb"[\x80-\xff]{3}", sample) else ["cp1252"]
    sample = sample[: sample.rfind(b"\n") + 1] or sample
    if sum(byte > 127 for byte in sample) >= 100:
        guesses += [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for guess in guesses:
        with contextlib.suppress(UnicodeDecodeError):
            data.decode(guess)
            return guess
    return None

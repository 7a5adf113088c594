"""From bytes to text, in the encoding that is named, marked, declared or guessed."""

from __future__ import annotations

import codecs
import contextlib
import re

from lapsolver._files.voice import Voice, option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "big5"]


def decoded(voice: Voice, data: bytes, encoding: str | None) -> str:
    encoding = encoding or _shown_encoding(data[:200])
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise voice.error(f"the encoding {encoding!r} is unknown") from None
    except UnicodeDecodeError as error:
        if not encoding and b"\0" in data:
            raise voice.error("is binary, damaged or in no known format") from None
        if not encoding and re.sub(rb"(?m)^(?:[#%]|c )[^\r\n]*", b"", data).isascii():
            return data.decode("cp1252", errors="replace")  # only comments depend on the code page
        line = data.count(b"\n", 0, error.start) + 1
        guess = None if encoding else _guess_code_page(data, error.start)
        remedy = f"name the encoding, as in {option('encoding', guess or 'cp1252')}, or save the file as UTF-8"
        if not guess:
            byte = error.object[error.start]
            raise voice.error(f"byte {byte:#x} is not {encoding or 'UTF-8'} text; {remedy}", line) from None
    voice.note(f"line {line} is not UTF-8, so the code page {guess} was guessed; to be sure, {remedy}", warning=True)
    return data.decode(guess)


def _shown_encoding(head: bytes) -> str | None:
    """By a byte-order mark, by the zero in every other byte of UTF-16, or by an XML declaration."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if even + odd > len(head) / 4 and min(even, odd) < 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    return declared[1].decode() if declared else None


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

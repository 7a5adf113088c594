"""The compiled reader and printer of large tables. Only large files import it, so small ones never wait for numba."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lapsolver.kernels.text import printing
from lapsolver.kernels.text import tables as kernels


@functools.cache
def _powers_of_ten() -> np.ndarray:
    """Each power as its nearest float64 and the rest."""
    powers = [Fraction(10) ** exponent for exponent in range(-kernels.MAX_POWER, kernels.MAX_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])


def scan(
    text: bytes,
    start: int,
    delimiter: str | None,
    mark: str,
    width: int,
    id_columns: Sequence[int],
    value_columns: Sequence[int],
) -> tuple[np.ndarray, list[str] | None, np.ndarray] | None:
    """Return the ids, their labels unless they are integers, and the values; or None for an irregular table."""
    body = np.frombuffer(text if text.endswith(b"\n") else text + b"\n", np.uint8, offset=start)
    most = min(text.count(b"\n", start), len(body) // width) + 2  # a row has at least a byte for each cell
    ids, values = np.empty((most, len(id_columns)), np.int64), np.empty((most, len(value_columns)))
    roles, slots = np.full(width, kernels.SKIPPED), np.zeros(width, np.int64)
    for columns in (list(id_columns), list(value_columns)):
        roles[columns], slots[columns] = kernels.VALUE, range(len(columns))
    for role in (kernels.INTEGER, kernels.NAME):
        roles[list(id_columns)] = role
        rows = kernels.scan_table(body, ord(delimiter or " "), ord(mark), roles, slots, _powers_of_ten(), ids, values)
        if rows < 0:
            continue
        if role == kernels.INTEGER:
            return ids[:rows], None, values[:rows]
        codes, labels = _intern(body, ids[:rows].ravel())
        if labels is not None and (delimiter or "\n".join(labels).split() == labels):
            return codes.reshape(rows, len(id_columns)), labels, values[:rows]
    return None


def printed(rows: np.ndarray, digits: int, missing: str) -> memoryview | None:
    """The text of rows of numbers, with `missing` for NaN; None if one is too large or too small for the kernel."""
    rows, text = np.ascontiguousarray(rows), np.empty(rows.size * printing.WIDEST, np.uint8)
    word = np.frombuffer(missing.encode(), np.uint8)
    length = printing.print_rows(rows, rows.view(np.int64), digits, word, _powers_of_ten(), text)
    return text[:length].data if length >= 0 else None


def number_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number int64 keys in order of appearance; return each one's number, and where each number first appears."""
    codes, capacity = np.empty(len(keys), np.int32), 1 << 12
    while True:
        firsts = np.empty(capacity, np.int64)
        count = kernels.number_keys(keys, np.zeros((2 * capacity, 2), np.int64), codes, firsts)
        if count >= 0:
            return codes, firsts[:count]
        capacity *= 4


def _intern(body: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, list[str] | None]:
    """Number the names, or give None for them if two share a hash."""
    keys = np.empty_like(spans)
    kernels.name_keys(body, spans, keys)
    codes, firsts = number_keys(keys)
    del keys
    sources, lengths = np.divmod(spans[firsts], 1 << kernels.SPAN_BITS)
    ends = np.cumsum(lengths + 1)
    starts = ends - lengths - 1
    names = body[np.repeat(sources - starts, lengths + 1) + np.arange(lengths.sum() + len(lengths))]
    names[ends - 1] = ord("\n")
    hashed = (spans & (1 << kernels.SPAN_BITS) - 1).max(initial=0) > 8
    if hashed and not kernels.names_agree(body, spans, codes, names, starts):
        return codes, None
    return codes, names.tobytes().decode().split("\n")[:-1]

"""Scanning large, regular tables of text. Each kernel gives up on anything unusual, and a slower reader takes over."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper

SKIPPED, INTEGER, NAME, VALUE = range(4)
"""The roles of a column."""

MAX_POWER = 250
"""Powers of ten are tabulated up to this, so that no step of a product leaves the normal range."""

SPAN_BITS = 16
"""A name is kept as a span of the text: its start shifted by this, plus its length."""

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT, _PLUS, _MINUS, _ZERO, _NINE, _A, _Z, _TICK, _E = b'\t\n "#%+-09AZ`e'
_NO_INTEGER = -(2**63)
_MULTIPLIER = -7046029254386353131


@helper
def _past_blanks(text: Array, at: int, delimiter: int) -> int:
    while text[at] == _SPACE or (text[at] == _TAB and delimiter != _TAB):
        at += 1
    return at


@helper
def _cell_end(text: Array, at: int, delimiter: int) -> int:
    while text[np.uint64(at)] > _QUOTE and text[np.uint64(at)] != delimiter:
        at += 1
    while delimiter != _SPACE and text[at] != delimiter and text[at] >= _SPACE and text[at] != _QUOTE:
        at += 1
    return at


@helper
def _integer(text: Array, start: int, end: int) -> int:
    """Only the one plain spelling of a number counts: 007 and +7 are names."""
    negative = text[start] == _MINUS
    first = start + negative
    if not 0 < end - first <= 18 or (text[first] == _ZERO and end - start > 1):
        return _NO_INTEGER
    value = 0
    for at in range(first, end):
        digit = text[np.uint64(at)] - _ZERO
        if not 0 <= digit <= 9:
            return _NO_INTEGER
        value = 10 * value + digit
    return -value if negative else value


@helper
def _halves(x: float) -> tuple[float, float]:
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@helper
def product_error(x: float, y: float) -> float:
    """What rounding takes from x * y, exactly (Dekker)."""
    a, b = _halves(x)
    c, d = _halves(y)
    return ((a * c - x * y) + a * d + b * c) + b * d


@helper
def _rounded(digits: np.uint64, power: float, power_rest: float) -> float:
    """digits * (power + power_rest), or NaN if it is too near a tie to round with certainty."""
    top = float(digits >> np.uint64(11)) * 2048.0
    bottom = float(digits & np.uint64(2047))
    head = top + bottom
    rest = bottom - (head - top)
    product = head * power
    error = product_error(head, power) + (head * power_rest + rest * power)
    doubt = product * 2.0**-98
    return product + error if product + (error - doubt) == product + (error + doubt) else np.nan


@helper
def _real(text: Array, at: int, end: int, mark: int, powers: Array) -> float:
    """The nearest float64 to a number of at most 19 significant digits, or NaN."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    digits, first, point = np.uint64(0), at, -1
    while at < end:
        byte = text[np.uint64(at)]
        if _ZERO <= byte <= _NINE and digits < np.uint64(10**18):
            digits = digits * np.uint64(10) + np.uint64(byte - _ZERO)
        elif byte == mark and point < 0:
            point = at
        else:
            break
        at += 1
    if at - first == (point >= 0):
        return np.nan
    exponent = 0 if point < 0 else point + 1 - at
    if at < end:
        direction = -1 if text[at + 1] == _MINUS else 1
        first = at + 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
        if (text[at] | 32) != _E or not 0 < end - first <= 3:
            return np.nan
        written = 0
        for place in range(first, end):
            if not _ZERO <= text[place] <= _NINE:
                return np.nan
            written = 10 * written + text[place] - _ZERO
        exponent += direction * written
    if abs(exponent) > MAX_POWER:
        return np.nan
    return sign * _rounded(digits, powers[exponent + MAX_POWER, 0], powers[exponent + MAX_POWER, 1])


@flat_kernel
def scan_table(
    text: Array, delimiter: int, mark: int, roles: Array, slots: Array, powers: Array, ids: Array, values: Array
) -> int:
    """Fill a row of `ids` and `values` for each line, and return their number, or -1.

    `text` ends with a line end. A `delimiter` of a space stands for any run of blanks. Column j goes to column
    `slots[j]` of its array; a name goes there as its span.
    """
    at = row = 0
    while at < len(text):
        at = _past_blanks(text, at, delimiter)
        if text[at] == _TICK or (text[at] == _HASH and _A <= text[at + 1] <= _Z):
            return -1  # a code fence, or perhaps a spreadsheet's #N/A
        if text[at] == _NEWLINE or text[at] == _HASH or text[at] == _PERCENT:
            while text[at] != _NEWLINE:
                at += 1
            at += 1
            continue
        for column in range(len(roles)):
            start, quoted = at + (text[at] == _QUOTE), text[at] == _QUOTE
            end = _cell_end(text, start, _QUOTE if quoted else delimiter)
            if (quoted and text[end] != _QUOTE) or (delimiter == _SPACE and end == start):
                return -1
            if roles[column] == VALUE:
                values[row, slots[column]] = _real(text, start, end, mark, powers)
                if np.isnan(values[row, slots[column]]):
                    return -1
            elif roles[column] != SKIPPED:
                cell = _integer(text, start, end) if roles[column] == INTEGER else start << SPAN_BITS | end - start
                if cell == _NO_INTEGER or (end - start) >> SPAN_BITS:
                    return -1
                ids[row, slots[column]] = cell
            at = _past_blanks(text, end + quoted, delimiter)
            if column + 1 < len(roles) and delimiter != _SPACE:
                if text[at] != delimiter:
                    return -1
                at = _past_blanks(text, at + 1, delimiter)
            elif text[at] != _NEWLINE and (column + 1 == len(roles) or at == end + quoted):
                return -1
        at += 1
        row += 1
    return row


@flat_kernel
def name_keys(text: Array, spans: Array, keys: Array) -> None:
    """A name of up to eight bytes is its own key; a longer one is hashed."""
    for i in range(len(spans)):
        start, length = spans[i] >> SPAN_BITS, spans[i] & (1 << SPAN_BITS) - 1
        key = 0
        for at in range(start, start + length):
            key = (key << 8 if length <= 8 else (key ^ key >> 29) * _MULTIPLIER) + text[np.uint64(at)]
        keys[i] = key


@flat_kernel
def names_agree(text: Array, spans: Array, codes: Array, names: Array, starts: Array) -> bool:
    """Whether each span is the name of its code, which `names` holds from `starts[code]` up to a line end."""
    for i in range(len(spans)):
        start, length, name = spans[i] >> SPAN_BITS, spans[i] & (1 << SPAN_BITS) - 1, starts[codes[i]]
        for offset in range(length):
            if text[start + offset] != names[name + offset]:
                return False
        if names[name + length] != _NEWLINE:
            return False
    return True


@flat_kernel
def number_keys(keys: Array, table: Array, codes: Array, firsts: Array) -> int:
    """Number distinct keys as they appear, and record where; return their count, or -1 if `firsts` is too short.

    `table` starts as zeros, has a power of two rows, more than `firsts`, and holds a key and its code plus one.
    """
    count, mask = 0, len(table) - 1
    for i in range(len(keys)):
        slot = ((keys[i] ^ keys[i] >> 32) * _MULTIPLIER >> 32) & mask
        while table[slot, 1] and table[slot, 0] != keys[i]:
            slot = (slot + 1) & mask
        if not table[slot, 1]:
            if count == len(firsts):
                return -1
            firsts[count] = i
            count += 1
            table[slot, 0], table[slot, 1] = keys[i], count
        codes[i] = table[slot, 1] - 1
    return count

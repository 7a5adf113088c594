"""Printing many numbers as text."""

from __future__ import annotations

import math

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64
from lapsolver.kernels.text.tables import MAX_POWER, product_error

WIDEST = 25
"""The bytes of -d.dddddddddddddddde-ddd and a blank."""

_SPACE, _NEWLINE, _PLUS, _MINUS, _POINT, _ZERO, _E = b" \n+-.0e"
_LOG_TWO = math.log10(2)


@helper
def _scaled(x: float, exponent: int, powers: Array) -> int:
    """The whole number nearest to x * 10^exponent, which may be too large for a float64 to hold."""
    power, rest = powers[exponent + MAX_POWER, 0], powers[exponent + MAX_POWER, 1]
    whole = int64(x * power)
    return whole + int64(math.floor((x * power - whole) + product_error(x, power) + x * rest + 0.5))


@helper
def _put_digits(text: Array, start: int, count: int, number: int) -> None:
    left = uint64(number)
    for at in range(start + count - 1, start - 1, -1):
        text[uint64(at)] = uint64(_ZERO) + left % uint64(10)
        left //= uint64(10)


@flat_kernel
def print_rows(values: Array, bits: Array, digits: int, missing: Array, powers: Array, text: Array) -> int:
    """Print a line for each row, with `missing` for NaN. Return the length, or -1 for a number beyond the powers.

    `bits` is `values` as int64. A number gets this many significant `digits`; seventeen give it back exactly.
    """
    at, limit = 0, 10**digits
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            x = values[row, column]
            if x != x:
                for byte in missing:
                    text[at] = byte
                    at += 1
            elif x == 0:
                text[at] = _ZERO
                at += 1
            else:
                exponent = int64(math.floor(((bits[row, column] >> 52 & 2047) - 1023) * _LOG_TWO))  # or one more
                if abs(exponent) > MAX_POWER - 20:
                    return -1
                mantissa = _scaled(abs(x), digits - 1 - exponent, powers)
                if mantissa >= limit:
                    exponent += 1
                    mantissa = _scaled(abs(x), digits - 1 - exponent, powers)
                text[at] = _MINUS
                at += x < 0
                _put_digits(text, at + 1, digits, mantissa)
                text[at], text[at + 1] = text[at + 1], _POINT
                at += digits + 1
                text[at], text[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
                places = 2 + (abs(exponent) > 99)
                _put_digits(text, at + 2, places, abs(exponent))
                at += 2 + places
            text[at] = _SPACE
            at += 1
        text[at - 1] = _NEWLINE
    return at

"""The flow across each cut of a forest, in exact arithmetic.

A sum is a row of `digits`, in base 2^28, that covers the product of any two floats. Row `used[s]` has the range of the
digits of sum s that may not be zero. Floats are taken apart into whole numbers, so nothing rounds or underflows.
"""

from __future__ import annotations

import math

from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, float64, helper, int64

DIGITS, STACK = 160, 34
_BITS = 28
_MASK, _HALF = 2**_BITS - 1, 2 ** (_BITS - 1)
_LOWEST = 2156
"""Digit 0 counts units of 2^-_LOWEST."""


@helper
def _split(value: float) -> tuple[int, int]:
    """Whole numbers m and e with value = m 2^e and |m| < 2^53."""
    bits = float64(value).view(int64)
    field = (bits >> 52) & 2047
    mantissa = (bits & (2**52 - 1)) + (2**52 if field else 0)
    return -mantissa if bits < 0 else mantissa, max(field, 1) - 1075


@helper
def _add(digits: Array, used: Array, mantissa: int, exponent: int) -> None:
    """Add mantissa 2^exponent, for |mantissa| < 2^55."""
    if mantissa:
        place = (exponent + _LOWEST) // _BITS
        shift = exponent + _LOWEST - place * _BITS
        low, high = (mantissa & _MASK) << shift, (mantissa >> _BITS) << shift
        digits[place] += low & _MASK
        digits[place + 1] += (low >> _BITS) + (high & _MASK)
        digits[place + 2] += high >> _BITS
        used[0], used[1] = min(used[0], place), max(used[1], place + 3)


@helper
def _add_product(digits: Array, used: Array, a: float, b: float) -> None:
    if a != 0 and b != 0:
        (left, left_exponent), (right, right_exponent) = _split(a), _split(b)
        left_high, left_low = left >> 27, left & (2**27 - 1)
        right_high, right_low = right >> 27, right & (2**27 - 1)
        pieces = left_low * right_low, left_low * right_high + left_high * right_low, left_high * right_high
        for k in range(3):
            _add(digits, used, pieces[k], left_exponent + right_exponent + 27 * k)


@helper
def _add_current(digits: Array, used: Array, weight: float, source: float, target: float) -> None:
    """Add weight (source - target). The difference and its rounding error are Knuth's two-sum."""
    drop = source - target
    taken = drop - source
    for piece in (drop, (source - (drop - taken)) - (target + taken)):
        _add_product(digits, used, weight, piece)


@helper
def _read(digits: Array, used: Array) -> tuple[float, int]:
    """The sum as m 2^e, within four roundings. Leaves every digit within half the base, so the highest dominates."""
    place, carry, low, high = used[0], 0, DIGITS, 0
    while place < used[1] or carry:
        digit = digits[place] + carry
        carry = (digit + _HALF) >> _BITS
        digits[place] = digit - (carry << _BITS)
        if digits[place]:
            low, high = min(low, place), place + 1
        place += 1
    used[0], used[1] = low, high
    mantissa = 0.0
    for place in range(max(high - 4, 0), high):
        mantissa = mantissa * 2.0**-_BITS + digits[place]
    return mantissa, (high - 1) * _BITS - _LOWEST


@flat_kernel
def plan(above: Array, sizes: Array, scratch: Array, walk: Array, follows: Array) -> None:
    """Order a forest's positions children first, and of those the largest first, so few sums are open at a time.

    `sizes` starts as one and gets each subtree's. `follows` marks the children that are not the first.
    """
    n = above.size
    largest, cursor = scratch[0], scratch[1]
    for k in range(n + 1):
        largest[k] = NONE
    for k in range(n - 1, -1, -1):
        parent = above[k]
        sizes[parent] += sizes[k]
        if largest[parent] == NONE or sizes[k] > sizes[largest[parent]]:
            largest[parent] = k
    cursor[n] = 0
    for k in range(n):  # a cursor is the end of what is laid out of its subtree, which begins with the largest child's
        parent = above[k]
        follows[k] = parent != n and largest[parent] != k
        if follows[k] or parent == n:
            start = int64(cursor[parent])
            cursor[parent] = start + sizes[k]
        else:
            start = int64(scratch[2, parent])
        scratch[2, k], walk[start + sizes[k] - 1] = start, k
        cursor[k] = start + (sizes[largest[k]] if largest[k] != NONE else 0)


@flat_kernel
def cut_flows(
    graph: tuple[Array, ...], tree: tuple[Array, ...], demands: Array, potentials: Array, sums: tuple, flows: tuple
) -> None:
    """Sum over each subtree the rows of `demands`, less the currents that the rows of `potentials` draw.

    The sum at position k is `flows[0][k]` times 2 to the power `flows[1][k]`. `digits` must be zero, and is left so.
    """
    indptr, indices, values, leak = graph
    order, above, sizes, walk, follows = tree
    digits, used = sums
    top = -1
    for k in walk:
        if sizes[k] == 1:
            top += 1
            used[top, 0], used[top, 1] = DIGITS, 0
        i, own, reach = order[k], digits[top], used[top]
        for d in range(len(demands)):
            _add(own, reach, *_split(demands[d, i]))
        for d in range(len(potentials)):
            if leak.size:
                _add_product(own, reach, -leak[i], potentials[d, i])
            for p in range(indptr[i], indptr[i + 1]):
                _add_current(own, reach, values[p], potentials[d, i], potentials[d, indices[p]])
        flows[0][k], flows[1][k] = _read(own, reach)
        if follows[k] or above[k] == order.size:
            top -= 1
            for place in range(reach[0], reach[1]):
                if follows[k]:
                    digits[top, place] += own[place]
                own[place] = 0
            if follows[k]:
                used[top, 0], used[top, 1] = min(used[top, 0], reach[0]), max(used[top, 1], reach[1])


@flat_kernel
def cluster_tops(above: Array, weight: Array, limit: float, top: Array) -> None:
    """For each position, the highest that edges heavier than `limit` join it to. The last position is the ground."""
    top[above.size] = above.size
    for k in range(above.size):
        top[k] = top[above[k]] if limit < weight[k] < math.inf else k


@flat_kernel
def round_together(order: Array, above: Array, x: Array, step: Array, out: Array) -> None:
    """out = x + step, where a node that is less than a rounding from its parent takes the parent's value.

    Rounding each alone may part them by two, which across a heavy edge costs far more energy. No node moves
    by more than four roundings.
    """
    for k in range(order.size):
        i = order[k]
        out[i] = x[i] + step[i]
        if above[k] < order.size:
            parent, rounding = order[above[k]], 2.0**-53 * abs(out[i])
            drop = (x[i] - x[parent]) + (step[i] - step[parent])
            if abs(drop) < 0.7 * rounding and abs(out[parent] - out[i]) <= 4 * rounding:
                out[i] = out[parent]

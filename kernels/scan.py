"""The input checks' passes over a CSR matrix."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.hashing import mix
from lapsolver.kernels.jit import Array, flat_kernel
from lapsolver.kernels.team import part_of, share, spread

FLAWS, ASYMMETRY, UNBALANCED, POSITIVE, LIGHTEST, HEAVIEST, FINDINGS = range(7)
_MAGNITUDE = np.uint64(2**63 - 1)
_ZERO, _ONE, _SIGN = np.uint64(0), np.uint64(1), np.uint64(63)


@flat_kernel
def scan(team: int, indptr: Array, indices: Array, values: Array, bits: Array, findings: Array) -> None:
    """Read a matrix once, indexing with nothing unchecked, and fill one row of `findings` for each part.

    `bits` is `values` seen as integers. FLAWS is zero if every row is in range, sorted, finite and has a positive
    diagonal. ASYMMETRY adds a hash of each entry above the diagonal and subtracts one of each below: the parts' sum
    is zero for a symmetric matrix, and otherwise with probability 2^-64. UNBALANCED counts rows whose sum is not
    plainly zero. LIGHTEST and HEAVIEST are the bits of the extreme off-diagonal magnitudes.
    """
    if spread(team):
        return
    n = indptr.size - 1
    first, last = share(team, n)
    flaws = unbalanced = 0
    asymmetry, heaviest, lightest, negative = _ZERO, _ZERO, _MAGNITUDE, _ONE
    for i in range(first, last):
        start, stop = np.int64(indptr[i]), np.int64(indptr[i + 1])
        if start > stop or stop > indices.size:
            flaws += 1
            break
        total, diagonal, previous = 0.0, 0.0, -1
        for p in range(start, stop):
            j = np.int64(indices[p])
            flaws += j <= previous
            previous = j
            total += values[p]
            diagonal = values[p] if j == i else diagonal
            code = mix(bits[p], (min(i, j) << 32) | max(i, j))
            asymmetry += (code if j > i else _ZERO) - (code if j < i else _ZERO)
            size = bits[p] & _MAGNITUDE
            heaviest = max(heaviest, _ZERO if j == i else size)
            lightest = min(lightest, _MAGNITUDE if j == i else size)
            negative &= _ONE if j == i else bits[p] >> _SIGN
        flaws += (previous >= n) | ((stop > start) & (not 0 < diagonal < np.inf)) | (not abs(total) < np.inf)
        unbalanced += abs(total) > 2.0**-52 * (4 + min(stop - start, 24) // 2) * diagonal
    found = findings[part_of(team)]
    found[FLAWS], found[ASYMMETRY], found[UNBALANCED] = flaws, asymmetry, unbalanced
    found[POSITIVE], found[LIGHTEST], found[HEAVIEST] = _ONE - negative, lightest, heaviest


@flat_kernel
def compare(team: int, old: tuple[Array, Array], new: tuple[Array, Array], ratios: Array) -> None:
    """Each part's least and greatest ratio of new to old values, or 0 and infinity if the indices differ."""
    if spread(team):
        return
    first, last = share(team, old[0].size)
    least, greatest, differences = np.float64(np.inf).view(np.int64), 0, 0
    for p in range(first, last):
        ratio = np.float64(new[1][p] / old[1][p]).view(np.int64)  # ordered like the floats, and vectorised
        least, greatest = min(least, ratio), max(greatest, ratio)
        differences += old[0][p] != new[0][p]
    ratios[part_of(team), 0] = 0.0 if differences else np.int64(least).view(np.float64)
    ratios[part_of(team), 1] = np.inf if differences else np.int64(greatest).view(np.float64)


@flat_kernel
def surpluses(
    team: int, indptr: Array, indices: Array, values: Array, diagonal: Array, surplus: Array, roundings: Array
) -> None:
    """Each row's diagonal, and what it has over the other magnitudes, summed with compensation.

    `roundings` counts the additions that may have been inexact when the user summed the row: none for whole numbers.
    """
    if spread(team):
        return
    first, last = share(team, diagonal.size)
    for i in range(first, last):
        high = low = own = 0.0
        whole = True
        for p in range(indptr[i], indptr[i + 1]):
            term = values[p] if indices[p] == i else -abs(values[p])
            own = term if indices[p] == i else own
            whole &= (indices[p] == i) | (term == np.floor(term))
            total = high + term
            taken = total - high
            low += (high - (total - taken)) + (term - taken)
            high = total
        diagonal[i], surplus[i] = own, high + low
        roundings[i] = 0 if whole and own < 2.0**24 else indptr[i + 1] - indptr[i]

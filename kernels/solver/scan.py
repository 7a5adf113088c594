"""The input checks' passes over a CSR matrix."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.hashing import mix
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, float64, helper, int64, uint32, uint64
from lapsolver.kernels.shared.lanes import ROWS, across, leading, load, magnitude, repeat, zeros
from lapsolver.kernels.shared.team import part_of, share, share_rows, spread

FLAWS, ASYMMETRY, UNBALANCED, NO_SURPLUS, POSITIVE, LIGHTEST, HEAVIEST, FINDINGS = range(8)
BATCH = 2048
"""Entries are checked in batches of about so many, by loops that ignore the rows' ends and so are vectorised."""
_MAGNITUDE = uint64(2**63 - 1)
_ZERO, _ONE, _HALF = uint64(0), uint64(1), uint64(32)


@helper
def _check_entries(rows: Array, columns: Array, bits: Array, n: int, found: Array) -> None:
    asymmetry, positive, lightest, heaviest = found[ASYMMETRY], found[POSITIVE], found[LIGHTEST], found[HEAVIEST]
    flaws, undiagonal = 0, int64(columns.size > 0)
    for p in range(columns.size - 1):
        flaws += (rows[p] == rows[p + 1]) & (columns[p] >= columns[p + 1])
        undiagonal += rows[p] != rows[p + 1]
    for p in range(columns.size):
        i, j = uint64(rows[p]), uint64(columns[p])
        code = mix(bits[p], (min(i, j) << _HALF) | max(i, j))
        asymmetry += (code if j > i else _ZERO) - (code if j < i else _ZERO)
        lightest, heaviest = min(lightest, bits[p] & _MAGNITUDE), max(heaviest, bits[p])
        positive += uint64((j != i) & (int64(bits[p]) >= 0))
        flaws += columns[p] >= n
        undiagonal -= (j == i) & (int64(bits[p]) > 0)
    found[ASYMMETRY], found[POSITIVE], found[LIGHTEST], found[HEAVIEST] = asymmetry, positive, lightest, heaviest
    found[FLAWS] += uint64(flaws + abs(undiagonal))


@helper
def _check_lengths(indptr: Array, first: int, last: int, entries: int) -> int:
    """The count of rows that do not lie within the arrays, or are longer than a row can be."""
    flaws = 0
    for i in range(uint64(first), uint64(last)):
        start, stop = indptr[i], indptr[i + _ONE]
        flaws += (start > stop) | (stop > entries) | (uint32(stop - start) >= indptr.size)
    return flaws


@helper
def _add_up(graph: tuple, start: int, stop: int, owner: Array, place: int, i: int) -> tuple[float, float]:
    """Row i's sum and the sum of its magnitudes. Its entries' `owner` is set from `place` on, and a little beyond."""
    _, indices, values = graph
    totals = sizes = zeros(load(values, 0))
    if stop + ROWS > values.size:  # no tile may be read past the end
        while start + ROWS <= stop:
            totals, sizes = totals + load(values, start), sizes + magnitude(load(values, start))
            repeat(owner, place, uint32(i))
            start, place = start + ROWS, place + ROWS
        total, size = across(totals), across(sizes)
        repeat(owner, place, uint32(i))
        for p in range(uint64(start), uint64(stop)):
            total, size = total + values[p], size + abs(values[p])
        return total, size
    while True:  # most rows take one turn, so no branch is missed
        prefetch(values, start + 32 * ROWS)
        prefetch(indices, start)
        entries = leading(load(values, start), stop - start)
        totals, sizes = totals + entries, sizes + magnitude(entries)
        repeat(owner, place, uint32(i))
        start, place = start + ROWS, place + ROWS
        if start >= stop:
            return across(totals), across(sizes)


@helper
def _check_sums(indptr: Array, totals: Array, sizes: Array, found: Array) -> None:
    flaws = unbalanced = no_surplus = 0
    for k in range(indptr.size - 1):
        length = uint32(indptr[k + 1] - indptr[k])
        flaws += not sizes[k] < np.inf
        unbalanced += abs(totals[k]) > 2.0**-53 * (4 + min(length, 24) // 2) * sizes[k]
        no_surplus += (totals[k] <= 0) & (length > 0)
    found[FLAWS] += uint64(flaws)
    found[UNBALANCED] += uint64(unbalanced)
    found[NO_SURPLUS] += uint64(no_surplus)


@flat_kernel
def scan(team: int, graph: tuple[Array, ...], bits: Array, owners: Array, sums: Array, findings: Array) -> None:
    """Read a matrix once, indexing with nothing unchecked, and fill one row of `findings` for each part.

    `bits` is the values seen as integers. FLAWS is zero if every row is in range, sorted, finite and has a positive
    diagonal. ASYMMETRY adds a hash of each entry above the diagonal and subtracts one of each below: the parts' sum
    is zero for a symmetric matrix, and otherwise with probability 2^-64. UNBALANCED counts rows whose sum is not
    plainly zero, and NO_SURPLUS those with entries whose sum is not positive.
    LIGHTEST has the bits of the least magnitude, and HEAVIEST those of the most negative entry, if any.
    `findings` starts as zero. For each part, `owners` has n + 2 BATCH places of scratch, and `sums` two rows of BATCH.
    """
    if spread(team):
        return
    indptr, indices, _ = graph
    found, owner = findings[part_of(team)], owners[part_of(team)]
    totals, sizes = sums[2 * part_of(team)], sums[2 * part_of(team) + 1]
    first, last = share_rows(team, indptr)  # adjacent parts agree on their border, whatever `indptr` holds
    found[LIGHTEST], found[FLAWS] = _MAGNITUDE, _check_lengths(indptr, first, last, indices.size)
    if found[FLAWS]:
        return
    while first < last:
        base = stop = int64(indptr[first])
        count, most = 0, min(last - first, BATCH)
        while count < most and stop - base < BATCH:
            k, start, stop = uint64(count), stop, int64(indptr[uint64(first + count + 1)])
            totals[k], sizes[k] = _add_up(graph, start, stop, owner, start - base, first + count)
            count += 1
        _check_sums(indptr[first : first + count + 1], totals, sizes, found)
        _check_entries(owner, indices[base:stop], bits[base:stop], indptr.size - 1, found)
        first += count


@flat_kernel
def summary(findings: Array) -> tuple[bool, bool, bool, bool, bool, float, float]:
    """The findings of all parts: whether there are no FLAWS and no ASYMMETRY, whether any row is UNBALANCED or has
    NO_SURPLUS, whether any entry is POSITIVE, and the lightest and heaviest weights."""
    whole = findings[0]
    for part in range(1, len(findings)):
        for count in range(LIGHTEST):
            whole[count] += findings[part, count]
        whole[LIGHTEST] = min(whole[LIGHTEST], findings[part, LIGHTEST])
        whole[HEAVIEST] = max(whole[HEAVIEST], findings[part, HEAVIEST])
    lightest = np.inf if whole[LIGHTEST] == _MAGNITUDE else uint64(whole[LIGHTEST]).view(float64)
    heaviest = max(0.0, -uint64(whole[HEAVIEST]).view(float64))
    flawless, symmetric = whole[FLAWS] == 0, whole[ASYMMETRY] == 0
    return flawless, symmetric, whole[UNBALANCED] > 0, whole[NO_SURPLUS] > 0, whole[POSITIVE] > 0, lightest, heaviest


@flat_kernel
def compare(team: int, old: Array, new: Array, ratios: Array) -> None:
    """Each part's least and greatest ratio of new to old values."""
    if spread(team):
        return
    first, last = share(team, old.size)
    least, greatest = float64(np.inf).view(int64), 0
    for p in range(first, last):
        ratio = float64(new[p] / old[p]).view(int64)  # ordered like the floats, and vectorised
        least, greatest = min(least, ratio), max(greatest, ratio)
    ratios[part_of(team), 0] = int64(least).view(float64)
    ratios[part_of(team), 1] = int64(greatest).view(float64)


@flat_kernel
def surpluses(team: int, indptr: Array, indices: Array, values: Array, signed: bool, exact: float, out: Array) -> None:
    """Each row's sum, with compensation. Unless `signed`, entries off the diagonal count as negative.

    The rows of `out` get the diagonal; that sum; the other entries' magnitudes; and the additions that may have been
    inexact when the user summed the row, which are none for whole numbers under `exact`.
    """
    if spread(team):
        return
    first, last = share(team, indptr.size - 1)
    for i in range(first, last):
        high = low = own = others = 0.0
        whole = True
        for p in range(indptr[i], indptr[i + 1]):
            term = values[p] if signed or indices[p] == i else -abs(values[p])
            own = term if indices[p] == i else own
            others += 0.0 if indices[p] == i else abs(term)
            whole &= (indices[p] == i) | (term == np.floor(term))
            total = high + term
            taken = total - high
            low += (high - (total - taken)) + (term - taken)
            high = total
        out[0, i], out[1, i], out[2, i] = own, high + low, others
        out[3, i] = 0 if whole and max(own, others) < exact else indptr[i + 1] - indptr[i]

"""The residual and the flow that bound a solution's error. Every array of vectors here is float64."""

from __future__ import annotations

from typing import Any

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64
from lapsolver.kernels.shared.lanes import ROWS, fold, gather_run, load, magnitude, root, row, row_of, store, zeros
from lapsolver.kernels.shared.team import part_of, share_rows, spread

UNIT = 2.0**-53
ENERGY, DUST, SUMS = range(3)


@helper
def _add(high: Any, low: Any, term: Any) -> tuple[Any, Any]:
    """Knuth's two-sum: `high` takes the term, and `low` the rounding error of that."""
    total = high + term
    taken = total - high
    return total, low + ((high - (total - taken)) + (term - taken))


@flat_kernel
def residual(
    team: int,
    indptr: Array,
    indices: Array,
    values: Array,
    leak: Array,
    group: Array,
    b: Array,
    mean: Array,
    x: Array,
    r: Array,
    sums: Array,
) -> None:
    """r = b - mean[group] - L x, as the divergence of the rounded currents w (x_i - x_j).

    Both ends of an edge round its current alike, so the currents are an exact flow. Each r_i is then off by one
    rounding, plus a second-order amount that totals at most UNIT * DUST. ENERGY is twice x'Lx. `r` may be `b`.
    """
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    energy = dust = zero = zeros(row(x, 0))
    for i in range(first, last):
        own = row(x, i)
        high, low = _add(row(b, i), zero, zero - row(mean, group[i] if group.size else 1))
        twice = slack = zero
        if leak.size:
            current = own * leak[i]
            high, low = _add(high, low, zero - current)
            twice = current * own * 2.0  # `low` is still exact: a node with a leak has no mean
        p, stop = int64(indptr[i]), int64(indptr[i + 1])
        if stop - p >= 4 * ROWS:
            highs = lows = energies = slacks = zeros(load(x, 0))
            while p + ROWS <= stop:
                drops = own - gather_run(x, indices, p)
                currents = drops * load(values, p)
                highs, lows = _add(highs, lows, currents)
                energies, slacks, p = energies - currents * drops, slacks + magnitude(lows), p + ROWS
            for k in range(ROWS):
                high, low = _add(high, low, row_of(highs, k))
                slack += magnitude(low)
            low += fold(lows)
            twice, slack = twice + fold(energies), slack + magnitude(low) + fold(slacks) * 4.0
        for entry in range(uint64(p), uint64(stop)):
            prefetch(x, indices[min(entry + uint64(48), uint64(indices.size - 1))])
            drop = own - row(x, indices[entry])
            current = drop * values[entry]
            high, low = _add(high, low, current)
            twice -= current * drop
            slack += magnitude(low)
        store(r, i, high + low)
        energy += twice
        dust += slack
    store(sums, part_of(team) * SUMS + ENERGY, energy)
    store(sums, part_of(team) * SUMS + DUST, dust)


@flat_kernel
def route(order: Array, above: Array, weight: Array, starts: Array, r: Array, flow: Array, out: Array) -> None:
    """Send r to the roots of the forest. `out` gets a bound on r'L⁺r, the total resistance and the total slack.

    The bound holds for any vector within two roundings an entry of r, less its mean on each singular component: no
    edge's flow can then differ from the one computed by more than `slack`. `flow` must be zero, and is left so.
    """
    total, ground = zeros(row(r, 0)), order.size
    whole, slacks = 0.0, total
    for g in range(starts.size - 1):
        energy = moved = carried = zeros(total)
        resistance = 0.0
        for k in range(starts[g + 1] - 1, starts[g] - 1, -1):
            prefetch(r, order[max(k - 24, 0)])
            demand = row(r, order[k])
            carried = row(flow, k) + demand
            store(flow, k, zeros(total))
            passed = row(flow, above[k]) + carried
            store(flow, above[k], passed)
            inverse = 1 / weight[k]
            energy += carried * inverse * carried
            moved += magnitude(carried) + magnitude(passed) + magnitude(demand) * 2.0
            resistance += inverse
        store(flow, ground, zeros(total))
        slack = moved * (2 * UNIT) + magnitude(carried) * min(g, 1)
        bound = root(energy) + slack * resistance**0.5
        total += bound * bound
        whole, slacks = whole + resistance, slacks + slack
    store(out, 0, total)
    store(out, 1, zeros(total) + whole)
    store(out, 2, slacks)

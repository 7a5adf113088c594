"""The vector update of MINRES."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.lanes import ROWS, load, rounded, row, store
from lapsolver.kernels.shared.team import share, spread


@flat_kernel
def combine(team: int, size: int, factors: Array, u: Array, v: Array, w: Array, out: Array) -> None:
    """The first `size` slots of out = factors[0] u + factors[1] v + factors[2] w, with a factor for each column."""
    if spread(team):
        return
    a, b, c = rounded(row(factors, 0), u), rounded(row(factors, 1), u), rounded(row(factors, 2), u)
    first, last = share(team, size // ROWS)
    for k in range(first, last):
        s = k * ROWS
        store(out, s, load(u, s) * a + load(v, s) * b + load(w, s) * c)

"""Exact elimination of the clique that ends a small graph's factor, a tile at a time. No step subtracts.

`matrix` is a block with the clique's weights above the diagonal, and its leaks as one more column. It is cut into
panels of COLUMNS columns, each of which has the rows down to its last column.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import add_outer
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, uint64
from lapsolver.kernels.shared.lanes import COLUMNS, across, load, row, store, zeros


@helper
def _top(panel: int) -> int:
    """The row of `matrix` at which a panel starts."""
    return COLUMNS // 2 * panel * (panel + 1)


@helper
def _fetch(factor: tuple, k: int, i: int, leak: float, line: Array, flat: Array) -> None:
    """Make the factor's row k the matrix's row i, by way of a `line` whose entries past the leak are zero."""
    _, starts, _, multipliers, _ = factor
    start, count = uint64(starts[k]), uint64(starts[k + 1] - starts[k])
    for q in range(count):
        line[uint64(i + 1) + q] = multipliers[start + q]
    line[uint64(i + 1) + count] = leak
    for panel in range(i // COLUMNS, line.size // COLUMNS):
        store(flat, COLUMNS * (_top(panel) + i), load(line, COLUMNS * panel))


@helper
def _deliver(factor: tuple, k: int, i: int, line: Array, flat: Array) -> None:
    """Make the matrix's row i, over its pivot, the factor's row k."""
    _, starts, _, multipliers, inverses = factor
    for panel in range(i // COLUMNS, line.size // COLUMNS):
        store(line, COLUMNS * panel, load(flat, COLUMNS * (_top(panel) + i)) * inverses[k])
    start = uint64(starts[k])
    for q in range(uint64(starts[k + 1]) - start):
        multipliers[start + q] = line[uint64(i + 1) + q]


@helper
def _share_out(flat: Array, panel: int, i: int, inverse: float, shares: Array) -> None:
    """Set row i of `shares` to what node i passes to each node of the panel."""
    store(shares, COLUMNS * i, load(flat, COLUMNS * (_top(panel) + i)) * inverse)


@helper
def _update(matrix: Array, panel: int, panels: int, first: int, last: int, shares: Array) -> None:
    """Add to the rows of a panel's nodes what the nodes from `first` to `last` pass on to them."""
    for other in range(panel, panels):
        top = _top(other)
        tile = load(matrix, top + COLUMNS * panel)
        for i in range(first, last):
            tile = add_outer(shares, COLUMNS * i, row(matrix, top + i), tile)
        store(matrix, top + COLUMNS * panel, tile)


@helper
def _pivot(matrix: Array, panel: int, panels: int, i: int) -> float:
    """Clear row i up to the diagonal, and return the sum of the rest."""
    own = uint64(_top(panel) + i)
    for k in range(i % COLUMNS + 1):
        matrix[own, k] = 0.0
    sums = zeros(row(matrix, 0))
    for other in range(panel, panels):
        sums += row(matrix, _top(other) + i)
    return across(sums)


@flat_kernel
def eliminate(leak: Array, first: int, matrix: Array, scratch: tuple[Array, Array, Array], factor: tuple) -> None:
    """Turn the weights in the factor's rows from `first` on into multipliers.

    `matrix` starts as zero. The scratch is flat: a view of it, a row of it that starts as zero, and a panel.
    """
    nodes, _, _, _, inverses = factor
    flat, line, shares = scratch
    n, panels = nodes.size - first, line.size // COLUMNS
    for i in range(n):
        _fetch(factor, first + i, i, leak[nodes[first + i]], line, flat)
    for panel in range(panels):
        start = COLUMNS * panel
        for i in range(start):
            _share_out(flat, panel, i, inverses[uint64(first + i)], shares)
        _update(matrix, panel, panels, 0, start, shares)
        for i in range(start, min(start + COLUMNS, n)):
            pivot = _pivot(matrix, panel, panels, i)
            inverses[first + i] = 1 / pivot if pivot > 0 else 0.0
            _share_out(flat, panel, i, inverses[first + i], shares)
            _update(matrix, panel, panels, i, i + 1, shares)
    for i in range(n):
        _deliver(factor, first + i, i, line, flat)

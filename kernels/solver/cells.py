"""Rasters as graphs: joining the cells, and summing the current through each."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, uint64

_HALF_OVER_ROOT_TWO = 0.5**1.5


@helper
def _number_row(conductance: Array, row: int, node: Array, count: int) -> int:
    """Number the cells of a row from `count` on. One that does not conduct, or lies outside, gets -1."""
    for column in range(conductance.shape[1]):
        conducts = 0 <= row < conductance.shape[0] and conductance[row, column] > 0
        node[row % 3, column] = count if conducts else -1
        count += conducts
    return count


@flat_kernel
def join_cells(conductance: Array, corners: bool, node: Array, indptr: Array, indices: Array, values: Array) -> int:
    """Fill the Laplacian's sorted rows, and return the number of entries. `node` is room for three rows of numbers."""
    rows, columns = conductance.shape
    numbered = entry = indptr[0] = 0
    for row in range(-2, rows):
        numbered = _number_row(conductance, row + 1, node, numbered)
        above, here, below = (row - 1) % 3, row % 3, (row + 1) % 3
        for column in range(columns if row >= 0 else 0):
            if node[here, column] < 0:
                continue
            degree, diagonal, own = 0.0, 0, conductance[row, column]
            for down in range(-1, 2):
                numbers = here if down == 0 else above if down < 0 else below
                for across in range(-1, 2):
                    other = uint64(column + across)
                    if (down and across and not corners) or other >= uint64(columns) or node[numbers, other] < 0:
                        continue
                    indices[uint64(entry)] = node[numbers, other]
                    if down or across:
                        factor = _HALF_OVER_ROOT_TWO if down and across else 0.5
                        weight = factor * (own + conductance[uint64(row + down), other])
                        values[uint64(entry)] = -weight
                        degree += weight
                    else:
                        diagonal = entry
                    entry += 1
            values[diagonal] = degree
            entry -= degree == 0  # a cell on its own stores nothing
            indptr[node[here, column] + 1] = entry
    return entry


@flat_kernel
def sum_currents(indptr: Array, indices: Array, values: Array, x: Array, through: Array) -> None:
    """The greater of a node's inflow and outflow is half their sum plus half their difference."""
    for node in range(len(through)):
        total = net = 0.0
        for entry in range(uint64(indptr[node]), uint64(indptr[node + 1])):
            current = values[entry] * (x[uint64(indices[entry])] - x[node])
            total += abs(current)
            net += current
        through[node] = 0.5 * (total + abs(net))

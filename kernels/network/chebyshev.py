"""Steps of Chebyshev iteration on the diagonal. Vectors and `matrix` are laid out as in `solver.cycle`."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.lanes import ROWS, load, store
from lapsolver.kernels.shared.team import share_rows, spread
from lapsolver.kernels.solver.cycle import Matrix, slice_product


@flat_kernel
def step(
    team: int, matrix: Matrix, scale: Array, r: Array, momentum: float, gain: float, move: Array, y: Array, out: Array
) -> None:
    """move = momentum * move + gain * scale * (r - L y), and out = y + move."""
    if spread(team):
        return
    first, last = share_rows(team, matrix[0])
    for k in range(first, last):
        s = k * ROWS
        moved = load(move, s) * momentum + (load(r, s) - slice_product(matrix, y, k)) * load(scale, s) * gain
        store(move, s, moved)
        store(out, s, load(y, s) + moved)


@flat_kernel
def run(team: int, matrix: Matrix, scale: Array, r: Array, weights: Array, move: Array, pair: Array) -> None:
    """A step for each row (momentum, gain) of `weights`. y starts in row 0 of `pair`, and changes rows each time."""
    for k in range(len(weights)):
        step(team, matrix, scale, r, weights[k, 0], weights[k, 1], move, pair[k & 1], pair[1 - (k & 1)])


@flat_kernel
def recurrence(lowest: float, highest: float, ratio: float, weights: Array) -> float:
    """Fill the rows (momentum, gain) of the next steps for this interval. `ratio` is what the last call returned.

    It is the quotient of two consecutive Chebyshev polynomials at the image of zero; 0 begins anew.
    """
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    for k in range(len(weights)):
        if ratio == 0:
            weights[k, 0], weights[k, 1], ratio = 0.0, 1 / centre, radius / centre
        else:
            last, ratio = ratio, 1 / (2 * centre / radius - ratio)
            weights[k, 0], weights[k, 1] = ratio * last, 2 * ratio / radius
    return ratio

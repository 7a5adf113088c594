"""`Certifier.glance` and the bound at the nodes, in plain numbers, for one vector and a connected Laplacian."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lapsolver._base.threads import parts_of
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import NO_INDICES
from lapsolver._proof.certificate import margin_of, relative, rounding_of
from lapsolver._proof.nodes import mean_bound
from lapsolver._systems.system import System
from lapsolver.kernels.solver import certificate, glance
from lapsolver.kernels.solver.certificate import UNIT
from lapsolver.kernels.solver.glance import DUST, ENERGY, LENGTH, SUMS


class Centred(NamedTuple):
    """The `mean` that was taken from a vector; and the extremes, the sum and the 2-norm of what is left."""

    mean: float
    high: float
    low: float
    total: float
    size: float


def plain_bounds(
    system: System, forest: Callable[[], Forest], b: np.ndarray, mean: float, x: np.ndarray, of_x: Centred, handle: int
) -> Iterator[tuple[float, float]]:
    """Bounds on the relative error, and on that at the nodes, for b less its `mean`. Each costs more than the last."""
    graph, r, sums = system.graph, np.empty(x.size), np.empty(SUMS * parts_of(handle))
    glance.residual(handle, (*graph.arrays, graph.leak), False, NO_INDICES, b, np.array([0.0, mean]), x, r, sums)
    each, margin = sums.tolist(), margin_of(graph)
    norm = math.sqrt(sum(each[ENERGY::SUMS]) / 2) / margin
    dust, length = UNIT * sum(each[DUST::SUMS]), sum(each[LENGTH::SUMS])
    off_centre = mean_bound(of_x.total, max(of_x.high, -of_x.low), x.size, margin**2)

    def bounds(flow: float, reach: float) -> tuple[float, float]:
        """From the L⁺-norm of r as computed, and the root of a diameter."""
        error = (flow + rounding_of(dust, reach)) * margin**2
        return relative(error, norm), error * reach * margin**2 + off_centre

    reach = math.sqrt(x.size / system.lightest)  # of the longest path there can be, which needs no forest
    yield bounds(length * reach, reach)

    tree = forest()
    reach = math.sqrt(2 * tree.depths()[1].item(1))
    yield bounds(length * reach, reach)

    routed = np.empty(3)
    certificate.route(tree.order, tree.above, tree.weight, tree.starts, r, np.zeros(x.size + 1), routed)
    yield bounds(math.sqrt(routed.item(0)), reach)

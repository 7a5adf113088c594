"""Whether float64 vectors can carry random currents and their potentials on a graph at all."""

from __future__ import annotations

import numpy as np

from lapsolver._jobs.traffic import Traffic
from lapsolver._solver.engine import Engine
from lapsolver.kernels.solver.certificate import UNIT

_SHARE = 0.01  # of eps, that rounding may add to an error in the L-norm


def resolves(engine: Engine, eps: float) -> bool:
    """Whether sketches and Lanczos checks to `eps` mean anything.

    Summing a node's currents leaves a rounding that follows its heaviest edges. A solve takes that for a demand and
    sends it across the faintest cut, and its certificate cannot know. The roundings are taken to be independent, and no
    resistance exceeds that of the whole forest.
    """
    graph, weights = engine.system.graph, engine.forest.weight
    Traffic(graph, "rounding").total(2)
    with np.errstate(over="ignore"):
        squares = ((np.diff(graph.indptr) + 1.0) ** 2).sum()
        contrast = (engine.system.heaviest / weights[weights > 0]).sum()
        return bool(16 * UNIT**2 * squares * contrast <= (_SHARE * eps) ** 2)

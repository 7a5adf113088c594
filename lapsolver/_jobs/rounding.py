"""What float64 can carry: random currents and their potentials on a graph, and an answer in the user's units."""

from __future__ import annotations

import numpy as np

from lapsolver._base.errors import InputError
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


def rescaled(values: np.ndarray, exponent: int, eps: float, what: str) -> np.ndarray:
    """Finite values times 2^exponent. One that overflows, or underflows by more than the share `eps`, is refused."""
    if not exponent:
        return values
    with np.errstate(over="ignore", under="ignore"):
        result = np.ldexp(values, exponent)
        suspect = np.isinf(result) | (abs(result) < np.finfo(np.float64).tiny)
        given, kept = values[suspect], np.ldexp(result[suspect], -exponent)
        lost = given[abs(kept - given) > eps * abs(given)]
    if lost.size:
        decades = round(np.log10(abs(lost[0])) + exponent * np.log10(2))
        raise InputError(
            f"{what} of about 1e{decades:+d} is past the range of float64; scale L to bring it nearer to 1"
        )
    return result

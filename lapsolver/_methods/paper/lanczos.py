"""The extreme eigenvalues of a product of two positive semidefinite operators."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

Apply = Callable[[np.ndarray], np.ndarray]


def ritz_range(
    first: Apply,
    second: Apply,
    inner: Callable[[np.ndarray, np.ndarray], float],
    r: np.ndarray,
    steps: int,
    gain: float,
    clean: Apply = np.asarray,
) -> tuple[float, float]:
    """The least and greatest Ritz value of ``second(first(.))`` in the inner product of `first`, starting from r.

    Stops early once conjugate gradients on the same space would have cut the residual by `gain`. A run that
    goes on past that needs `clean` to remove the null space, which rounding feeds.
    """
    z, last = first(r), np.zeros_like(r)
    beta = math.sqrt(max(inner(r, z), 0))
    diagonal, beside = list[float](), list[float]()  # of the tridiagonal matrix
    pivot, residual = math.inf, 1.0  # of conjugate gradients
    while beta > 0 and len(diagonal) < steps:
        r, z = r / beta, z / beta
        image = second(z)
        alpha = inner(z, image)
        pivot = alpha - beta * (beta / pivot)
        if not pivot > 0:  # only rounding is left
            break
        diagonal.append(alpha)
        beside.append(beta)
        last, r = r, clean(image - alpha * r - beta * last)
        z = first(r)
        beta = math.sqrt(max(inner(r, z), 0))
        residual *= beta / pivot
        if residual < gain or beta < 1e-12 * alpha:
            break
    if not diagonal:
        return 1.0, 1.0
    values = eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:]))
    return float(values[0]), float(values[-1])

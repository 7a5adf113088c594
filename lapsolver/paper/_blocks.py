"""What the public blocks share: their input, and the record that they return."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import as_columns
from lapsolver._base.errors import InputError
from lapsolver._base.naming import public
from lapsolver._base.threads import Team
from lapsolver._jobs.given import Given
from lapsolver._levels.factor import Factor
from lapsolver._methods.paper.eliminate import JacobiStep
from lapsolver._methods.paper.multigraph import Multigraph
from lapsolver._methods.parameters import Parameters
from lapsolver.kernels.solver import elimination

Substitute = Callable[[bool, np.ndarray], None]
"""Carries a vector, in place, forward or back through an elimination."""


@public("lapsolver.paper")
@dataclass(frozen=True, eq=False)
class Reduction:
    """The smaller graph that a block leaves.

    Attributes
    ----------
    laplacian : csr_array
    terminals, places : int arrays
        Row ``terminals[k]`` of the input is row ``places[k]`` of `laplacian`.
    rho : int or None
        The measured congestion of the graph as a minor of the network; None with no accountant.
    sparsifier : csr_array or None
        UltraSparsify's subgraph on all the nodes.
    """

    laplacian: sp.csr_array
    terminals: np.ndarray
    places: np.ndarray
    rho: int | None
    sparsifier: sp.csr_array | None
    _given: Given = field(repr=False)
    _substitute: Substitute | None = field(repr=False)

    def lift(self, b: Any, solve: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return ``Z₁ᵀ (Z₂ ⊕ solve) Z₁ b``, where `solve` maps demands on `laplacian` to potentials.

        That is close to L⁺b, up to a constant on each component. A block that eliminates nothing has Z₁ = I, and
        its result holds on the terminals only.
        """
        given = self._given
        columns, shape, _ = as_columns(b, given.graph.n, "b")
        if len(shape) > 1:
            raise InputError(f"b must be one vector, not of shape {shape}")
        v, demands = columns[:, 0].copy(), np.zeros(self.laplacian.shape[0])
        with given.graph.scope("solve"):
            if self._substitute:
                self._substitute(True, v)
            demands[self.places] = v[self.terminals]
            if not self._substitute:
                v = np.zeros_like(v)
            v[self.terminals] = np.ldexp(_potentials(solve, demands)[self.places], given.exponent)
            if self._substitute:
                self._substitute(False, v)
        return np.ldexp(v, -given.exponent)


def _potentials(solve: Callable[[np.ndarray], np.ndarray], demands: np.ndarray) -> np.ndarray:
    result = solve(demands)
    wanted = f"solve must return a potential for each of the {demands.size} rows of the reduction's laplacian"
    try:
        potentials = np.asarray(result, float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not this {type(result).__name__}") from None
    if potentials.shape != demands.shape:
        raise InputError(f"{wanted}, not an array of shape {potentials.shape}")
    return potentials


@contextlib.contextmanager
def opened(L: Any, parameters: Parameters | None, seed: int, accountant: Any) -> Iterator[Given]:
    given = Given(L, seed, parameters, accountant)
    if given.grounded:
        raise InputError("a block needs a Laplacian, but L's rows do not sum to zero; add the ground as a node")
    with given.graph.scope("setup"):
        yield given


def reduction(
    given: Given,
    graph: Multigraph,
    terminals: np.ndarray,
    places: np.ndarray,
    substitute: Substitute | None = None,
    sparsifier: Multigraph | None = None,
) -> Reduction:
    rho = None
    if given.graph.host:
        rho = graph.host.minor.rho if graph.host else 0  # a graph with no nodes has no host
    subgraph = None if sparsifier is None else given.matrix(sparsifier)
    return Reduction(given.matrix(graph), terminals.astype(np.int64), places, rho, subgraph, given, substitute)


def by_factor(factor: Factor, team: Team) -> Substitute:
    def substitute(forward: bool, v: np.ndarray) -> None:
        for block in factor.blocks[:: 1 if forward else -1]:
            block.link.exchange(v)
            elimination.substitute(team.one, block.arrays, forward, v)

    return substitute


def by_steps(steps: tuple[JacobiStep, ...]) -> Substitute:
    def substitute(forward: bool, v: np.ndarray) -> None:
        for step in steps[:: 1 if forward else -1]:
            step.substitute(forward, np.empty((3, step.nodes.size, 1)), v.reshape(-1, 1))

    return substitute

"""From the tries of a search to checked pairs in the user's units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsolver._base.errors import warn
from lapsolver._jobs.circuit import Circuit
from lapsolver._jobs.eigen.mass import Mass
from lapsolver._jobs.eigen.pencil import Pencil, Ritz, constants
from lapsolver._jobs.eigen.search import Search
from lapsolver._jobs.eigen.space import Space, panels_for
from lapsolver._solver.solution import ConvergenceError, Solution
from lapsolver.kernels.jobs import stacks
from lapsolver.kernels.shared.lanes import COLUMNS

_MOST_DOUBTS = 2  # sets of pairs that pass but for the count


class Judged(NamedTuple):
    """The wanted columns of a stack: their lengths, Rayleigh quotients, and bounds on the errors of those."""

    vectors: np.ndarray
    lengths: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def lowest_pairs(
    circuit: Circuit, k: int, eps: float, mass: Mass, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    zeros = int(circuit.group.max())
    with circuit.team() as team, np.errstate(all="ignore"), circuit.link.scope("solve"):
        space = Space(circuit.n, mass, team, random)
        if zeros == circuit.n or (zeros >= k and circuit.system.deficient_leak is None):
            return np.zeros(k), np.ldexp(constants(circuit, space, k), -mass.exponent // 2)
        pencil = Pencil(circuit, space, zeros)
        found = _found(pencil, max(k - zeros, 1), eps)
        if found.values.max() < 0 and found.values.size < (wanted := min(k, circuit.n - zeros)):
            found = _found(pencil, wanted, eps)  # more of them may come before the zeros
        values, vectors = _merged(pencil, found)
    return values[:k], vectors[:, :k]


def _found(pencil: Pencil, wanted: int, eps: float) -> Judged:
    search, best, doubted = Search(pencil, wanted, eps), None, []
    for ritz in search.tries():
        judged = _judged(pencil, ritz, wanted, eps)
        if judged.errors.max() <= eps:
            if not search.shifts or search.shifts.complete(
                np.r_[np.sort(judged.values), ritz.values[wanted:]], wanted, eps
            ):
                return judged
            doubted.append(judged._replace(vectors=judged.vectors.copy()))
            if len(doubted) == _MOST_DOUBTS:
                break
        elif best is None or judged.errors.max() < best.errors.max():
            best = judged._replace(vectors=judged.vectors.copy())
    if doubted:
        warn(f"each value is within eps of an eigenvalue, but a count by inertia did not confirm the lowest {wanted}")
        return min(doubted, key=lambda judged: judged.values.sum())
    raise _missed(pencil, best, eps)


def _judged(pencil: Pencil, ritz: Ritz, wanted: int, eps: float) -> Judged:
    vectors, verdicts = ritz.vectors[: panels_for(wanted)], []
    guesses = np.r_[ritz.values[:wanted], np.zeros(COLUMNS)]
    for start, panel in zip(range(0, wanted, COLUMNS), vectors, strict=True):
        verdicts.append(pencil.judge(panel, guesses[start : start + COLUMNS], min(wanted - start, COLUMNS), eps))
    lengths, values, errors = map(np.concatenate, zip(*verdicts, strict=True))
    return Judged(vectors, lengths, values, np.where(errors >= 0, errors, np.inf))


def _merged(pencil: Pencil, found: Judged) -> tuple[np.ndarray, np.ndarray]:
    """With the constants, in rising order. Each vector's first large entry is positive."""
    space, zeros, exponent = pencil.space, pencil.zeros, pencil.space.mass.exponent
    values = np.r_[np.zeros(zeros), np.ldexp(found.values, pencil.circuit.system.exponent - exponent)]
    order = np.argsort(values, kind="stable")
    places, leads = np.argsort(order), np.zeros((len(found.vectors), COLUMNS))
    stacks.leading_entries(space.handle, found.vectors, leads)
    factors = np.ldexp(np.sign(leads.ravel()[: found.values.size]) / found.lengths, -exponent // 2)
    vectors = np.empty((space.n, values.size))
    stacks.unstack(space.handle, found.vectors, places[zeros:], factors, vectors)
    vectors[:, places[:zeros]] = np.ldexp(pencil.constants, -exponent // 2)
    return values[order], vectors


def _missed(pencil: Pencil, best: Judged | None, eps: float) -> ConvergenceError:
    vectors, errors = np.zeros((pencil.space.n, 0)), np.zeros(0)
    if best:
        values, vectors = _merged(pencil, best)
        vectors, errors = vectors[:, values != 0], best.errors[np.argsort(best.values, kind="stable")]
    met, reached = errors <= eps, errors.max() if best else np.inf
    solution = Solution(vectors, errors, True, errors, 0, met, np.where(met, "converged", "stalled"), "")
    if reached < 1:
        return ConvergenceError(
            f"the eigenvalues are only known to {reached:.1e}, not eps = {eps:g}; ask for less", solution
        )
    return ConvergenceError("float64 does not resolve the lowest eigenvalues beside the heaviest weights", solution)

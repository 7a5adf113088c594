"""From the tries of a search to checked pairs in the user's units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsolver._base.errors import warn
from lapsolver._jobs.circuit import Circuit
from lapsolver._jobs.eigen.light import settled
from lapsolver._jobs.eigen.mass import Mass
from lapsolver._jobs.eigen.pencil import Pencil, Ritz, constants
from lapsolver._jobs.eigen.search import Search
from lapsolver._jobs.eigen.space import Space, panels_for
from lapsolver._jobs.rounding import rescaled
from lapsolver._solver.solution import ConvergenceError, Solution
from lapsolver.kernels.jobs import stacks
from lapsolver.kernels.shared.lanes import COLUMNS

_LIFT = 1e-15  # of the top eigenvalue. Rounding a vector adds about 1e-32 of that to its energy
_HOPELESS = 1e-19  # of the top eigenvalue, under which no further try is made without a lift
_MOST_DOUBTS = 2  # sets of pairs that pass but for the count


class Judged(NamedTuple):
    """The wanted columns of a stack: their lengths, Rayleigh quotients, and bounds on the errors of those."""

    vectors: np.ndarray
    lengths: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    @property
    def worst(self) -> float:
        return self.errors.max()

    def copied(self) -> Judged:
        """Safe from the next try, which may write over the stack."""
        return self._replace(vectors=self.vectors.copy())


def lowest_pairs(
    circuit: Circuit, k: int, eps: float, mass: Mass, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    zeros = int(circuit.group.max())
    with circuit.team() as team, np.errstate(all="ignore"), circuit.link.scope("solve"):
        space = Space(circuit.n, mass, team, random)
        if zeros == circuit.n or (zeros >= k and circuit.system.certified):
            return np.zeros(k), np.ldexp(constants(circuit, space, k), -mass.exponent // 2)
        pencil = Pencil(circuit, space, zeros)
        found = _resolved(pencil, max(k - zeros, 1), eps)
        if found.values.max() < 0 and found.values.size < (wanted := min(k, circuit.n - zeros)):
            found = _resolved(pencil, wanted, eps)  # more of them may come before the zeros
        values, vectors = _merged(pencil, found)
    return rescaled(values[:k], circuit.system.exponent - mass.exponent, eps, "an eigenvalue"), vectors[:, :k]


def _resolved(pencil: Pencil, wanted: int, eps: float) -> Judged:
    """Pairs that pass. Eigenvalues too small for any float64 vector to show are found as those of L + lift M."""
    circuit, mass = pencil.circuit, pencil.space.mass
    liftable = mass.matrix is None and not circuit.system.signs
    found = _best(pencil, wanted, eps, liftable)
    if found and found.worst <= eps:
        return _settled(pencil, found, eps)
    if liftable and not (found and found.values.min() > _LIFT * pencil.top):
        lifted = Pencil(circuit, pencil.space, pencil.zeros, _LIFT * pencil.top)
        if (raised := _best(lifted, wanted, eps, False)) and raised.worst <= eps:
            return _lowered(pencil, _settled(lifted, raised, eps), eps)
    raise _missed(pencil, found, eps)


def _settled(pencil: Pencil, found: Judged, eps: float) -> Judged:
    vectors = settled(pencil, found.vectors, found.values - pencil.lift, eps)
    if vectors is None:
        return found
    judged = _judged(pencil, Ritz(found.values, vectors), found.values.size, eps)
    return judged if judged.worst <= eps else found


def _lowered(pencil: Pencil, raised: Judged, eps: float) -> Judged:
    """The pairs of L + lift M, as those of L."""
    scratch = pencil.space.scratch()
    energies = [pencil.residual(panel, np.zeros(COLUMNS), scratch)[0] for panel in raised.vectors]
    values = np.concatenate(energies)[: raised.lengths.size] / raised.lengths**2
    distances = raised.errors * raised.values
    if (vague := distances > eps * values).any():
        exponent = pencil.circuit.system.exponent - pencil.space.mass.exponent
        warn(
            f"L is within rounding of having more components: {np.count_nonzero(vague)} of these eigenvalues are known "
            f"only to within {np.ldexp(distances[vague].max(), exponent):.1e}, and the vectors of any that close "
            "together may be mixed"
        )
    return raised._replace(values=values)


def _best(pencil: Pencil, wanted: int, eps: float, liftable: bool) -> Judged | None:
    """The first try that passes, or else the one that came nearest."""
    search = Search(pencil, wanted, eps)
    best, doubted = None, []
    for number, ritz in enumerate(search.tries()):
        judged = _judged(pencil, ritz, wanted, eps)
        if judged.worst <= eps:
            values = np.r_[np.sort(judged.values), ritz.values[wanted:]]
            if not search.shifts or search.shifts.complete(values, wanted, eps):
                return judged
            doubted.append(judged.copied())
            if len(doubted) == _MOST_DOUBTS:
                break
            continue
        if best is None or judged.worst < best.worst:
            best = judged.copied()
        if number and liftable and judged.values.min() < _HOPELESS * pencil.top:
            best = judged
            break
    if not doubted:
        return best
    warn(f"each value is within eps of an eigenvalue, but a count by inertia did not confirm the lowest {wanted}")
    return min(doubted, key=lambda judged: judged.values.sum())


def _judged(pencil: Pencil, ritz: Ritz, wanted: int, eps: float) -> Judged:
    vectors, verdicts = ritz.vectors[: panels_for(wanted)], []
    guesses = np.r_[ritz.values[:wanted], np.zeros(COLUMNS)]
    for start, panel in zip(range(0, wanted, COLUMNS), vectors, strict=True):
        verdicts.append(pencil.judge(panel, guesses[start : start + COLUMNS], min(wanted - start, COLUMNS), eps))
    lengths, values, errors = map(np.concatenate, zip(*verdicts, strict=True))
    return Judged(vectors, lengths, values, np.where(errors >= 0, errors, np.inf))


def _merged(pencil: Pencil, found: Judged) -> tuple[np.ndarray, np.ndarray]:
    """With the constants, in rising order. The vectors are in the user's units, with a positive first large entry."""
    space, zeros, exponent = pencil.space, pencil.zeros, pencil.space.mass.exponent
    values = np.r_[np.zeros(zeros), found.values]
    order = np.argsort(values, kind="stable")
    places = np.argsort(order)
    leads = np.zeros((len(found.vectors), COLUMNS))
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
    met = errors <= eps
    reached = best.worst if best else np.inf
    solution = Solution(vectors, errors, True, errors, 0, met, np.where(met, "converged", "stalled"), "")
    if reached < 1:
        return ConvergenceError(
            f"the eigenvalues are only known to {reached:.1e}, not eps = {eps:g}; ask for less", solution
        )
    return ConvergenceError("float64 does not resolve the lowest eigenvalues beside the heaviest weights", solution)

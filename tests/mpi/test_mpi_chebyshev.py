"""The loop that waits for no sum, on three ranks."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from launching import check, needs_mpi, run_cases
from oracle import balanced_rhs, true_error

from lapsolver import gallery, mpi
from lapsolver.kernels.network import chebyshev
from lapsolver.mpi._ranks import Ranks

L = gallery.grid(12, 12)


def rows_of(comm):
    return np.array_split(np.arange(L.shape[0]), comm.size)[comm.rank]


def proves_vectors_and_blocks(comm, folder):
    rows = rows_of(comm)
    for A, columns in (L, None), (sp.csr_array(L + 0.01 * sp.eye_array(144)), 3):
        b = balanced_rhs(A, columns=columns) if columns else balanced_rhs(A)
        solution = mpi.Solver(A[rows], comm, method="chebyshev").run(b[rows])
        x = np.concatenate(comm.allgather(solution.x)).reshape(144, -1)
        errors = [true_error(A, *pair) for pair in zip(b.reshape(144, -1).T, x.T, strict=True)]
        assert solution.method == "chebyshev" and np.less_equal(errors, solution.error_bound).all()
        assert np.max(solution.error_bound) <= 1e-8


def waits_for_few_sums(comm, folder):
    rows, traffic, waited = rows_of(comm), Ranks.of(comm).traffic, {}
    for method in "jacobi", "chebyshev":
        solver, before = mpi.Solver(L[rows], comm, method=method), traffic["reductions"]
        solver.solve(balanced_rhs(L)[rows])
        waited[method] = traffic["reductions"] - before
    assert waited["chebyshev"] < waited["jacobi"] / 2


def a_failure_during_a_sum_reaches_all_ranks(comm, folder):
    rows, step = rows_of(comm), chebyshev.step
    solver, b = mpi.Solver(L[rows], comm, method="chebyshev"), balanced_rhs(L)[rows]
    for good_steps in 7, 8, 12, 15, 16:
        left = iter(range(good_steps if comm.rank == 1 else 10**6, -1, -1))

        def failing(*arguments, left=left):
            return step(*arguments) if next(left) else 1 / 0

        with mock.patch.object(chebyshev, "step", failing), pytest.raises(ZeroDivisionError):
            solver.solve(b)
    assert solver.run(b).converged


CASES = {
    case.__name__: case
    for case in (proves_vectors_and_blocks, waits_for_few_sums, a_failure_during_a_sum_reaches_all_ranks)
}


@needs_mpi
@pytest.mark.parametrize("name", CASES)
def test_on_three_ranks(name):
    check(__file__, 3, name)


if __name__ == "__main__":
    run_cases(CASES)

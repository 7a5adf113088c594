"""On MPI a matrix is read as it is in one process, or refused by name."""

import numpy as np
import pytest
import scipy.sparse as sp
from dense_systems import cotangent, diagonal, least_squares, sheet, with_identity_rows
from launching import check, needs_mpi, run_cases
from oracle import balanced_rhs

import lapsolver
from lapsolver import InputError, gallery, mpi

GRID = gallery.grid(12, 12)
B = balanced_rhs(GRID)


def solved(comm, A, b=B, **options):
    rows = slice(*(144 * np.array([comm.rank, comm.rank + 1]) // comm.size))
    return np.concatenate(comm.allgather(mpi.solve(sp.csr_array(A)[rows], b[rows], comm=comm, **options)))


def rounding_is_read_as_in_one_process(comm, folder):
    points, triangles = sheet(12)
    turned = cotangent(points @ np.linalg.qr(np.random.default_rng(3).standard_normal((3, 3)))[0], triangles)
    np.testing.assert_allclose(solved(comm, turned, atol=1e-7), least_squares(turned, B, 1), atol=1e-7)
    shifted = (sp.eye_array(144) + 2e6 * GRID).astype(np.float32)
    np.testing.assert_allclose(solved(comm, shifted, B + 1), least_squares(shifted, B + 1), 1e-6)
    noisy = GRID.copy()
    noisy.data *= 1 + 1e-12 * np.random.default_rng(0).uniform(-1, 1, GRID.nnz)
    np.testing.assert_allclose(solved(comm, noisy), least_squares(GRID, B, 1), atol=1e-6)


def other_forms_are_refused_with_a_remedy_that_works(comm, folder):
    roots = diagonal(GRID.diagonal() ** -0.5)
    forms = gallery.surface(144), roots @ GRID @ roots, roots @ GRID, with_identity_rows(GRID, [0])
    for A, null in zip(forms, (1, 1, 1, 0), strict=True):
        with pytest.raises(InputError, match=r"lapsolver\.solve in one process"):
            solved(comm, A)
        np.testing.assert_allclose(lapsolver.solve(A, A @ B), least_squares(A, A @ B, null), atol=1e-6)
    with pytest.raises(InputError, match="negated Laplacian, so pass -L, and -b"):
        solved(comm, -GRID)
    np.testing.assert_allclose(solved(comm, GRID, -B), least_squares(-GRID, B, 1), atol=1e-6)


CASES = {
    case.__name__: case
    for case in (rounding_is_read_as_in_one_process, other_forms_are_refused_with_a_remedy_that_works)
}


@needs_mpi
@pytest.mark.parametrize("case", CASES)
def test_on_two_ranks(case):
    check(__file__, 2, case)


if __name__ == "__main__":
    run_cases(CASES)

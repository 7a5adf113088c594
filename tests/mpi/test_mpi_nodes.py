"""The bound at the nodes across ranks."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from graded_systems import held, with_pendants
from launching import check, needs_mpi, run_cases
from oracle import balanced_rhs
from rationals import Exact

from lapsolver import gallery, mpi
from lapsolver.mpi import _finish


def solved(comm, L, b, eps=1e-8, **options):
    """The second of three ranks has no rows."""
    n, L = len(b), sp.csr_array(L)
    ends = [0, n // 3, n // 3, n]
    rows = slice(*ends[comm.rank : comm.rank + 2])
    solution = mpi.Solver(L[rows], comm, method="jacobi").run(b[rows], eps, **options)
    assert len({*comm.allgather(np.asarray(solution.node_error).tobytes())}) == 1
    return np.concatenate(comm.allgather(solution.x)), solution


def ordinary_graphs_stay_on_their_ranks(comm, folder):
    one = gallery.grid(4, 6)
    for L in (one, one + sp.eye_array(24), sp.block_diag([one, [[0]], one + sp.eye_array(24), gallery.path(9)])):
        b = balanced_rhs(L, columns=3)
        with mock.patch.object(_finish.RankFinisher, "fits", side_effect=AssertionError):
            x, solution = solved(comm, L, b, 1e-2)
        exact = Exact(L, b[:, 1])
        exact.check(x[:, 1], solution.error_bound[1], solution.node_error[1])
        exact.check_goal(x[:, 1], 1e-2)


def penalties_are_finished_on_one_rank(comm, folder):
    A, b, exact = held(20, 1e30, 0)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 400)
    for flip in (np.ones(400), signs):
        x, solution = solved(comm, sp.diags_array(flip) @ A @ sp.diags_array(flip), flip * b)
        assert solution.converged and abs(flip * x - exact).max() <= solution.node_error + 1e-13 <= 1e-4


def a_system_too_large_for_one_rank_warns_of_its_worst_node(comm, folder):
    L = with_pendants(gallery.grid(5, 5), [1e-32])
    b = np.r_[1.0, np.zeros(23), -1, 0]
    with mock.patch.object(_finish, "_MOST_ENTRIES", 0), pytest.warns(UserWarning, match="node 25,"):
        x, solution = solved(comm, L, b, 1e-2)
    Exact(L, b).check(x, solution.error_bound, solution.node_error)
    x, solution = solved(comm, L, b, atol=1e-12)
    assert solution.converged and Exact(L, b).errors(x).max() <= solution.node_error <= 1e-12


CASES = {
    case.__name__: case
    for case in (
        ordinary_graphs_stay_on_their_ranks,
        penalties_are_finished_on_one_rank,
        a_system_too_large_for_one_rank_warns_of_its_worst_node,
    )
}


@needs_mpi
@pytest.mark.parametrize("name", CASES)
def test_on_ranks(name):
    check(__file__, 3, name)


if __name__ == "__main__":
    run_cases(CASES)

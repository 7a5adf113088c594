"""The loop with two sums a step takes the steps of scipy's conjugate gradients."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import balanced_rhs
from scipy.sparse.linalg import cg

from lapsolver import Solver, gallery
from lapsolver._levels.diagonal_loop import DiagonalGradients


@pytest.mark.parametrize("columns", [1, 8])
def test_its_iterates_are_scipys(columns):
    A = (gallery.reweighted(gallery.expander(500), 1) + sp.diags_array(np.linspace(0.01, 0.1, 500))).tocsr()
    b = np.random.default_rng(0).standard_normal((500, columns))
    solver = Solver(A, method="jacobi")
    assert solver._engine.first.chain.loop is DiagonalGradients
    expected = cg(A, b[:, -1], M=sp.diags_array(1 / A.diagonal()), maxiter=6)[0]
    np.testing.assert_allclose(solver.run(b, maxiter=6).x[:, -1], expected, atol=1e-12)


def test_a_zero_column_stands_still_beside_others():
    L = gallery.expander(500)
    b = balanced_rhs(L, columns=4) * [1, 0, 1, 1]
    solution = Solver(L, method="jacobi").run(b)
    assert solution.converged.all() and not solution.x[:, 1].any()

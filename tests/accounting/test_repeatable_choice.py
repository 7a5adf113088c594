"""On a network too, a solve gives the same bits whatever came before it."""

import numpy as np
import pytest
from oracle import balanced_rhs

from lapsolver import Solver, gallery
from lapsolver.accounting import Accountant


@pytest.mark.parametrize("model", ["congest", "supported", "hybrid"])
@pytest.mark.parametrize("decades", [0, 3])
def test_a_block_that_was_gathered_changes_no_later_solve(model, decades):
    L = gallery.reweighted(gallery.grid(34, 34), decades)
    b = balanced_rhs(L)
    fresh, used = (Solver(L, accountant=Accountant(model)) for _ in range(2))
    used.run(b, 1e-16)
    used.run(balanced_rhs(L, columns=8), 1e-13)
    assert np.array_equal(fresh.solve(b, 1e-4), used.solve(b, 1e-4))

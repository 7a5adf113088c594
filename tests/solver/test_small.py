"""`solve` on a small Laplacian, which needs no engine: against scipy, and bit for bit against a `Solver`."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from oracle import balanced_rhs, centred, from_edges, true_error
from strategies import families, seeds, systems

from lapsolver import ConvergenceError, InputError, Solver, gallery, solve
from lapsolver._solver.engine import Engine


def without_an_engine():
    return mock.patch.object(Engine, "__init__", side_effect=AssertionError("an engine was made"))


@given(L=systems(), seed=seeds, eps=st.sampled_from([2, 0.5, 1e-3, 1e-8]), scale=st.sampled_from([1, 3e-9, 1e40]))
def test_any_system_gets_a_solvers_answer(L, seed, eps, scale):
    b = scale * balanced_rhs(L, seed)
    x = solve(L, b, eps)
    assert true_error(L, b, x) <= eps
    np.testing.assert_array_equal(x, Solver(L).solve(b, eps))


@given(L=families(600), seed=seeds, decades=st.sampled_from([0, 2]))
def test_a_plain_one_needs_no_engine(L, seed, decades):
    L = gallery.reweighted(L, decades, seed)
    b = balanced_rhs(L, seed)
    if L.shape[0] > 1 and sp.csgraph.connected_components(L)[0] == 1:
        with without_an_engine():
            assert true_error(L, b, solve(L, b, 1e-6)) <= 1e-6


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(
    "L",
    [
        gallery.mesh(12_000),
        gallery.reweighted(gallery.grid(130, 130), 4),
        gallery.expander(19_000, 24),
        gallery.cliques(20, 140),
        gallery.tree(15_000, 300),
    ],
    ids=["mesh", "weighted", "expander", "cliques", "thin"],
)
def test_loops_and_threads_give_a_solvers_bits(L, threads):
    b = balanced_rhs(L)
    with without_an_engine():
        x = solve(L, b, threads=threads)
    np.testing.assert_allclose(L @ x, b, atol=1e-5)
    np.testing.assert_array_equal(x, Solver(L, threads=threads).solve(b))


@pytest.mark.parametrize("piece", [gallery.grid(5, 5), gallery.cliques(1, 40), gallery.mesh(4000)])
def test_each_component_has_its_own_mean(piece):
    """Also where two cliques share the factor's dense end."""
    L = sp.block_diag([piece, piece], format="csr")
    b = balanced_rhs(L)
    x = solve(L, b)
    assert true_error(L, b, x) <= 1e-8
    np.testing.assert_allclose(centred(L, x), x, atol=1e-12)


def test_what_needs_a_word_still_gets_it():
    L = gallery.grid(8, 8)
    b = balanced_rhs(L)
    with pytest.warns(UserWarning, match="does not sum to zero"):
        assert true_error(L, b, solve(L, b + 1e-9)) <= 1e-8
    with pytest.raises(InputError, match=r"b\[3\] is nan"):
        solve(L, np.where(np.arange(64) == 3, np.nan, b))
    with pytest.raises(ConvergenceError, match="float64 holds no better"):
        solve(L, b, 1e-20)
    assert not solve(L, np.zeros(64)).any()


def test_a_light_node_is_not_lost_in_the_energy():
    """One run of the loop proves eps, while a node on a faint edge is still far off."""
    L = sp.block_diag([gallery.expander(3000), sp.csr_array((2, 2))], format="csr")
    L = sp.csr_array(L + from_edges(3002, [0, 3000], [3000, 3001], [1e-11, 1e-6]))
    truth = np.r_[np.random.default_rng(0).standard_normal(3000), 50, 50]
    x = solve(L, L @ truth, 1e-4)
    assert np.ptp(x - truth) <= 2e-2 * np.ptp(truth)

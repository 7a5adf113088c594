"""Jobs under an accountant give answers as good, and charge what they move outside their solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from dense_algebra import complete, eigenvalue_range, schur

from lapsolver import InputError, Solver, edge_resistances, effective_resistance, gallery, schur_complement, sparsify
from lapsolver._jobs.traffic import Traffic
from lapsolver.accounting import Accountant

GRID = gallery.grid(10, 10)
LEAKY = GRID + sp.diags_array(1.0 * (np.arange(100) % 7 == 0))
APART = sp.block_diag([complete(50), gallery.path(9)], format="csr")


def resistances(L, u, v):
    inverse = np.linalg.pinv(L.toarray(), 1e-12)
    return inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]


def of_pairs(L, u, v, eps=1e-8, **options):
    def job(accountant):
        found = effective_resistance(L, np.c_[u, v], eps, accountant=accountant, **options)
        np.testing.assert_allclose(found, resistances(L, u, v), eps)

    return job


def of_edges(L, eps):
    def job(accountant):
        u, v = sp.triu(L, 1).coords
        np.testing.assert_allclose(edge_resistances(L, eps, accountant=accountant)[u, v], resistances(L, u, v), eps)

    return job


def thinning(L, terminals=None):
    def job(accountant):
        if terminals is None:
            H, exact = sparsify(L, 0.6, accountant=accountant), L
        else:
            H, exact = schur_complement(L, terminals, 0.6, accountant=accountant), schur(L, terminals)
        balance = np.diag(exact.diagonal() ** -0.5)
        assert abs(eigenvalue_range(balance @ H @ balance, balance @ exact @ balance) - 1).max() <= 0.6
        assert H.nnz < L.nnz

    return job


JOBS = {
    "a pair": of_pairs(GRID, [0], [99]),
    "all pairs of a few": of_pairs(LEAKY, *np.triu_indices(6, 1)),
    "sketched pairs": of_pairs(gallery.expander(300), np.arange(299), np.arange(1, 300), 0.8, sketch=True),
    "edges by node": of_edges(APART, 0.1),
    "sketched edges": of_edges(gallery.expander(300), 0.8),
    "sparsify": thinning(APART),
    "sparsify with leaks": thinning(complete(50) + sp.eye_array(50)),
    "sparsify by bands": thinning(sp.block_diag([complete(40), complete(40) * 1e-30], format="csr")),
    "few terminals": thinning(LEAKY, np.arange(0, 100, 9)),
    "many terminals": thinning(gallery.expander(400), np.arange(70)),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_is_right_on_a_network_and_charges_its_own_steps(name, monkeypatch):
    accountant, silenced = Accountant(), Accountant()
    JOBS[name](accountant)
    for step in "exchange", "total", "gather", "scatter":
        monkeypatch.setattr(Traffic, step, lambda *words: None)
    JOBS[name](silenced)
    assert silenced.rounds > 0
    assert accountant.rounds == silenced.rounds if name == "many terminals" else accountant.rounds > silenced.rounds


def test_a_gathered_graph_costs_at_least_its_words_over_the_busiest_degree():
    L, accountant = gallery.expander(400), Accountant()
    schur_complement(L, np.arange(70), 0.6, accountant=accountant)
    assert accountant.rounds >= sp.triu(L, 1).nnz / np.diff(L.indptr).max()


def test_a_solver_brings_its_own_accountant():
    accountant = Accountant()
    solver = Solver(GRID, accountant=accountant)
    before = accountant.rounds
    effective_resistance(solver, [(0, 99)])
    assert accountant.rounds > before + 18
    with pytest.raises(InputError, match="without that accountant"):
        effective_resistance(solver, [(0, 99)], accountant=Accountant())

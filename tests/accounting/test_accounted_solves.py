"""Whole solves under an accountant: still certified, and charged enough for what they did."""

import json
import pickle
from collections import Counter

import numpy as np
import pytest
import replay
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, true_error
from strategies import seeds, systems

from lapsolver import InputError, Solver, gallery, solve
from lapsolver.accounting import Accountant
from lapsolver.accounting._host import Host
from lapsolver.kernels.solver import certificate, cycle

MODELS = ["congest", "supported", "hybrid"]
METHODS = ["auto", "jacobi", "multigrid", "cholesky"]


def added_up(scope):
    total = sum(line["rounds"] for line in scope["lines"]) + sum(map(added_up, scope["scopes"]))
    assert total == scope["rounds"]
    return total


def rounds(L, method, model="congest", eps=1e-8, b=None):
    accountant = Accountant(model)
    solve(L, balanced_rhs(L) if b is None else b, eps, method=method, accountant=accountant)
    return accountant


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(L=systems(400, decades=(0, 2, 4)), model=st.sampled_from(MODELS), seed=seeds)
def test_accounted_solves_are_certified_and_their_ledgers_add_up(method, L, model, seed):
    accountant, b = Accountant(model), balanced_rhs(L, seed)
    solution = Solver(L, method=method, seed=seed, accountant=accountant).run(b)
    assert true_error(L, b, solution.x) <= solution.error_bound * (1 + 1e-6) <= 1e-8
    ledger = json.loads(json.dumps(accountant.to_dict()))
    assert added_up(ledger) == accountant.rounds and [scope["name"] for scope in ledger["scopes"]] == ["setup", "solve"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["jacobi", "multigrid", "cholesky"])
def test_the_rounds_charged_suffice_for_every_product_and_inner_product(method, model, monkeypatch):
    L, accountant = gallery.reweighted(gallery.grid(32, 32), 1), Accountant(model)
    solver, ran, charged, calls_to = Solver(L, method=method, accountant=accountant), Counter(), Counter(), Counter()

    def watch_kernel(module, name):
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: ran.update([name]) or kernel(*arguments))

    def watch_host(primitive):
        charge = getattr(Host, primitive)

        def watched(host, words=1, calls=1):
            before = accountant.solve_rounds
            charge(host, words, calls)
            if calls:
                charged[host, primitive, words, (accountant.solve_rounds - before) // calls] += calls
                calls_to[primitive] += calls

        monkeypatch.setattr(Host, primitive, watched)

    for module, name in ((cycle, "multiply"), (cycle, "relax"), (cycle, "advance"), (certificate, "residual")):
        watch_kernel(module, name)
    watch_host("exchange")
    watch_host("total")
    iterations = solver.run(balanced_rhs(L)).iterations
    monkeypatch.undo()

    assert ran["multiply"] == iterations > 5
    assert calls_to["exchange"] >= ran["multiply"] + ran["relax"] + ran["residual"]
    assert calls_to["total"] >= ran["advance"] + ran["residual"]
    assert sum(each * calls for (*_, each), calls in charged.items()) <= accountant.solve_rounds
    for host, primitive, words, each in charged:
        replay.check_host(replay.neighbours(L), model, host, primitive, each, words)


def test_a_second_right_hand_side_pays_no_setup_and_a_block_is_pipelined():
    L, accountant = gallery.grid(25, 25), Accountant()
    solver = Solver(L, method="multigrid", accountant=accountant)
    solver.solve(balanced_rhs(L))
    setup, one = accountant.setup_rounds, accountant.solve_rounds
    solver.solve(balanced_rhs(L, columns=6))
    assert accountant.setup_rounds == setup and one < accountant.solve_rounds - one < 6 * one


@pytest.mark.parametrize("L", [gallery.expander(2000), gallery.reweighted(gallery.grid(50, 50), 6), gallery.path(3000)])
def test_auto_is_near_the_fewest_rounds(L):
    fixed = [rounds(L, method).rounds for method in METHODS[1:]]
    assert rounds(L, "auto").rounds <= 1.5 * min(fixed)


def test_hybrid_rounds_do_not_follow_the_diameter():
    L = gallery.grid(4, 1500)
    assert 5 * rounds(L, "multigrid", "hybrid").rounds < rounds(L, "multigrid").rounds


def test_components_run_side_by_side():
    L = gallery.grid(12, 12)
    b = balanced_rhs(L)
    assert rounds(sp.block_diag([L] * 10), "jacobi", b=np.tile(b, 10)).rounds < 1.5 * rounds(L, "jacobi", b=b).rounds


def test_another_network_must_contain_the_graph():
    L, b = gallery.path(300), balanced_rhs(gallery.path(300))
    accountant = Accountant(network=gallery.small_world(300, 10, 0))
    solve(L, b, method="jacobi", accountant=accountant)
    assert accountant.rounds < rounds(L, "jacobi").rounds / 3
    with pytest.raises(InputError, match="not in the network"):
        solve(L, b, accountant=Accountant(network=gallery.grid(15, 20)))


@pytest.mark.parametrize("method", METHODS)
def test_positive_off_diagonals_pickling_and_updates(method):
    A, b = abs(gallery.mesh(300)), np.arange(300.0)
    solver = pickle.loads(pickle.dumps(Solver(A, method=method, accountant=Accountant())))
    solver.update(2 * A)
    np.testing.assert_allclose(2 * A @ solver.solve(b), b, atol=1e-4)

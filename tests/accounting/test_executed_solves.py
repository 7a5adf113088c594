"""The ledger is true: whole solves, run message by message, take the rounds that it charged."""

import executor
import numpy as np
import pytest
from executed_chebyshev import chebyshev
from executed_gradients import jacobi, multigrid
from oracle import balanced_rhs, true_error

from lapsolver import gallery, solve
from lapsolver.accounting import Accountant

EPS = 1e-8
PROGRAMS = {"chebyshev": chebyshev, "jacobi": jacobi, "multigrid": multigrid}
NETWORKS = {
    "cube": lambda: gallery.grid(6, 6, 6),
    "mesh": lambda: gallery.mesh(200),
    "expander": lambda: gallery.expander(300, 4),
    "weighted cube": lambda: gallery.reweighted(gallery.grid(6, 6, 6), 3),
}


def calls(scope, *primitives):
    own = sum(line["calls"] for line in scope["lines"] if line["primitive"] in primitives)
    return own + sum(calls(inner, *primitives) for inner in scope["scopes"])


def executed(network, method, program):
    """The accountant of a solve, the rounds of the program, and what a node did."""
    L, accountant = NETWORKS[network](), Accountant()
    b = balanced_rhs(L)
    solve(L, b, EPS, method=method, accountant=accountant)
    rounds, nodes = executor.run(program, L, b)
    x, bounds = np.array([node.result for node in nodes]).T
    assert true_error(L, b, x) <= bounds.min() == bounds.max() <= EPS
    return accountant, rounds, nodes[0].did


@pytest.mark.parametrize(
    ("network", "method"),
    [
        ("mesh", "chebyshev"),
        ("weighted cube", "chebyshev"),
        ("expander", "jacobi"),
        ("mesh", "multigrid"),
        ("weighted cube", "multigrid"),
    ],
)
def test_a_whole_solve_takes_the_rounds_charged(network, method):
    accountant, rounds, did = executed(network, method, PROGRAMS[method](EPS))
    assert 0.9 * accountant.rounds <= rounds <= accountant.rounds
    if method != "chebyshev" and network != "weighted cube":  # a call that went uncharged could hide in the slack
        ledger, cycle = accountant.to_dict(), method == "multigrid"
        # Two of multigrid's barriers are plain broadcasts here, and one is in the line "shortcuts". It also needs no
        # exchange to count its strong neighbours.
        assert calls(ledger, "total", "barrier", "survey") == did["total"] + cycle
        assert calls(ledger, "exchange", "compose") == did["exchange"] + cycle


def test_phases_that_do_not_wait_for_each_other_would_save_under_a_quarter():
    accountant, rounds, _ = executed("cube", "multigrid", multigrid(EPS, timetable=False))
    assert 0.75 * accountant.rounds <= rounds < accountant.rounds


def test_a_link_carries_one_word_a_round():
    def program(node):
        for k in range(5):
            node.send(1 - node.id, "count", float(k))
        for _ in range(5):
            word = yield from node.receive("count", 1 - node.id)
        node.halt(word)

    rounds, nodes = executor.run(program, gallery.path(2), [0, 0])
    assert (rounds, nodes[0].result) == (5, (4.0,))

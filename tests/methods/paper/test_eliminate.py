"""Eliminate and its parts against dense algebra."""

import numpy as np
import pytest
from dense_algebra import (
    GRAPHS,
    assert_minor,
    assert_unbiased,
    complete,
    eigenvalue_range,
    lifted,
    opened,
    pinv,
    schur,
)

from lapsolver import gallery, paper
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._methods.paper.eliminate import JacobiStep, dominant_subset, eliminate
from lapsolver._methods.paper.walks import _walk, expected_visits, random_walk_schur, uncongested


@pytest.mark.parametrize("alpha", [2.5, 4, 10])
@pytest.mark.parametrize("name", [*GRAPHS, "complete"])
def test_the_subset_is_alpha_dd_and_large(name, alpha):
    L = complete(150) if name == "complete" else GRAPHS[name]()
    chosen = dominant_subset(*opened(L, alpha=alpha))
    block = L.toarray()[np.ix_(chosen, chosen)]
    assert (block.diagonal() * (1 + 1e-12) >= (1 + alpha) * (abs(block).sum(axis=1) - block.diagonal())).all()
    assert chosen.sum() >= L.shape[0] / (8 * (1 + alpha))


@pytest.mark.parametrize(("terms", "eps"), [(1, 1.0), (3, 0.2), (7, 0.012)])
def test_the_jacobi_operator_is_sandwiched(terms, eps):
    L = gallery.reweighted(gallery.expander(120, 20), 1)
    graph, run = opened(L)
    chosen = dominant_subset(graph, run)
    step, count = JacobiStep.of(graph, chosen, np.arange(120), terms, SHARED_MEMORY), chosen.sum()
    columns = np.ascontiguousarray(np.eye(120)[:, chosen])
    step.substitute(False, np.empty((3, count, count)), columns)
    excess = np.linalg.inv(columns[chosen]) - L.toarray()[np.ix_(chosen, chosen)]
    assert abs(excess).max() > 1e-9 and np.linalg.eigvalsh(excess).min() > -1e-11
    assert np.linalg.eigvalsh(eps * schur(L, np.flatnonzero(chosen)) - excess).min() > -1e-11


@pytest.mark.parametrize("terms", [1, 3])
def test_a_jacobi_step_is_charged_a_round_for_each_hop_that_a_demand_travels(terms):
    graph, _ = opened(gallery.wheel(12), model="supported")
    eliminated, ledger = (np.arange(12) > 1) & (np.arange(12) < 11), graph.host._site.ledger.root
    step = JacobiStep.of(graph, eliminated, np.arange(12), terms, graph.link())
    before, reached = ledger.rounds, []
    for source in 2 + terms, 3 + terms:  # on the rim, one hop farther from node 1 than there are terms; and two
        v = np.eye(12)[:, [source]].copy()
        step.substitute(True, np.empty((3, 9, 1)), v)
        reached.append(bool(v[1, 0]))
    assert reached == [True, False] and ledger.rounds - before == 2 * (terms + 1)


def test_the_walks_are_unbiased_even_through_adjacent_nodes():
    L, eliminated = gallery.reweighted(gallery.grid(3, 4), 1), np.isin(np.arange(12), [1, 5, 6, 10])
    graph, run = opened(L)
    samples = [random_walk_schur(graph, eliminated, run).laplacian().toarray() for _ in range(800)]
    assert_unbiased(samples, schur(L, np.flatnonzero(~eliminated)))


@pytest.mark.parametrize("name", GRAPHS)
def test_more_walks_give_a_closer_schur_complement(name):
    L = GRAPHS[name]()
    for walks, eps in (4, 0.7), (64, 0.12):
        graph, run = opened(L, walks=walks)
        eliminated = dominant_subset(graph, run)
        sample = random_walk_schur(graph, eliminated, run).laplacian()
        assert abs(np.log(eigenvalue_range(sample, schur(L, np.flatnonzero(~eliminated))))).max() < eps


def test_the_congestion_estimate_matches_the_walks():
    graph, run = opened(GRAPHS["mesh"](), model="congest")
    eliminated = run.random.random(graph.n) < 0.4
    starts = graph.edges.ravel().repeat(300)
    _, passed = _walk(graph, eliminated, starts, run.random.random(starts.size), run)
    seen = np.bincount(passed[:, 1], minlength=graph.n)
    np.testing.assert_allclose(expected_visits(graph, eliminated, 300), seen, rtol=0.2)


def test_a_congested_hub_becomes_a_terminal_which_keeps_rho_low():
    graph, run = opened(gallery.wheel(200), model="congest")
    eliminated = np.arange(200) % 10 == 0
    relieved = uncongested(graph, eliminated, run)
    assert np.flatnonzero(eliminated & ~relieved).tolist() == [0]
    assert assert_minor(random_walk_schur(graph, relieved, run)) <= 4
    assert assert_minor(random_walk_schur(graph, eliminated, run)) > 100


@pytest.mark.parametrize("name", GRAPHS)
def test_eliminate_shrinks_and_its_operators_approximate_the_inverse(name):
    L = GRAPHS[name]()
    n = L.shape[0]
    result = paper.eliminate(L, parameters=paper.Parameters(elimination_rounds=3, walks=16))
    exact = schur(L, result.terminals)
    inverse, centre = pinv(exact), np.eye(n) - 1 / n
    around_exact = centre @ np.column_stack([result.lift(b, inverse.dot) for b in centre])
    assert result.terminals.size < 0.6 * n and result.rho is None
    for pair in (result.laplacian, exact), (around_exact, pinv(L)), (lifted(result, n), pinv(L)):
        assert abs(np.log(eigenvalue_range(*pair))).max() < 0.5


@pytest.mark.parametrize("model", ["congest", "hybrid"])
def test_the_walks_leave_a_valid_minor_of_modest_congestion(model):
    graph, run = opened(GRAPHS["grid"](), model=model)
    done = eliminate(graph, 60, run)
    assert done.schur.n <= 60 and 1 < assert_minor(done.schur) < 40

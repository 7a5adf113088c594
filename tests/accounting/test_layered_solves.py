"""Solves whose super-nodes aggregate through heavy paths, the colouring and the layered graph."""

import networkx as nx
import numpy as np
import pytest
import replay
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import CONSTRUCTIONS, MODELS, graphs, matrix, seeds
from minors import STEPS, grounded
from oracle import balanced_rhs, true_error

from lapsolver import InputError, gallery, solve
from lapsolver.accounting import Accountant, _layered, _shortcuts
from lapsolver.paper import Parameters


@pytest.mark.parametrize(("model", "shortcuts"), CONSTRUCTIONS)
@settings(max_examples=8)
@given(graph=graphs(), steps=st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), seed=seeds)
def test_products_through_the_layered_graph_replay(model, shortcuts, graph, steps, seed):
    accountant, rng = Accountant(model, shortcuts=shortcuts, seed=seed, strategy="layered"), np.random.default_rng(seed)
    host = accountant._attach(matrix(graph))
    for step in steps:
        host = step(host, rng) if step is not grounded or nx.is_connected(graph) else host
    for words in 1, 3:
        host.exchange(words)
        before = accountant.rounds
        host.exchange(words)
        replay.check_host(replay.neighbours(matrix(graph)), model, host, "exchange", accountant.rounds - before, words)
    host.minor.check()


@pytest.mark.parametrize("model", MODELS)
def test_every_aggregation_of_a_solve_is_on_disjoint_paths_of_a_layered_graph(model, monkeypatch):
    searched, run = [], _shortcuts.Search.run

    def spy(search, *arguments):
        if len(search.parts.node) > search.parts.count:
            searched.append(search.parts)
        return run(search, *arguments)

    monkeypatch.setattr(_shortcuts.Search, "run", spy)
    L, accountant = gallery.grid(12, 12), Accountant(model, strategy="layered")
    b = balanced_rhs(L)
    x = solve(L, b, method=Parameters(last_graph=10), accountant=accountant)
    assert true_error(L, b, x) <= 1e-8
    assert searched and all(isinstance(parts.network, _layered.LayeredNetwork) for parts in searched)
    assert all(np.bincount(parts.node).max() == 1 for parts in searched)
    assert max(parts.network.layers for parts in searched) > 4  # more than disjoint super-nodes would need
    assert accountant.to_dict()["strategy"] == "layered" and "layered" in accountant.report(0)


def test_an_unknown_strategy_is_refused():
    with pytest.raises(InputError, match="strategy must be"):
        Accountant(strategy="auto")

"""The public steps against plain loops, and their charges against a replay of their messages."""

import pickle

import networkx as nx
import numpy as np
import pytest
import replay
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import MODELS, graphs, matrix, seeds

from lapsolver import InputError, gallery, solve
from lapsolver.accounting import Accountant, Minor, aggregate

REFERENCE = {"sum": sum, "min": min, "max": max, "and": all, "or": any}


def contracted(minor, rng):
    """Along a random half of the edges, under labels with gaps."""
    kept = nx.empty_graph(minor.n)
    kept.add_edges_from(minor.edges[rng.random(len(minor.edges)) < 0.5].tolist())
    labels = np.empty(minor.n, int)
    for piece in nx.connected_components(kept):
        labels[list(piece)] = 7 - 3 * min(piece)
    return minor.contract(labels)


def charged(accountant, step):
    """A step's result, and its rounds once its shortcuts are built."""
    step()
    before = accountant.rounds
    return step(), accountant.rounds - before


@pytest.mark.parametrize("strategy", ["direct", "layered"])
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=15)
@given(graph=graphs(connected=True), depth=st.integers(0, 3), op=st.sampled_from(sorted(REFERENCE)), seed=seeds)
def test_values_and_charges(model, strategy, graph, depth, op, seed):
    accountant, rng = Accountant(model, strategy=strategy, seed=seed), np.random.default_rng(seed)
    minor = first = accountant.minor(graph)
    for _ in range(depth):
        minor = contracted(minor, rng)
    network, combine, host = replay.neighbours(matrix(graph)), REFERENCE[op], minor._host
    between = [e for e, (u, v) in enumerate(minor.labels[first.edges]) if u != v]
    assert minor.edge_ids.tolist() == between and (minor.edges == minor.labels[first.edges[between]]).all()

    values = rng.integers(-2, 9, (first.n, 2)) * rng.choice([1, 0.25]).item()
    parts = [np.flatnonzero(minor.labels == a) for a in range(minor.n)]
    result, rounds = charged(accountant, lambda: minor.aggregate(values, op))
    assert result.tolist() == [[combine(column) for column in values[part].T] for part in parts]
    replay.check_aggregation(network, model, host.trace("aggregate", 2), rounds, parts, 2)

    x = rng.integers(-2, 9, minor.n)
    result, rounds = charged(accountant, lambda: minor.total(x, op))
    assert result == combine(x.tolist())
    replay.check_host(network, model, host, "total", rounds)

    result, rounds = charged(accountant, lambda: minor.exchange(x, lambda own, other, e: own - other * e, op))
    for a in np.unique(minor.edges):
        assert result[a] == combine(x[a] - x[u + v - a] * e for e, (u, v) in enumerate(minor.edges) if a in (u, v))
    replay.check_host(network, model, host, "exchange", rounds)


def test_a_product_with_weights_from_any_form_of_graph():
    L = gallery.reweighted(gallery.grid(5, 4), 2)
    weights, x = np.diag(L.diagonal()) - L.toarray(), np.arange(20.0)
    for graph in L, weights, nx.from_numpy_array(weights):
        minor = Accountant().minor(graph)
        np.testing.assert_allclose(minor.exchange(x, lambda a, b, e, w=minor.weights: w[e] * (a - b)), L @ x)
    assert Accountant().minor(nx.Graph([(0, 1, {"weight": 0}), (1, 2)])).weights.tolist() == [0, 1]


def test_wide_terms_are_charged_and_a_lone_node_hears_nothing():
    accountant, graph = Accountant(), nx.path_graph(3)
    graph.add_node(3)
    minor = accountant.minor(graph)
    heard = minor.exchange(np.arange(4.0), lambda own, other, e: np.c_[own, other, e], "min")
    assert heard.tolist() == [[0, 1, 0], [1, 0, 0], [2, 1, 1], [np.inf] * 3] and accountant.rounds == 3
    assert minor.exchange(np.arange(4) == 1, lambda own, other, e: ~own & other, "or").tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("op", ["min", "max"])
@pytest.mark.parametrize("value", [-(2**63), 2**63 - 1])
def test_the_extreme_integers_are_values_like_any_other(op, value):
    graph = nx.path_graph(3)
    minor = Accountant().minor(graph).contract([0, 0, 1])
    assert minor.aggregate([value] * 3, op).tolist() == minor.exchange([value] * 2, op=op).tolist() == [value] * 2
    assert minor.total([value] * 2, op) == value
    graph.add_node(3)
    lone = 2**63 - 1 if op == "min" else 1 - 2**63
    assert Accountant().minor(graph).exchange([value] * 4, op=op).tolist() == [value] * 3 + [lone]


@pytest.mark.parametrize(
    "step",
    [
        lambda minor, masked: minor.total(masked),
        lambda minor, masked: minor.aggregate(masked),
        lambda minor, masked: minor.contract(masked),
        lambda minor, masked: minor.exchange(masked),
        lambda minor, masked: minor.exchange([1, 2], lambda own, other, e: masked),
        lambda minor, masked: aggregate(nx.path_graph(2), [[0, 1]], [masked]),
        lambda minor, masked: aggregate(gallery.grid(1, 2), [masked], [[1, 2]]),
    ],
)
def test_masked_entries_are_refused(step):
    minor = Accountant().minor(nx.path_graph(2))
    step(minor, np.ma.array([0, 1], mask=False))
    with pytest.raises(InputError, match="masked entries"):
        step(minor, np.ma.array([0, 1], mask=[False, True]))


def test_scopes_nest_around_steps_and_solves():
    L, accountant, alone = gallery.grid(6, 6), Accountant(), Accountant()
    solve(L, L @ np.arange(36.0), accountant=alone)
    with accountant.scope("mine"):
        solve(L, L @ np.arange(36.0), accountant=accountant)
        with accountant.scope("inner"):
            accountant.minor(L).exchange(np.zeros((36, 5)))
    (mine,) = (scope for scope in accountant.to_dict()["scopes"] if scope["name"] == "mine")
    assert {scope["name"]: scope["rounds"] for scope in mine["scopes"]}["inner"] == 5
    assert (accountant.setup_rounds, accountant.solve_rounds) == (alone.setup_rounds, alone.solve_rounds + 5)


def test_a_pickled_minor_charges_its_own_accountant():
    accountant = Accountant()
    copy, minor = pickle.loads(pickle.dumps((accountant, accountant.minor(nx.path_graph(4)))))
    assert minor.exchange([1, 2, 3, 4]).tolist() == [2, 4, 6, 3] and (copy.rounds, accountant.rounds) == (1, 0)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda minor: minor.contract([5, 9, 5, 1, 1]), "super-node 5 is not connected.* 0 and 2"),
        (lambda minor: minor.contract([0, 0, 1, 1, 1]), "super-node 1 is not connected"),
        (lambda minor: minor.contract([0, 0]), "each of the 5 nodes"),
        (lambda minor: minor.contract(np.zeros(5)), "one integer"),
        (lambda minor: minor.exchange(np.zeros(5), "min"), "name the op"),
        (lambda minor: minor.exchange(np.zeros(5), lambda own, other, e: 1), "6 ends of edges"),
        (lambda minor: minor.aggregate(list("abcde")), "real numbers"),
        (lambda minor: minor.aggregate([2**62] * 5), "overflow"),
        (lambda minor: minor.aggregate(np.zeros(5), "mean"), "op must be"),
        (lambda minor: minor.total(np.zeros(5)), "joins the nodes 0 and 3"),
        (lambda minor: Minor(), "Accountant.minor"),
        (lambda minor: Accountant().scope(3), "name must be"),
        (lambda minor: Accountant().minor([[0, 1], [0, 0]]), "not symmetric"),
        (lambda minor: Accountant(network=nx.path_graph(3)).minor(nx.cycle_graph(3)), "not in the network"),
    ],
)
def test_a_misuse_is_named_and_costs_nothing(misuse, message):
    accountant = Accountant()
    with pytest.raises(InputError, match=message):
        misuse(accountant.minor(nx.Graph([(0, 1), (1, 2), (3, 4)])))
    assert accountant.rounds == 0

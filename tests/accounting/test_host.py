import json
import pickle
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import replay
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import CONSTRUCTIONS, MODELS, graphs, matrix, seeds
from minors import STEPS, contracted, eliminated, grounded

from lapsolver import InputError
from lapsolver.accounting import Accountant
from lapsolver.accounting._network import read_network
from lapsolver.accounting._spanning import SpanningForest
from lapsolver.gallery import _networks


def attached(graph, model="congest", **options):
    accountant = Accountant(model, **options)
    return accountant, accountant._attach(matrix(graph) if isinstance(graph, nx.Graph) else graph)


def price(accountant, charge, *args, **options):
    """What a call costs once everything it needs is built."""
    charge(*args, **options)
    before = accountant.rounds
    charge(*args, **options)
    return accountant.rounds - before


def derived(host, steps, rng):
    for step in steps:
        host = step(host, rng)
    return host


@pytest.mark.parametrize(("model", "shortcuts"), CONSTRUCTIONS)
@settings(max_examples=30)
@given(graph=graphs(), steps=st.lists(st.sampled_from(STEPS), max_size=4), words=st.sampled_from([1, 2, 5]), seed=seeds)
def test_charges_on_derived_minors_replay(model, shortcuts, graph, steps, words, seed):
    if not nx.is_connected(graph):  # the copies of a ground node in different components do not talk
        steps = [step for step in steps if step is not grounded]
    accountant, host = attached(graph, model, shortcuts=shortcuts, seed=seed)
    host, network = derived(host, steps, np.random.default_rng(seed)), replay.neighbours(matrix(graph))
    for primitive in "exchange", "total":
        rounds = price(accountant, getattr(host, primitive), words)
        replay.check_host(network, model, host, primitive, rounds, words)
        assert rounds <= words * price(accountant, getattr(host, primitive))


@pytest.mark.parametrize("model", MODELS)
@given(graph=graphs(), steps=st.lists(st.sampled_from(STEPS), max_size=5), seed=seeds)
def test_derived_minors_are_valid_and_rho_is_as_defined(model, graph, steps, seed):
    minor = derived(attached(graph, model)[1], steps, np.random.default_rng(seed)).minor
    minor.check()
    node = minor.parts.node.tolist()
    links = [(node[s], node[p]) for s, p in enumerate(minor.parent) if p >= 0]
    load = Counter(frozenset(edge) for edge in links + minor.images.tolist() if edge[0] != edge[1])
    assert minor.rho == max([*Counter(node).values(), *load.values()])
    assert all(graph.has_edge(*edge) for edge in load)
    for ends, image in zip(minor.edges, minor.images, strict=True):
        assert image[0] in minor.super_node(ends[0]) and image[1] in minor.super_node(ends[1])
    if nx.is_connected(graph):
        assert all(nx.is_connected(graph.subgraph(minor.super_node(a))) for a in range(minor.parts.count))


@pytest.mark.parametrize("model", MODELS)
@given(graph=graphs(connected=True), steps=st.lists(st.sampled_from(STEPS), max_size=2), seed=seeds)
def test_an_aggregation_after_contraction_joins_the_old_leaders(model, graph, steps, seed):
    accountant, host = attached(graph, model)
    fine = derived(host, steps, np.random.default_rng(seed))
    quotient = nx.empty_graph(fine.n)
    quotient.add_edges_from(fine.edges[::2].tolist())
    labels = sp.csgraph.connected_components(matrix(quotient))[1]
    coarse = fine.contract(labels)
    old, new = (h.minor.parts.node[h.minor.leaders] for h in (fine, coarse))
    parts = [{new[a], *old[labels == a]} for a in range(coarse.n)]
    trace, rounds = coarse.trace("aggregate", 3), price(accountant, coarse.aggregate, 3)
    known = replay.spread(replay.neighbours(matrix(graph)), model, trace, rounds, map(list, parts), 3, strict=False)
    assert all(known[v, a, 2] == (1 << len(part)) - 1 for a, part in enumerate(parts) for v in part)


def test_the_check_finds_each_flaw():
    minor = attached(nx.path_graph(6))[1].contract([0, 0, 0, 1, 1, 1]).minor
    flaws = {
        "leader": {"leaders": np.array([0, 0])},
        "leaves it": {"parent": np.array([1, -1, 3, 4, -1, 4])},
        "cycle": {"parent": np.array([1, 0, 1, 4, -1, 4])},
        "does not span": {"parent": np.array([-1, -1, 1, 4, -1, 4])},
        "no edge of the network": {"images": np.array([[1, 3]])},
        "image of edge 0": {"images": np.array([[1, 2]])},
    }
    for message, change in flaws.items():
        with pytest.raises(InputError, match=message):
            replace(minor, **change).check()


def test_products_and_totals_on_the_network_itself():
    accountant, host = attached(nx.path_graph(41))
    assert [price(accountant, host.exchange, words) for words in (0, 1, 7)] == [0, 1, 7]
    assert [price(accountant, host.total, words) for words in (1, 7)] == [40, 46]
    assert price(accountant, host.total, calls=3) == 120
    assert price(accountant, host.aggregate) == 0


def test_a_double_cover_shares_the_edges():
    path, accountant = matrix(nx.path_graph(5)), Accountant()
    host = accountant._attach(sp.block_array([[None, path], [path, None]], format="csr"), copies=2)
    assert (host.n, host.minor.rho, price(accountant, host.exchange)) == (10, 2, 2)
    replay.check_host(replay.neighbours(path), "congest", host, "exchange", 2)


def test_parallel_edges_cross_once():
    accountant, host = attached(nx.path_graph(2))
    bundle = host.derive([[0, 0], [1, 1]], [[0, 1]] * 9)
    assert (bundle.minor.rho, price(accountant, bundle.exchange), len(bundle.simplified().edges)) == (9, 1, 1)


def test_elimination_keeps_leaders_and_only_the_paths_in_use():
    host = attached(nx.star_graph(3))[1]
    minor = host.derive([[0, 1], [1, 2], [2, 3], [0, 0], [1, 0], [2, 0]], [[0, 1]]).minor
    assert [minor.super_node(a).tolist() for a in range(3)] == [[0, 1], [0, 2], [3]]
    assert minor.parts.node[minor.leaders].tolist() == [1, 2, 3]
    assert minor.images.tolist() == [[0, 0]]


@given(graph=graphs(connected=True))
def test_a_sweep_of_the_tree_construction_is_enough_for_the_real_protocol(graph):
    charged = read_network(graph).flood(1).rounds
    assert charged - 3 <= replay.flood_with_echo(replay.neighbours(matrix(graph)), range(len(graph))) <= charged


@given(graph=graphs(), seed=seeds)
def test_gather_matches_a_simulation(graph, seed):
    accountant, host = attached(graph)
    words = np.random.default_rng(seed).integers(4, size=host.n)
    rounds = replay.forward_greedily(host._site.network.tree.parent.tolist(), words.tolist())
    assert price(accountant, host.gather, words) == price(accountant, host.scatter, words) == rounds


def test_hybrid_gathers_at_the_global_capacity():
    accountant, host = attached(nx.path_graph(1024), "hybrid")
    assert price(accountant, host.gather, 10) == 1023 + price(accountant, host.total)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=15)
@given(graph=graphs(), seed=seeds)
def test_any_forest_is_built_and_swept(model, graph, seed):
    accountant, host = attached(graph, model)
    parent, depth = np.full(host.n, -1), np.zeros(host.n, int)
    for above, below in nx.dfs_edges(graph):
        parent[below], depth[below] = above, depth[above] + 1
    forest = SpanningForest(host, parent, np.random.default_rng(seed).random(host.n))
    assert accountant.rounds > 0 or not graph.edges
    assert min(depth.max(), 1) <= price(accountant, forest.sweep) <= depth.max()
    assert price(accountant, forest.sweep, 4) <= depth.max() + 3


@pytest.mark.parametrize(("model", "graph"), [("hybrid", nx.path_graph(4096)), ("congest", nx.wheel_graph(4096))])
def test_a_deep_forest_does_not_cost_its_depth(model, graph):
    accountant, host = attached(graph, model)
    forest = SpanningForest(host, np.arange(4096) - 1, np.ones(4096))
    assert price(accountant, forest.sweep) < 300
    assert accountant.rounds < (4096 if model == "hybrid" else 3 * 4096)


def test_hybrid_chains_do_not_follow_the_diameter():
    accountant, host = attached(nx.path_graph(8192), "hybrid")
    rng = np.random.default_rng(0)
    while host.n > 4:
        host = eliminated(contracted(host, rng), rng)
        assert price(accountant, host.exchange) <= 30
    assert accountant.rounds < 2000


def busy_accountant():
    accountant, host = attached(_networks.apex_grid(8))
    with host.scope("setup"), host.scope("level 1"):
        coarse = host.contract(np.arange(65) // 8)
    with host.scope("solve"):
        for _ in range(3):
            with host.scope("cycle"):
                coarse.exchange(words=2, calls=2)
            host.total()
    return accountant, coarse


def test_the_ledger_adds_up_and_keeps_setup_apart():
    accountant, coarse = busy_accountant()
    data = json.loads(json.dumps(accountant.to_dict()))

    def added(scope):
        assert scope["rounds"] == sum(line["rounds"] for line in scope["lines"]) + sum(map(added, scope["scopes"]))
        return scope["rounds"]

    setup, solve = data["scopes"]
    assert (data["version"], data["network"], added(data)) == (1, {"nodes": 65, "edges": 176}, accountant.rounds)
    assert (setup["rounds"], solve["rounds"]) == (accountant.setup_rounds, accountant.solve_rounds)
    assert [(line["primitive"], line["calls"]) for line in setup["lines"]] == [("breadth-first tree", 1)]
    assert [line["primitive"] for line in setup["scopes"][0]["lines"]] == ["compose", "shortcuts"]
    (line,) = solve["scopes"][0]["lines"]
    assert (line["calls"], line["words"], line["rho"]) == (6, 2, 1)
    assert "    cycle" in accountant.report() and "cycle" not in accountant.report(depth=1)
    assert line["Q"] == price(accountant, coarse.aggregate)


def test_a_depth_that_is_no_number_is_named():
    with pytest.raises(InputError, match="depth must be a whole number, not '2'"):
        Accountant("congest").report("2")


def test_a_scope_closes_after_an_error():
    accountant, host = attached(nx.path_graph(3))
    with pytest.raises(KeyError), host.scope("setup"):
        raise KeyError
    host.exchange()
    assert (accountant.setup_rounds, accountant.solve_rounds) == (0, 1)


def test_a_pickled_host_charges_its_own_accountant():
    accountant, coarse = busy_accountant()
    forest = SpanningForest(coarse, [8] * 9, np.arange(9))
    copy, hosted, swept = pickle.loads(pickle.dumps((accountant, coarse, forest)))
    assert copy.to_dict() == accountant.to_dict()
    assert price(copy, hosted.exchange, 3) == price(accountant, coarse.exchange, 3) > 0
    assert price(copy, swept.sweep) == price(accountant, forest.sweep) > 0


def test_the_network_must_contain_the_system():
    accountant = Accountant(network=_networks.wheel(9))
    accountant._attach(matrix(nx.path_graph(9))).exchange()
    assert price(accountant, accountant._attach(matrix(nx.cycle_graph(5))).total) == 2
    with pytest.raises(InputError, match=r"edge \(1, 3\) is not in the network"):
        accountant._attach(matrix(nx.complete_graph(4)))
    with pytest.raises(InputError, match="10 nodes"):
        accountant._attach(matrix(nx.path_graph(10)))
    with pytest.raises(InputError, match="not in the network"):
        attached(nx.path_graph(4))[0]._attach(matrix(nx.cycle_graph(4)))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(model, n):
    accountant, host = attached(sp.csr_array((n, n)), model)
    host.contract(np.arange(n)).subgraph(nodes=[]).exchange(2)
    host.derive(np.column_stack([np.arange(n)] * 2), []).simplified().aggregate(2)
    SpanningForest(host, np.full(n, -1)).sweep(2)
    host.gather()
    host.total(2)
    assert accountant.rounds == 0 or model == "hybrid"


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda host: host.contract([0, 1, 0, 1]), "new node 0 are not connected"),
        (lambda host: host.contract([0, 0, 2, 2]), "new node 1 has no members"),
        (lambda host: host.contract([0, 0]), "4 entries"),
        (lambda host: host.derive([[0, 0], [1, 3]], [[0, 1]]), "new edge 0"),
        (lambda host: host.derive([[0, 0], [1, 1]], [[0, 1]], via_edge=[2]), "new edge 0"),
        (lambda host: host.derive([[0, 9]], []), "old nodes must lie"),
        (lambda host: host.subgraph([[0, 2]]), r"\(0, 2\) is not an edge"),
        (lambda host: SpanningForest(host, [1, 0, 1, 2]), "cycle"),
    ],
)
def test_bad_derivations(step, message):
    with pytest.raises(InputError, match=message):
        step(attached(nx.path_graph(4))[1])

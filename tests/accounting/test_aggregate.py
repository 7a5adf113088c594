import math

import networkx as nx
import numpy as np
import pytest
import replay
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from instances import CONSTRUCTIONS, MODELS, instances, matrix, seeds

from lapsolver import InputError, laplacian
from lapsolver.accounting import _shortcuts, aggregate
from lapsolver.gallery import _networks

REFERENCE = {"sum": sum, "min": min, "max": max, "and": all, "or": any}


def replayed(network, parts, model="congest", op="sum", values=None, **options):
    values = [np.asarray(part) for part in parts] if values is None else values
    result = aggregate(network, parts, values, op, model, trace=True, **options)
    replay.check_aggregation(replay.neighbours(network), model, result.trace, result.rounds, parts)
    assert result.values.tolist() == [REFERENCE[op](array.tolist()) for array in values]
    return result


@pytest.mark.parametrize("strategy", ["direct", "layered"])
@pytest.mark.parametrize(("model", "shortcuts"), CONSTRUCTIONS)
@given(instance=instances(), op=st.sampled_from(sorted(REFERENCE)), scale=st.sampled_from([1, 0.25]), seed=seeds)
def test_the_trace_replays(model, shortcuts, strategy, instance, op, scale, seed):
    graph, parts = instance
    rng = np.random.default_rng(seed)
    values = [rng.integers(-9, 9, len(part)) * scale for part in parts]
    result = replayed(matrix(graph), parts, model, op, values, strategy=strategy, shortcuts=shortcuts, seed=seed)
    assert result.rho == np.bincount(np.concatenate(parts)).max()
    assert (result.construction_rounds > 0) == (result.rounds > 0)


@pytest.mark.parametrize("model", MODELS)
@given(instance=instances())
def test_auto_is_no_slower_than_direct_or_own_edges(model, instance):
    graph, parts = instance
    auto = replayed(matrix(graph), parts, model)
    direct = replayed(matrix(graph), parts, model, strategy="direct")
    assert (
        auto.rounds
        <= direct.rounds
        <= replayed(matrix(graph), parts, model, strategy="direct", shortcuts="none").rounds
    )
    assert auto.construction_rounds >= direct.construction_rounds


@pytest.mark.parametrize("shortcuts", ["none", "baseline", "tree", "oblivious"])
@given(instance=instances())
def test_congestion_and_dilation_follow_the_definition(shortcuts, instance):
    graph, parts = instance
    tried, original = [], _shortcuts.Search._try
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_shortcuts.Search, "_try", lambda *args: (tried.append(args[2]), original(*args)))
        result = replayed(matrix(graph), parts, "supported", strategy="direct", shortcuts=shortcuts)
    joined, load = [nx.Graph(graph.subgraph(part)) for part in parts], {}
    for shortcut in filter(None, tried):
        for slot in np.flatnonzero(shortcut.parent >= 0):
            edge = int(shortcut.node[slot]), int(shortcut.node[shortcut.parent[slot]])
            assert graph.has_edge(*edge)
            joined[shortcut.part[slot]].add_edge(*edge)
            load.setdefault(frozenset(edge), set()).add(shortcut.part[slot])
    assert result.dilation_exact
    assert result.dilation == max(map(nx.diameter, joined))
    assert result.congestion == max(map(len, load.values()), default=0)


def test_the_replay_refuses_broken_schedules():
    path, parts = matrix(nx.path_graph(4)), [[0, 1, 2, 3], [0, 1, 2]]
    good = replayed(path, parts)
    rushed, leaping = good.trace.copy(), good.trace.copy()
    rushed[:, 0] = 1 + (rushed[:, 0] > 1) * (good.rounds - 1)
    leaping[0, 1:3] = 0, 3
    for trace in good.trace[1:], good.trace[:-1], rushed, leaping, np.r_[good.trace, good.trace[:1]]:
        with pytest.raises(AssertionError):
            replay.check_aggregation(replay.neighbours(path), "congest", trace, good.rounds, parts)


@pytest.mark.parametrize("strategy", ["auto", "direct", "layered"])
def test_round_targets(strategy):
    arcs, ids = np.arange(1, 10_001).reshape(100, 100), np.arange(1024).reshape(32, 32)
    assert replayed(_networks.wheel(10_001), arcs, strategy=strategy).rounds <= 12
    assert replayed(_networks.congested_grid(32)[0], [*ids, *ids.T], strategy=strategy).rounds <= 124
    assert replayed(matrix(nx.path_graph(4096)), [range(4096)], "hybrid", strategy=strategy).rounds <= 120


def test_arcs_of_a_wheel_are_slow_without_shortcuts():
    assert replayed(_networks.wheel(10_001), np.arange(1, 10_001).reshape(100, 100), shortcuts="none").rounds == 100


def test_hybrid_construction_does_not_follow_the_diameter():
    assert replayed(matrix(nx.path_graph(4096)), [range(4096)], "hybrid").construction_rounds < 400


@pytest.mark.parametrize("shortcuts", ["auto", "butterfly"])
def test_a_crowded_butterfly_keeps_its_capacities(shortcuts):
    result = replayed(matrix(nx.path_graph(128)), [range(128)] * 64, "hybrid", shortcuts=shortcuts)
    assert result.shortcuts == "butterfly"
    assert result.rounds <= 4 * (64 + 7)


def test_shortcuts_beat_the_baseline_by_more_on_larger_apex_grids():
    gains = []
    for side in 16, 64:
        network, rows = _networks.apex_grid(side), np.arange(side**2).reshape(side, side)
        gains.append(replayed(network, rows, shortcuts="baseline").rounds / replayed(network, rows).rounds)
    assert 1 < 3 * gains[0] < gains[1]


def test_tree_restricted_shortcuts_cut_edges_and_still_join_their_parts():
    network, paths = _networks.das_sarma(4, 300), _networks.das_sarma_paths(4, 300)
    assert replayed(network, paths, strategy="direct", shortcuts="tree").congestion < len(paths)


def test_rounds_grow_at_most_linearly_with_rho():
    grid, ids = _networks.congested_grid(16)[0], np.arange(256).reshape(16, 16)
    for strategy in "direct", "layered":
        one = replayed(grid, ids, strategy=strategy).rounds
        for rho in 2, 8, 64:
            assert (
                2 * rho <= replayed(grid, list(ids) * rho, strategy=strategy).rounds <= rho * one * math.log2(2 * rho)
            )


def test_a_disconnected_network_costs_its_slowest_component():
    long, short = matrix(nx.path_graph(30)), matrix(nx.wheel_graph(9))
    both = replayed(sp.block_diag([long, short], format="csr"), [range(30), range(30, 39)])
    assert both.rounds == replayed(long, [range(30)]).rounds


def test_networks_come_as_labels_adjacency_or_laplacian():
    graph = nx.grid_2d_graph(3, 4)
    by_label = aggregate(graph, [[(0, 0), (0, 1), (1, 1)]], [[1, 2, 4]], trace=True)
    for network in matrix(graph), laplacian(graph), matrix(graph).toarray():
        by_row = aggregate(network, [[0, 1, 5]], [[1, 2, 4]], trace=True)
        assert by_row.values.tolist() == by_label.values.tolist() == [7]
        assert np.array_equal(by_row.trace, by_label.trace)
    assert aggregate(graph, [[(0, 0)]], [[1]]).trace is None


def test_too_many_layers_are_refused_or_passed_over():
    wheel, spokes = _networks.wheel(30_001), [[0, rim] for rim in range(1, 30_001)]
    spokes[0] = range(30_001)
    assert aggregate(wheel, spokes, spokes).values[1:].tolist() == list(range(2, 30_001))
    with pytest.raises(InputError, match="layers"):
        aggregate(wheel, spokes, spokes, strategy="layered")


def test_odd_values_and_empty_input():
    path = nx.path_graph(3)
    assert aggregate(path, [[0, 1, 2]], [[2**62, 1, 2]]).values.tolist() == [2**62 + 3]
    assert np.isnan(aggregate(path, [[0, 1, 2]] * 2, [[np.nan, 1, 2], [1, np.nan, 2]], "min").values).all()
    assert aggregate(path, [[0, 1]], [[True, True]]).values.tolist() == [2]
    for network in path, nx.Graph():
        nothing = aggregate(network, [], [], trace=True)
        assert (len(nothing.values), nothing.rounds, nothing.rho, nothing.trace.shape) == (0, 0, 0, (0, 4))


@pytest.mark.parametrize(
    ("part", "values", "message"),
    [
        ([0, 2], [1, 1], "part 1 is not connected"),
        ([], [], "part 1 is empty"),
        ([3, 4], [1, 1], "part 1 has the node 4"),
        ([-1], [1], "part 1 has the node -1"),
        ([1, 1], [1, 1], "part 1 lists the node 1 twice"),
        ([0.5], [1], "part 1"),
        (2, [1], "part 1 must be a sequence"),
        ([1, 2], [1], "part 1 has 2 nodes"),
        ([1], ["a"], "values of part 1"),
        ([1, 2], [2**62, 2**62], "sum of part 1"),
    ],
)
def test_a_bad_part_is_named(part, values, message):
    for network in nx.path_graph(4), matrix(nx.path_graph(4)):
        with pytest.raises(InputError, match=message):
            aggregate(network, [[0, 1], part], [[1, 2], values])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"op": "mean"}, "op must be"),
        ({"model": "local"}, "model must be"),
        ({"strategy": None}, "strategy must be"),
        ({"shortcuts": "butterfly"}, "needs model='hybrid'"),
        ({"seed": -1}, "seed must be"),
        ({"values": []}, "part 0 has none"),
        ({"network": [[0, 1], [0, 0]]}, "both ways"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        aggregate(**{"network": nx.path_graph(2), "parts": [[0, 1]], "values": [[1, 2]], **options})

"""The exact factor against exact rationals, SuperLU and dense algebra."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lapsolver import gallery
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._levels.exact import factor as numbers
from lapsolver._levels.exact import greedy, ordering
from lapsolver._levels.exact import structure as symbols
from lapsolver._levels.exact.factor import ExactFactor
from lapsolver._levels.exact.structure import analyse

SEEDS = st.integers(0, 2**32 - 1)


def graph_of(adjacency, leak):
    rows = sp.csr_array(adjacency)
    return Graph(rows.indptr.astype(INDEX), rows.indices.astype(INDEX), -rows.data, leak)


def matrix_of(adjacency, leak):
    return sp.csc_array(sp.diags_array(adjacency.sum(axis=1) + leak) - adjacency)


def random_adjacency(random, n, decades):
    """Random edges, a path, a clique and a hub, each there or not: trees, twins and several components come of it."""
    ends = [random.integers(n, size=(2, int(n * random.choice([0.3, 1, 3]))))]
    path, clique, spokes = (random.permutation(n)[: random.integers(most + 1)] for most in (n, min(n, 30), n))
    ends += [np.stack([path[:-1], path[1:]]), clique[np.stack(np.triu_indices(clique.size, 1))]]
    ends += [np.stack([spokes, np.zeros_like(spokes)])]
    u, v = np.concatenate([ends[0], *(pair for pair in ends[1:] if random.random() < 0.5)], axis=1)
    weights = 10 ** random.uniform(-decades / 2, decades / 2, u.size) * (u != v)
    upper = sp.csr_array((weights, (u, v)), (n, n))
    return upper + upper.T


def leaks_in_every_component(random, adjacency, decades):
    n = adjacency.shape[0]
    leaky = random.random(n) < 0.1
    leaky[np.unique(connected_components(adjacency)[1], return_index=True)[1]] = True
    return leaky * 10 ** random.uniform(-decades / 2, decades / 2, n)


def factored(graph, team=None):
    team = team or Team()
    return ExactFactor.of(analyse(graph, team), graph, team)


def solved(factor, b, team=None):
    x = b.copy()
    factor.solve(x, team or Team())
    return x


def rational_solution(adjacency, leak, b):
    n, weights = len(b), [[Fraction(weight) for weight in row] for row in adjacency.toarray()]
    rows = [[-weight for weight in row] + [Fraction(demand)] for row, demand in zip(weights, b, strict=True)]
    for i in range(n):
        rows[i][i] = sum(weights[i]) + Fraction(leak[i])
    for k in range(n):
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i in range(n):
            if i != k and (ratio := rows[i][k]):
                rows[i] = [entry - ratio * other for entry, other in zip(rows[i], rows[k], strict=True)]
    return np.array([float(row[-1]) for row in rows])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS, st.integers(1, 16), st.sampled_from([0, 16, 60]))
def test_every_entry_of_x_has_full_relative_accuracy_for_weights_of_any_range(seed, n, decades):
    random = np.random.default_rng(seed)
    adjacency = random_adjacency(random, n, decades)
    leak, b = leaks_in_every_component(random, adjacency, decades), random.random(n) * (random.random(n) < 0.5)
    x = solved(factored(graph_of(adjacency, leak)), b)
    np.testing.assert_allclose(x, rational_solution(adjacency, leak, b), rtol=1e-14, atol=0)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(SEEDS, st.integers(1, 700), st.integers(1, 4))
def test_vectors_and_blocks_agree_with_superlu_for_any_count_of_groups(seed, n, threads):
    random = np.random.default_rng(seed)
    adjacency = random_adjacency(random, n, 2)
    leak, b = leaks_in_every_component(random, adjacency, 2), random.random((n, 8))
    exact = splu(matrix_of(adjacency, leak)).solve(b)
    with pytest.MonkeyPatch.context() as patch, Team(threads, 10**6) as team:
        patch.setattr(symbols, "_THREADED", 10)
        patch.setattr(numbers, "_SHARED", 300)
        patch.setattr(numbers, "_SLICE", 2000)
        patch.setattr(ordering, "POOL", 1)  # so that the lists outgrow it
        patch.setattr(greedy, "_LEAST_RANGE", 20)
        patch.setattr(greedy, "_LEAST_DEPTH", 1)
        factor = factored(graph_of(adjacency, leak), team)
        np.testing.assert_allclose(solved(factor, b, team), exact, rtol=1e-9)
        x = solved(factor, b[:, 0], team)
    np.testing.assert_allclose(x, exact[:, 0], rtol=1e-9)
    assert np.array_equal(x, solved(factor, b[:, 0])), "the threads that run the groups change no bit"


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SEEDS, st.integers(20, 60), st.integers(2, 6))
def test_ranges_that_are_ordered_side_by_side_give_one_order_of_little_more_fill(seed, side, threads):
    random = np.random.default_rng(seed)
    upper = sp.triu(-gallery.mesh(side**2, seed) if seed % 2 else -gallery.grid(side, side), 1, format="csr")
    upper.data *= random.random(upper.nnz) < random.uniform(0.7, 1.2)
    graph = graph_of(upper + upper.T, np.ones(side**2))
    with pytest.MonkeyPatch.context() as patch, Team(threads, 10**6) as team:
        patch.setattr(greedy, "_LEAST_RANGE", 50)
        patch.setattr(greedy, "_LEAST_DEPTH", 2)
        patch.setattr(greedy, "_SLICE", 3000)
        structure, again = analyse(graph, team), analyse(graph, team)
    assert np.array_equal(np.sort(structure.order), np.arange(side**2))
    assert np.array_equal(structure.order, again.order)
    assert structure.entries < 1.5 * analyse(graph, Team()).entries


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS, st.integers(1, 300))
def test_each_singular_component_has_one_zero_pivot(seed, n):
    random = np.random.default_rng(seed)
    adjacency = random_adjacency(random, n, 2)
    L, factor = matrix_of(adjacency, 0), factored(graph_of(adjacency, np.zeros(0)))
    b = L @ random.standard_normal(n)
    assert np.count_nonzero(factor.pivots == 0) == connected_components(adjacency)[0]
    np.testing.assert_allclose(L @ solved(factor, b), b, atol=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS, st.integers(2, 120))
def test_a_factor_with_weights_and_leaks_of_either_sign_has_the_inertia(seed, n):
    random = np.random.default_rng(seed)
    pattern = random_adjacency(random, n, 0)
    structure = analyse(graph_of(pattern, np.zeros(0)), Team())
    upper = sp.triu(pattern, format="csr")
    upper.data = random.uniform(-0.3, 1, upper.nnz) * (random.random(upper.nnz) < 0.9)  # a part of the pattern
    adjacency, leak, b = upper + upper.T, random.uniform(-1, 0.2, n), random.standard_normal(n)
    factor, A = ExactFactor.of(structure, graph_of(adjacency, leak), Team()), matrix_of(adjacency, leak).toarray()
    assert factor.negative == np.count_nonzero(np.linalg.eigvalsh(A) < 0)
    np.testing.assert_allclose(A @ solved(factor, b), b, atol=1e-6)


@pytest.mark.parametrize(
    "L",
    [gallery.grid(60, 60), gallery.mesh(3000), gallery.grid(12, 12, 12), gallery.wheel(3000), gallery.tree(3000, 90)],
)
def test_fill_is_near_that_of_superlus_minimum_degree(L):
    graph = replace(graph_of(-L, np.ones(L.shape[0])), diagonal=True)
    peer = splu(sp.csc_array(L + sp.eye_array(L.shape[0])), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    structure = analyse(graph, Team())
    widths = np.diff(structure.first).astype(int)
    assert structure.entries - (widths * (widths - 1) // 2).sum() <= 1.2 * peer.L.nnz  # supernodes store some zeros


@pytest.mark.parametrize("L", [gallery.expander(3000), gallery.grid(14, 14, 14), gallery.power_law(4000)])
def test_a_size_that_is_not_called_a_guess_is_never_above_the_true_one(L, monkeypatch):
    monkeypatch.setattr(greedy, "_SLICE", 20_000)
    graph, sizes = replace(graph_of(-L, np.zeros(0)), diagonal=True), []
    structure = symbols.analyse_if(graph, Team(), 1, lambda *size: sizes.append(size) or True)
    counted = [entries for entries, _, guessed in sizes if not guessed]
    assert len(counted) > 5 and max(counted) == counted[-1] == structure.entries


def test_many_hubs_do_not_slow_the_ordering():
    leaves = np.arange(20_000)
    hubs = np.concatenate([leaves // 400 + k for k in range(3)])
    upper = sp.csr_array((np.ones(hubs.size), (hubs, np.tile(leaves + 52, 3))), (20_052, 20_052))
    slices = []
    structure = symbols.analyse_if(
        graph_of(upper + upper.T, np.zeros(0)), Team(), 1, lambda *size: slices.append(size) or True
    )
    assert len(slices) <= 3 and structure.entries < 5 * leaves.size

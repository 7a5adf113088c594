"""Matrices and vectors as users bring them."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracle import balanced_rhs, from_edges, true_error
from scipy.sparse.linalg import spsolve

import lapsolver
from lapsolver import ConvergenceError, InputError, Solver, gallery, solve
from lapsolver.kernels.solver import certificate, cycle, scan, sliced

GRID = gallery.grid(14, 15)
B = balanced_rhs(GRID)
PAIR = np.array([[1.0, -1], [-1, 1]])


def edited(L=GRID, **arrays):
    L = L.copy()
    for name, change in arrays.items():
        setattr(L, name, change(getattr(L, name).copy()))
    return L


def frozen(array):
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array, 2)[::2]


def setting(position, value):
    def change(array):
        array[position] = value
        return array

    return change


def unsorted():
    order = np.concatenate([np.arange(a, b)[::-1] for a, b in zip(GRID.indptr, GRID.indptr[1:], strict=False)])
    return sp.csr_array((GRID.data[order], GRID.indices[order], GRID.indptr), GRID.shape)


def with_zeros():
    coo = GRID.tocoo()
    return sp.csr_array((np.r_[coo.data, 0, 0, 0], (np.r_[coo.row, 0, 100, 7], np.r_[coo.col, 100, 0, 90])))


FORMS = {
    **{name: lambda name=name: GRID.asformat(name) for name in ("csc", "coo", "lil", "dok", "dia", "bsr")},
    **{str(kind): lambda kind=kind: GRID.astype(kind) for kind in ("int8", "int64", "float32", "longdouble")},
    "matrix": lambda: sp.csr_matrix(GRID),
    "dense": GRID.toarray,
    "fortran": lambda: np.asfortranarray(GRID.toarray()),
    "lists": lambda: GRID.toarray().tolist(),
    "int64 indices": lambda: edited(indices=np.int64, indptr=np.int64),
    "mixed indices": lambda: edited(indptr=np.int64),
    "read-only": lambda: edited(data=frozen, indices=frozen, indptr=frozen),
    "strided": lambda: edited(data=strided, indices=strided, indptr=strided),
    "unsorted": unsorted,
    "duplicates": lambda: sp.csr_array((GRID.data.repeat(2) / 2, GRID.indices.repeat(2), 2 * GRID.indptr), GRID.shape),
    "stored zeros": with_zeros,
}


def compilations():
    modules = certificate, cycle, scan, sliced
    return sum(len(getattr(kernel, "overloads", ())) for module in modules for kernel in vars(module).values())


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_matrix_gives_the_same_bits_without_compiling(form):
    expected, before, L = solve(GRID, B), compilations(), FORMS[form]()
    arrays = {name: getattr(L, name).copy() for name in ("data", "indices", "indptr") if hasattr(L, "indptr")}
    np.testing.assert_array_equal(solve(L, B), expected)
    assert compilations() == before
    for name, array in arrays.items():
        np.testing.assert_array_equal(getattr(L, name), array)


def test_any_form_of_b():
    b = np.zeros(210)
    b[[3, 50]] = 2, -2
    expected, before = solve(GRID, b), compilations()
    for form in (b.tolist(), b.astype(int), b.astype(np.float32), strided(b), frozen(b.copy()), {3: 2, 50: -2}):
        np.testing.assert_array_equal(solve(GRID, form), expected)
    for column in (b[:, None], sp.csc_array(b[:, None]), sp.dok_array(b[:, None])):
        np.testing.assert_array_equal(solve(GRID, column), expected[:, None])
    assert compilations() == before and b[3] == 2
    assert solve(GRID, np.zeros((210, 0))).shape == (210, 0)


def test_a_solver_does_not_see_later_changes_to_its_matrix():
    L = GRID.copy()
    solver = Solver(L)
    L.data *= 5
    np.testing.assert_array_equal(solver.solve(B), solve(GRID, B))


@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "cholesky"])
def test_components_and_tiny_systems(method):
    def answer(L, b):
        return solve(L, b, method=method)

    np.testing.assert_allclose(answer(from_edges(4, [0, 2], [1, 3]), [1, -1, 2, -2]), [0.5, -0.5, 1, -1])
    assert answer(sp.csr_array((0, 0)), []).shape == (0,)
    assert answer([[0]], [0]) == 0 and answer([[4]], [2]) == pytest.approx(0.5)
    assert not answer(sp.csr_array((300, 300)), np.zeros(300)).any()
    np.testing.assert_allclose(answer(sp.diags_array(np.arange(1.0, 301)), np.ones(300)), 1 / np.arange(1, 301), 1e-6)
    pairs = np.arange(0, 200_000, 2)
    b = np.tile([1.0, -1], 100_000)
    np.testing.assert_allclose(answer(from_edges(200_000, pairs, pairs + 1), b), b / 2)


def test_an_unbalanced_b_is_projected_with_a_warning_that_gives_the_size():
    with pytest.warns(UserWarning, match=r"norm 3\.32 ") as caught:
        x = solve(from_edges(3, [0], [1]), [2, 0, 3])
    np.testing.assert_allclose(x, [0.5, -0.5, 0])
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="sum to zero"):
        assert not solve(GRID, np.full(210, 0.1)).any()
    with pytest.warns(UserWarning, match="sum to zero"):
        assert true_error(GRID, B + 1e12, solve(GRID, B + 1e12)) <= 1e-8


@pytest.mark.parametrize("matrix", [1e-150, 1, 1e150])
@pytest.mark.parametrize("vector", [1e-150, 1, 1e150])
def test_extreme_scales(matrix, vector):
    np.testing.assert_allclose(solve(GRID * matrix, B * vector) * matrix / vector, solve(GRID, B), atol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_an_answer_that_float64_cannot_hold_is_not_returned(scale):
    with pytest.raises(ConvergenceError):
        solve(GRID * scale, B / scale)


@pytest.mark.parametrize("method", ["auto", "multigrid", "cholesky"])
def test_a_hub_a_long_path_and_a_clique(method):
    n = 1_000_000
    b = np.zeros(n)
    b[[1, -1]] = 1, -1
    for L, resistance in ((from_edges(n, np.zeros(n - 1), np.arange(1, n)), 2), (gallery.path(n), n - 2)):
        x = solve(L, b, method=method)
        assert x[1] - x[-1] == pytest.approx(resistance)
    b = balanced_rhs(PAIR).repeat(400)
    np.testing.assert_allclose(solve(800 * np.eye(800) - 1, b, method=method), b / 800, 1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounded_row_sums_leave_a_laplacian(dtype):
    L = gallery.reweighted(gallery.wheel(3000), 6).astype(dtype)
    exact = lapsolver.laplacian(abs(L).astype(float))
    b = balanced_rhs(exact)
    x = solve(L, b)
    assert true_error(exact, b, x) <= 1e-8 and abs(x.mean()) < 1e-12


def test_a_laplacian_printed_to_few_digits():
    L = gallery.reweighted(GRID, 2)
    L.data = np.array([float(f"{value:.6e}") for value in L.data])
    with pytest.warns(UserWarning, match="few digits"):
        x = solve(L, B)
    assert true_error(lapsolver.laplacian(abs(L)), B, x) <= 1e-8


@pytest.mark.parametrize("L", [GRID, gallery.wheel(2000), gallery.reweighted(GRID, 1)])
def test_a_tiny_surplus_is_solved_as_given(L):
    n = L.shape[0]
    A = L + 1e-10 * sp.eye_array(n)
    surplus = np.longdouble(A.toarray()).sum()
    np.testing.assert_allclose(solve(A, np.ones(n)), n / float(surplus), rtol=3e-8)


def test_surplus_is_judged_by_scale_and_by_component():
    np.testing.assert_allclose(solve(1e-12 * np.array([[2, -1], [-1, 2]]), [1, 1]), [1e12, 1e12])
    L = sp.block_diag([1e6 * PAIR, 1e-12 * (PAIR + np.eye(2))])
    np.testing.assert_allclose(solve(L, [1, -1, 1, 1]), [5e-7, -5e-7, 1e12, 1e12])


@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "cholesky"])
def test_a_slight_deficit_is_solved_as_given_but_not_certified(method):
    A = GRID + sp.diags_array(np.where(np.arange(210) % 50, -1e-4, 0.1))
    with pytest.warns(UserWarning, match="as given"):
        solution = Solver(A, method=method).run(np.ones(210))
    assert solution.converged and not solution.certified
    np.testing.assert_allclose(solution.x, spsolve(A.tocsc(), np.ones(210)), rtol=1e-7)


ADJACENCY = sp.diags_array(GRID.diagonal()) - GRID
REFUSED = {
    "square": (GRID[:5], r"square.*\(5, 210\)"),
    "vector": (np.ones(3), "square"),
    "asymmetric": (edited(data=setting(1, -0.5)), r"not symmetric: L\[0, 1\] = -0.5 but L\[1, 0\] = -1.0"),
    "triangle": (sp.triu(GRID, format="csr"), "not symmetric"),
    "nan": (edited(data=setting(1, np.nan)), r"L\[0, 1\] is nan"),
    "infinite": (edited(data=setting(0, np.inf)), r"L\[0, 0\] is inf"),
    "complex": (GRID * 1j, "complex"),
    "text": ([["a"]], "real numbers"),
    "ragged": ([[1, 2], [3]], "not a matrix"),
    "none": (None, "NoneType"),
    "adjacency": (ADJACENCY, "adjacency matrix"),
    "index too large": (edited(indices=setting(2, 10**9)), "broken CSR"),
    "negative index": (edited(indices=setting(0, -1)), "broken CSR"),
    "index that would wrap": (edited(indices=lambda a: setting(1, 2**32 + 1)(np.int64(a))), "broken CSR"),
    "falling indptr": (edited(indptr=setting(5, 0)), "broken CSR"),
    "huge indptr": (edited(indptr=setting(5, 2**30)), "broken CSR"),
    "short data": (edited(data=lambda a: a[:-1]), "broken CSR"),
    "too many rows": (sp.coo_array((2**31, 2**31)), "limit"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_matrix_is_refused_with_its_cause(case):
    L, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        solve(L, B)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"b": B[1:]}, r"\(209,\).*210 rows"),
        ({"b": B[None]}, "transpose"),
        ({"b": setting(4, np.nan)(B.copy())}, r"b\[4\] is nan"),
        ({"b": B * 1j}, "complex"),
        ({"b": {210: 1}}, "row 210"),
        ({"x0": np.zeros((210, 2))}, "x0 has shape"),
        *(({"eps": eps}, "eps must") for eps in (0, -1, np.nan, "small")),
        ({"rtol": 0}, "rtol"),
        ({"maxiter": -1}, "maxiter"),
        ({"method": "lu"}, "one of auto"),
        ({"threads": 0}, "threads"),
        ({"seed": 0.5}, "seed"),
        ({"progress": "yes"}, "progress"),
        ({"accountant": "congest"}, "accountant"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(GRID, **{"b": B, **arguments})


def test_asymmetry_from_rounding_is_accepted():
    np.testing.assert_allclose(solve(edited(data=setting(1, -1 - 2e-16)), B), solve(GRID, B), atol=1e-6)


def test_laplacian_agrees_with_networkx():
    graph = nx.les_miserables_graph()
    graph.add_edge("Valjean", "Valjean", weight=3)
    for weight in ("weight", None):
        assert (lapsolver.laplacian(graph, weight=weight) != nx.laplacian_matrix(graph, weight=weight)).nnz == 0
    assert (lapsolver.laplacian(ADJACENCY) != GRID).nnz == 0
    assert lapsolver.laplacian(nx.MultiGraph([(0, 1), (1, 0)]))[0, 0] == 2
    for bad, message in ((GRID, "negative"), (nx.DiGraph([(0, 1)]), "directed"), ([[0, 1], [0, 0]], "symmetric")):
        with pytest.raises(InputError, match=message):
            lapsolver.laplacian(bad)
    with pytest.raises(InputError, match="no edge has the attribute 'wieght'"):
        lapsolver.laplacian(graph, weight="wieght")


def test_a_networkx_graph_keeps_its_labels():
    graph = nx.Graph([("a", "b", {"siemens": 2}), ("b", "c", {"siemens": 1})])
    x = solve(graph, {"a": 1, "c": -1}, weight="siemens")
    assert x["a"] - x["b"] == pytest.approx(0.5) and x["b"] - x["c"] == pytest.approx(1)
    with pytest.raises(InputError, match="'d'"):
        solve(graph, {"a": 1, "d": -1})

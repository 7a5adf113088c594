"""The solver on one to four ranks, against scipy's direct solver."""

import functools
import importlib.util
import signal
import subprocess
import sys
import warnings
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from launching import check, needs_mpi, run_cases
from oracle import balanced_rhs, centred, from_edges, true_error

import lapsolver
from lapsolver import ConvergenceError, InputError, gallery, mpi
from lapsolver.kernels.solver import cycle
from lapsolver.mpi import _levels, _ranks, _rows
from lapsolver.mpi._ranks import Ranks

CASES = {}
GRID = gallery.grid(24, 25)


def case(function):
    CASES[function.__name__] = lambda comm, folder: function(comm)
    return function


def own(comm, n, shares=None):
    ends = np.cumsum([0, *(shares or [1] * 4)[: comm.size]])
    return slice(*(n * ends[comm.rank : comm.rank + 2] // ends[-1]) if ends[-1] else (0, n * (comm.rank == 0)))


def whole(comm, rows):
    return np.concatenate(comm.allgather(rows))


def shuffled(L):
    order = np.random.default_rng(1).permutation(L.shape[0])
    return sp.csr_array(L[order][:, order])


def leaky(L, leak):
    return sp.csr_array(L + sp.diags_array(np.broadcast_to(leak, L.shape[0])))


def proves(comm, L, b=None, eps=1e-8, shares=None, most=60, **options):
    b, rows = balanced_rhs(L) if b is None else b, own(comm, L.shape[0], shares)
    solution = mpi.Solver(L[rows], comm, **options).run(b[rows], eps)
    x = whole(comm, solution.x)
    assert len({*comm.allgather((solution.error_bound, solution.iterations, solution.method))}) == 1
    assert solution.converged and solution.certified and solution.iterations <= most, solution
    assert true_error(L, b, x) <= solution.error_bound <= eps
    assert np.allclose(x, centred(L, x), rtol=0, atol=1e-11 * abs(x).max(initial=0))
    return solution


def pieces():
    pairs = from_edges(400, np.arange(0, 400, 2), np.arange(1, 400, 2))
    blocks = [GRID, sp.csr_array((3, 3)), leaky(gallery.path(50), 1e-3), pairs, gallery.mesh(200)]
    return shuffled(sp.block_diag(blocks, format="csr"))


def bridged():
    L = sp.block_diag([30 * np.eye(30) - 1] * 2, format="csr")
    return shuffled(L + from_edges(60, [0], [59], [1e-10]))


GRAPHS = {
    "grid": lambda: gallery.grid(70, 70),
    "cube": lambda: gallery.grid(12, 12, 12),
    "contrast": lambda: gallery.reweighted(gallery.grid(60, 60), 6),
    "shuffled_contrast": lambda: shuffled(gallery.reweighted(GRID, 9)),
    "mesh": lambda: gallery.mesh(3000),
    "social": lambda: gallery.power_law(1200),
    "weighted_social": lambda: gallery.reweighted(gallery.power_law(800), 6),
    "path": lambda: gallery.path(3000),
    "tree": lambda: gallery.tree(1500),
    "wheel": lambda: gallery.wheel(900),
    "components": pieces,
    "one_leak": lambda: leaky(GRID, 1.0 * (np.arange(600) == 599)),
    "tiny_leaks": lambda: leaky(GRID, 1e-10),
    "heavy_leaks": lambda: shuffled(leaky(GRID, 50.0 * (np.arange(600) % 7 == 0))),
    "diagonal": lambda: sp.diags_array(np.arange(1.0, 9)).tocsr(),
    "no_edges": lambda: sp.csr_array((5, 5)),
    "one_edge": lambda: gallery.path(2),
    "huge_weights": lambda: GRID * 1e150,
}
for name, make in GRAPHS.items():
    CASES[name] = functools.partial(lambda comm, folder, make: proves(comm, make(), most=120), make=make)


@case
def weak_bridge(comm):
    proves(comm, bridged(), eps=1e-4, most=200)


@case
def uneven_and_empty_ranks(comm):
    proves(comm, pieces(), shares=[0, 9, 0, 1])
    proves(comm, gallery.mesh(500), shares=[1, 0, 30, 0], method="multigrid")
    assert mpi.solve(np.zeros((0, 0)), [], comm=comm).shape == (0,)


@case
def trees_and_paths_are_eliminated_in_any_row_order(comm):
    forest = sp.block_diag([gallery.tree(900), gallery.path(700), sp.csr_array((2, 2))], format="csr")
    ring = gallery.path(800) + from_edges(800, [0], [799])
    grounded = leaky(gallery.reweighted(forest, 6), 1.0 * (np.arange(1602) % 400 == 7))
    for L in (forest, ring, grounded):
        for ordered, shares in ((L, None), (shuffled(L), [3, 0, 1, 2])):
            assert proves(comm, ordered, eps=1e-6, shares=shares).iterations == 1


@case
def a_peeled_graph_takes_the_steps_of_its_core(comm):
    u, v = sp.triu(GRID, 1).coords
    inner = 600 + np.arange(5 * u.size).reshape(5, -1)  # five nodes along each edge
    L = shuffled(from_edges(inner.max() + 1, np.vstack([u, inner]).ravel(), np.vstack([inner, v]).ravel()))
    steps = proves(comm, L, method="multigrid").iterations
    with mock.patch.object(_levels, "peel", lambda graph, *_: ([], None, graph)):
        assert steps < 0.85 * proves(comm, L, method="multigrid", most=200).iterations
    b, rows = balanced_rhs(L, columns=3), own(comm, L.shape[0])
    assert true_error(L, b[:, 2], whole(comm, mpi.solve(L[rows], b[rows]))[:, 2]) <= 1e-8


@case
def no_message_passes_the_longest(comm):
    class Counting(type(comm)):
        def Isend(self, message, *where):
            lengths.append(message[0].nbytes)
            return super().Isend(message, *where)

    L, lengths, ranks = shuffled(GRID), [0], Ranks.of(comm)
    with mock.patch.object(_ranks, "_LONGEST", 100), mock.patch.object(ranks, "comm", Counting(ranks.comm)):
        proves(comm, L, method="multigrid")
    assert comm.allreduce([max(lengths)]) == [100 * (comm.size > 1)] * comm.size


@case
def a_freed_communicator_is_named(comm):
    copy, rows = comm.Dup(), own(comm, 600)
    solver = mpi.Solver(GRID[rows], copy)
    copy.Free()
    fails_alike(comm, InputError, "communicator was freed", lambda: solver.solve(balanced_rhs(GRID)[rows]))
    fails_alike(comm, InputError, "comm was freed", lambda: mpi.Solver(GRID[rows], copy))


@case
def several_distributed_levels(comm):
    L = gallery.reweighted(gallery.grid(150, 150), 10)
    with mock.patch.object(_levels, "_GATHERED", (3000, 3000)):
        solution = proves(comm, L, method="multigrid")
    assert solution.iterations <= 1.5 * lapsolver.Solver(L, threads=1).run(balanced_rhs(L)).iterations


@case
def jacobi_and_threads(comm):
    assert proves(comm, GRID, most=600, method="jacobi").method == "jacobi"
    proves(comm, gallery.grid(170, 170), threads=2)


@case
def bound_holds_at_every_stage(comm):
    for L in (pieces(), shuffled(gallery.reweighted(GRID, 8))):
        b, rows = balanced_rhs(L), own(comm, L.shape[0])
        solver = mpi.Solver(L[rows], comm)
        for maxiter in (2, 3, 5, 9):
            solution = solver.run(b[rows], 1e-13, maxiter=maxiter)
            error = true_error(L, b, whole(comm, solution.x))
            bound = solution.error_bound
            assert solution.reason == "maxiter" and error <= bound < np.inf
            assert bound / (1 + bound) <= 10 * error  # over ‖x‖: the bound itself has a pole where that nears 1


@case
def bound_is_exact_on_a_tree(comm):
    L = shuffled(gallery.reweighted(gallery.tree(300), 3))
    b, rows = balanced_rhs(L), own(comm, 300)
    solution = mpi.Solver(L[rows], comm, method="jacobi").run(b[rows], 1e-4)
    assert solution.error_bound == pytest.approx(true_error(L, b, whole(comm, solution.x)), rel=1e-3)


@case
def blocks_guesses_and_scales(comm):
    L = pieces()
    b, rows = balanced_rhs(L, columns=10) * [1, 0, 1e200, 1e-200, *[1] * 6], own(comm, L.shape[0], [1, 0, 2, 3])
    solver = mpi.Solver(L[rows], comm)
    solution = solver.run(b[rows])
    x = whole(comm, solution.x)
    assert solution.converged.all() and not x[:, 1].any()
    for column, scale in ((0, 1), (2, 1e200), (3, 1e-200), (9, 1)):
        assert true_error(L, b[:, column] / scale, x[:, column] / scale) <= 1e-8
    assert solver.run(b[rows, 0], 1e-6, x0=x[rows, 0]).iterations == 0
    assert solver.run(b[rows, 0], x0=-x[rows, 0], rtol=1e-5).residual <= 1e-5
    assert solver.solve(b[rows, :0]).shape == b[rows, :0].shape
    assert np.array_equal(whole(comm, mpi.solve(L[rows], b[rows, 9], 1e-8, comm)), x[:, 9])


@case
def ids_past_32_bits(comm):
    class Shifted(_rows.Blocks):
        @classmethod
        def of(cls, ranks, count):
            return cls(ranks, super().of(ranks, count).starts + 2**33 - 100)

    L = pieces()
    b, rows = balanced_rhs(L), own(comm, L.shape[0])
    block = sp.hstack([sp.csr_array((rows.stop - rows.start, 2**33 - 100)), L[rows]], format="csr")
    with mock.patch.object(_rows, "Blocks", Shifted):
        x = mpi.solve(block, b[rows], method="multigrid")
    assert true_error(L, b, whole(comm, x)) <= 1e-8


@case
def random_systems(comm):
    for seed in range(8):
        random = np.random.default_rng([seed, comm.size])
        n = int(random.integers(2, 90))
        u, v = random.integers(n, size=(2, int(n * random.uniform(0.4, 3))))
        weights = np.round(10 ** (random.integers(9) * random.random(u.size))) * (u != v)  # so row sums are exact
        L = from_edges(n, u, v, weights, (random.random(n) < random.choice([0, 0.05, 0.5])) * 10.0 ** (seed % 4))
        proves(comm, L, eps=10.0 ** -random.integers(1, 8), shares=[*random.integers(3, size=4)], most=200, seed=seed)


@case
def formats(comm):
    b, rows = balanced_rhs(GRID), own(comm, 600)
    block = GRID[rows]
    expected, wide, coo = mpi.solve(block, b[rows]), block.copy(), block.tocoo()
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    doubled = sp.csr_array((np.repeat(block.data / 2, 2), np.repeat(block.indices, 2), 2 * block.indptr), block.shape)
    forms = [wide, doubled, block.toarray().astype(int), block.astype(np.float32), coo, sp.csc_matrix(block)]
    results = [mpi.solve(forms[(k + comm.rank) % 6], list(b[rows])) for k in range(6)]
    assert all(np.array_equal(x, expected) for x in results)
    assert doubled.nnz == 2 * block.nnz


@case
def rounding_is_forgiven(comm):
    L = gallery.reweighted(GRID, 2)
    b, rows, skewed = balanced_rhs(L), own(comm, 600), L.copy()
    skewed.data *= 1 + 2.0**-52 * np.random.default_rng(0).integers(2, size=L.nnz)
    assert true_error(L, b, whole(comm, mpi.solve(skewed[rows], b[rows]))) < 2e-8
    assert true_error(L, b, whole(comm, mpi.solve(L.astype(np.float32)[rows], b[rows]))) < 1e-6


@case
def positive_off_diagonals(comm):
    upper = sp.triu(shuffled(GRID), 1, format="csr")
    upper.data *= np.random.default_rng(0).choice([-1, 1], upper.nnz)
    A, b, rows = leaky(upper + upper.T, 4.0), np.cos(np.arange(600)), own(comm, 600, [2, 0, 1, 1])
    x, exact = whole(comm, mpi.solve(A[rows], b[rows])), np.linalg.solve(A.toarray(), b)
    assert (x - exact) @ A @ (x - exact) <= 1e-16 * (exact @ A @ exact)


@case
def warnings_match_the_serial_ones(comm):
    b, rows, deficient = np.arange(600.0), own(comm, 600), leaky(GRID, np.r_[1, np.zeros(598), -1e-4])
    for L in (GRID, deficient):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution, serial = mpi.Solver(L[rows]).run(b[rows]), lapsolver.Solver(L).run(b)
        assert np.allclose(whole(comm, solution.x), serial.x, rtol=1e-6, atol=1e-2)
        assert len(caught) == 2 and str(caught[0].message) == str(caught[1].message)
        assert solution.certified == serial.certified == (L is GRID)


def fails_alike(comm, kind, words, call):
    with pytest.raises(kind, match=words) as caught:
        call()
    assert len({*comm.allgather(str(caught.value))}) == 1
    return caught.value


@case
def bad_input_on_one_rank(comm):
    b, rows, last = balanced_rhs(GRID), own(comm, 600), comm.rank == comm.size - 1

    def changed(i, j, value):
        L = GRID.tolil()
        L[i, j] = value
        return L.tocsr()[rows]

    block, broken = GRID[rows], GRID[rows]
    broken.indices[-1] += 600 * last
    for words, L in {
        r"L\[599, 598\] is nan": changed(599, 598, np.nan),
        r"not symmetric: L\[0, 599\] = 0.0 but L\[599, 0\] = -1.0": changed(599, 0, -1),
        r"not diagonally dominant: L\[599, 599\] = 1.0": changed(599, 599, 1),
        r"L\[599, 599\] = 0.0": changed(599, 599, 0),
        "adjacency matrix": -sp.triu(GRID, 1, format="csr")[rows] - sp.tril(GRID, -1, format="csr")[rows],
        "columns, but the ranks have 600 rows": block[:, :599] if last else block,
        "must be a matrix": None if last else block,
        "real numbers": block * 1j if last else block,
        "broken CSR": broken,
    }.items():
        fails_alike(comm, InputError, words, functools.partial(mpi.solve, L, b[rows]))
    solver = mpi.Solver(block)
    fails_alike(comm, InputError, "has shape", lambda: solver.solve(b[rows][last:]))
    fails_alike(comm, InputError, "must be finite", lambda: solver.solve(b[rows] + (np.inf if last else 0)))
    fails_alike(comm, InputError, "eps must be", lambda: solver.solve(b[rows], -1 if last else 1e-8))
    fails_alike(comm, InputError, "method on MPI", lambda: mpi.Solver(block, method="minor"))
    if comm.size > 1:
        fails_alike(comm, InputError, "eps differs", lambda: solver.solve(b[rows], 1e-3 if last else 1e-8))
        fails_alike(comm, InputError, "columns of b", lambda: solver.solve(b[rows, None] if last else b[rows]))
    error = fails_alike(comm, ConvergenceError, "maxiter", lambda: solver.solve(b[rows], maxiter=1))
    assert error.solution.x.shape == b[rows].shape
    fails_alike(comm, ConvergenceError, "float64", lambda: solver.solve(b[rows], 1e-30))
    assert true_error(GRID, b, whole(comm, solver.solve(b[rows]))) <= 1e-8


@case
def exception_anywhere_on_one_rank(comm):
    b, rows = balanced_rhs(GRID), own(comm, 600)

    def failing(function, calls):
        def wrapped(*arguments):
            if comm.rank == calls % comm.size and next(count) == calls:
                raise MemoryError(f"call {calls}")
            return function(*arguments)

        count = iter(range(10**6))
        return wrapped

    places = [(cycle, "relax", 3), (cycle, "multiply", 4), *((Ranks, "transfer", k) for k in (0, 7, 50, 81))]
    for owner, name, calls in places:
        with mock.patch.object(owner, name, failing(getattr(owner, name), calls)):
            fails_alike(comm, MemoryError, f"call {calls}", lambda: mpi.solve(GRID[rows], b[rows]))
    progress = None if comm.rank else lambda step, error: 1 / 0
    fails_alike(comm, ZeroDivisionError, "zero", lambda: mpi.solve(GRID[rows], b[rows], progress=progress))
    progress = None if comm.rank else lambda step, error: signal.raise_signal(signal.SIGINT)
    fails_alike(comm, KeyboardInterrupt, "^", lambda: mpi.solve(GRID[rows], b[rows], progress=progress))
    proves(comm, GRID)


@case
def own_communicator_and_cores(comm):
    half = comm.Split(comm.rank % 2)
    proves(half, gallery.grid(10 + comm.rank % 2, 9))
    half.Free()
    assert comm.allreduce(Ranks.of(comm).threads) <= max(lapsolver._base.cores.default_threads(), comm.size)


def repartition(comm):
    L = sp.block_diag([gallery.mesh(9000), sp.csr_array((2, 2))], format="csr")
    b, rows = balanced_rhs(L), own(comm, 9002, [3, 0, 1, 1])
    moved = mpi.repartition(L[rows])
    order, sizes = whole(comm, moved.rows), comm.allgather(moved.rows.size)
    renumbered, part = sp.vstack(comm.allgather(moved.matrix)).tocoo(), np.repeat(np.arange(comm.size), sizes)
    x = moved.restore(mpi.solve(moved.matrix, moved.scatter(b[rows])))
    assert true_error(L, b, whole(comm, x)) <= 1e-8
    assert not (renumbered - L[order][:, order]).nnz
    assert np.mean(part[renumbered.row] != part[renumbered.col]) < 0.04 and max(sizes) < 1.15 * min(sizes)
    for L in (gallery.power_law(3000), gallery.wheel(3000), gallery.path(2)):  # clusters outgrow a share
        moved = mpi.repartition(L[own(comm, L.shape[0])])
        assert max(comm.allgather(moved.matrix.nnz)) <= 1.2 * L.nnz / comm.size + np.diff(L.indptr).max()


if importlib.util.find_spec("pymetis"):
    case(repartition)


@needs_mpi
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_on_ranks(ranks, name):
    check(__file__, ranks, name)


def test_without_mpi4py_the_message_names_the_extra():
    script = (
        "import sys, lapsolver.mpi, lapsolver._cli; assert 'mpi4py' not in sys.modules; sys.modules['mpi4py'] = None;"
        "assert lapsolver._cli.main(['solve', '--mpi', 'gallery:path:3']) == 2; lapsolver.mpi.solve([[1]], [1])"
    )
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60).stderr
    assert errors.count("install the extra 'mpi'") == 2 and "\nImportError: solving on MPI" in errors


if __name__ == "__main__":
    run_cases(CASES)

"""Threads, forks, pickles, signals, warning filters and the compilation cache."""

import _thread
import gc
import os
import pickle
import queue
import random
import re
import signal
import subprocess
import sys
import textwrap
import threading
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from oracle import balanced_rhs

import lapsolver
from lapsolver import ConvergenceError, Solver, gallery, solve
from lapsolver._base.threads import Team

L = gallery.reweighted(gallery.grid(130, 130), 2)
B = balanced_rhs(L)
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def start(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment)


def output(process):
    text, _ = process.communicate(timeout=200)
    assert process.returncode == 0
    return text.strip()


@pytest.mark.parametrize("method", ["auto", "cholesky"])
def test_the_same_seed_gives_the_same_bits_and_no_global_state_is_touched(method):
    states = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, *others = (solve(L, B, method=method, seed=3, threads=2) for _ in range(4))
    assert all(np.array_equal(first, x) for x in others)
    assert pickle.dumps((np.random.get_state(), random.getstate())) == states  # noqa: NPY002


def test_a_missing_worker_changes_no_bit(monkeypatch):
    def refuse(function, arguments):
        raise RuntimeError("can't start new thread")

    expected = solve(L, B, threads=3)
    monkeypatch.setattr(_thread, "start_new_thread", refuse)
    np.testing.assert_array_equal(solve(L, B, threads=3), expected)


def test_threads_share_one_solver():
    solver, sides = Solver(L, threads=2), [balanced_rhs(L, seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(solver.solve, sides))
    np.testing.assert_array_equal(together, [solver.solve(b) for b in sides])


@posix
def test_a_forked_child_solves():
    code = """
        import os, numpy as np, lapsolver
        L = lapsolver.gallery.grid(130, 130)
        b = L @ np.arange(130.0 * 130)
        x = lapsolver.solve(L, b, threads=2)
        if not os.fork():
            os._exit(7 * np.array_equal(lapsolver.solve(L, b, threads=2), x))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert output(start(code)) == "7"


def test_under_gevent_a_solve_ends_with_the_same_bits_and_places_no_thread():
    pytest.importorskip("gevent")
    code = """
        import numpy as np, lapsolver, lapsolver._base.threads as threads
        L = lapsolver.gallery.grid(130, 130)
        b = L @ np.arange(130.0 * 130)
        x = lapsolver.solve(L, b, threads=2)
        threads._see_off()
        import gevent, gevent.monkey
        gevent.monkey.patch_all()
        threads.confine = None
        solves = gevent.joinall([gevent.spawn(lapsolver.solve, L, b, threads=2) for _ in range(2)])
        print([np.array_equal(each.get(), x) for each in solves])
    """
    assert output(start(code)) == "[True, True]"


def test_no_source_swaps_the_warning_filters():
    """`warnings.catch_warnings` restores what another thread may have set meanwhile."""
    folders = [Path(lapsolver.__file__).parent, *(Path(lapsolver.__path__[-1], f) for f in ("kernels", "accounting"))]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    swaps = re.compile(r"\b(catch_warnings|simplefilter|filterwarnings|resetwarnings)\(")
    assert len(files) > 100 and not [file.name for file in files if swaps.search(file.read_text("utf-8"))]


def test_warning_filters_survive_a_thread_pool(tmp_path):
    (tmp_path / "edges.txt").write_text("".join(f"{k} {k + 1} 1.5\n" for k in range(3000)))
    small = gallery.grid(30, 31)
    calls = [
        lambda: lapsolver.read_graph(tmp_path / "edges.txt"),
        lambda: lapsolver.fiedler(small),
        lambda: solve(small, balanced_rhs(small)),
    ]
    for call in calls:  # imports and compilation are other libraries' doing
        call()
    filters, before, interval = warnings.filters, list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            for call in calls:
                list(pool.map(lambda each: each(), [call] * 12))
                assert warnings.filters is filters and filters == before
    finally:
        sys.setswitchinterval(interval)


def test_a_dropped_solver_is_freed_without_the_garbage_collector():
    solver = Solver(L, threads=2)
    solver.solve(B)
    chain = weakref.ref(solver._engine.first.chain)
    gc.disable()
    try:
        del solver
        assert chain() is None
    finally:
        gc.enable()


@pytest.mark.skipif(sys.platform != "linux", reason="affinity is only set on Linux")
def test_running_workers_and_the_caller_have_all_the_allowed_cores():
    allowed, found = os.sched_getaffinity(0), queue.Queue()
    with Team(2, 10**6) as team:
        team.aside(lambda: found.put(os.sched_getaffinity(0)))
        seen = found.get(timeout=60)
    assert seen == allowed == os.sched_getaffinity(0)


def test_a_task_hands_its_error_to_whoever_waits_and_a_patient_one_is_not_forgotten():
    with Team(2, 10**6) as team:
        assert team.aside(lambda: 7, patient=True)() == 7
        with pytest.raises(ZeroDivisionError):
            team.each([lambda: 1, lambda: 1 / 0])
        assert team.each([lambda: 1, lambda: 2]) == [1, 2]


def test_nothing_waits_for_a_worker_that_is_held_up():
    busy, release, left = threading.Event(), threading.Event(), threading.Event()
    with Team(2, 10**6) as team:
        team.aside(lambda: (busy.set(), release.wait(60), left.set()))
        assert busy.wait(60)
        assert team.aside(threading.get_ident)() == threading.get_ident()
    assert not left.is_set()
    release.set()
    assert left.wait(60)


@posix
@pytest.mark.parametrize("ending", ["pass", "os.fork() and os.wait(); os._exit(0)"])
def test_an_exit_or_a_fork_lets_the_workers_leave_first(ending):
    code = f"""
        import os, threading, time
        from lapsolver._base.threads import Team
        busy = threading.Event()
        with Team(2, 10**6) as team:
            team.aside(lambda: (busy.set(), time.sleep(0.3), print("done", flush=True)))
            busy.wait()
        {ending}
    """
    assert output(start(code)) == "done"


def test_a_pickled_solver_works_in_another_process(tmp_path):
    solver = Solver(L)
    (tmp_path / "solver").write_bytes(pickle.dumps((solver, solver.aspreconditioner(), B, solver.solve(B))))
    code = f"""
        import pickle
        solver, preconditioner, b, x = pickle.load(open({str(tmp_path / "solver")!r}, "rb"))
        print((solver.solve(b) == x).all(), b @ (preconditioner @ b) > 0)
    """
    assert output(start(code)) == "True True"


def test_a_convergence_error_crosses_processes_with_its_solution():
    with pytest.raises(ConvergenceError) as caught:
        solve(L, B, maxiter=1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(caught.value)).solution.x, caught.value.solution.x)


@posix
def test_ctrl_c_ends_a_long_solve_and_the_next_one_works():
    code = """
        import signal, numpy as np, lapsolver
        signal.signal(signal.SIGINT, signal.default_int_handler)
        L = lapsolver.gallery.reweighted(lapsolver.gallery.grid(500, 500), 12)
        b = L @ np.random.default_rng(0).random(250_000)
        try:
            lapsolver.solve(L, b, method="jacobi", progress=lambda step, _: step == 20 and print("busy", flush=True))
        except KeyboardInterrupt:
            print(lapsolver.solve([[2]], [1]))
    """
    process = start(code)
    assert process.stdout.readline() == "busy\n"
    process.send_signal(signal.SIGINT)
    assert output(process) == "[0.5]"


def test_importing_and_asking_for_help_compile_nothing():
    code = """
        import contextlib, io, sys
        from numba.core import dispatcher, ccallback
        dispatcher.Dispatcher.compile = ccallback.CFunc.compile = lambda *_: sys.exit("compiled")
        import lapsolver, lapsolver.accounting, lapsolver._cli
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()) as text:
            lapsolver._cli.main(["solve", "--help"])
        print("--eps" in text.getvalue())
    """
    assert output(start(code)) == "True"


ONE_KERNEL = """
    import numpy as np
    from lapsolver.kernels.solver import cycle
    print(cycle.forecast(np.array([[4.0], [2.0]]), 2, np.ones(1)), sum(cycle.forecast.stats.cache_hits.values()))
"""


def test_racing_processes_fill_a_cache_and_damage_to_it_is_repaired(tmp_path):
    def run():
        return start(ONE_KERNEL, NUMBA_CACHE_DIR=str(tmp_path))

    assert all(output(process).startswith("0.0") for process in [run(), run(), run()])
    assert output(run()) == "0.0 1"
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    file.write_bytes(content[:900] + bytes(200) + content[1100:])
    assert output(run()) == "0.0 0"
    assert output(run()) == "0.0 1"


def test_disabling_numba_leaves_the_kernels_compiled_and_the_programs_functions_plain(tmp_path):
    code = """
        import numba, numpy as np
        from lapsolver._base.threads import Team
        from lapsolver.kernels.solver import cycle
        out = np.zeros(8)
        with Team() as team:
            cycle.blend(team.one, 2.0, np.ones(8), 3.0, np.ones(8), out)
        print(out.sum(), type(numba.njit(lambda: 0)).__name__)
    """
    assert (
        output(start(code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path), OMP_NUM_THREADS="1"))
        == "40.0 function"
    )


def test_no_writable_cache_folder():
    read_only = """
    import tempfile
    def refuse(*arguments, **options):
        raise PermissionError("read-only file system")
    tempfile.TemporaryFile = refuse  # numba's test of a folder; permission bits would not stop root
    """
    assert output(start(read_only + ONE_KERNEL)) == "0.0 0"

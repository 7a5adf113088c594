"""Compiling on the other cores, and the progress of it. Each case has an empty cache and a short list of kernels."""

import os
import signal
import subprocess
import sys
import textwrap
import time

import numba
import pytest

from lapsolver._base import crew, routes

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")
PRELUDE = """
    import os, sys, time, numpy as np
    from lapsolver._base import crew, routes, threads, waiting
    from lapsolver.kernels.solver import cycle
    LIST = '''from lapsolver._base import routes; routes.entries = lambda: [
        routes.Entry("solver.cycle.forecast", "(f8[,] i8 f8[])", frozenset("a")),
        routes.Entry("solver.cycle.scale", "(i8 f8[] f8[] f8[])", frozenset("a")),
        routes.Entry("solver.cycle.gone", "(i8)", frozenset("a")),
    ]; '''
    exec(LIST)
    crew._START = crew._START.replace("from lapsolver", LIST + "from lapsolver")
    crew.default_threads, waiting._WORTH_A_CREW, waiting._LINGER = lambda: 2, 2, 100
    workers, hire = [], crew.Crew._hire
    crew.Crew._hire = lambda *arguments: workers.append(hire(*arguments)) or workers[-1]

    def first():
        cycle.forecast(np.ones((2, 1)), 2, np.ones(1))

    def second():
        out = np.empty(8)
        cycle.scale(-1, np.full(8, 2.0), np.full(8, 3.0), out)
        print(out.sum(), sum(cycle.scale.stats.cache_hits.values()), flush=True)

    def until(condition):
        while not condition():
            time.sleep(0.01)
"""


def start(code, cache, **streams):
    command = [sys.executable, "-W", "error", "-c", textwrap.dedent(PRELUDE) + textwrap.dedent(code)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **streams}
    return subprocess.Popen(command, text=True, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, **streams)


def run(code, cache):
    return start(code, cache).communicate(timeout=200)[0].split()


def test_a_worker_compiles_ahead_and_leaves_when_the_wait_is_over(tmp_path):
    code = """
        first()
        until((waiting._wait._crew._folder / "1.taken").exists)
        second()
        waiting._LINGER = 0
        until(lambda: not waiting._wait._crew.at_work)
        print(len(workers), workers[0].returncode is not None)
    """
    assert run(code, tmp_path) == ["48.0", "1", "1", "True"]
    assert not [*tmp_path.rglob("compiling")]


def test_a_worker_that_dies_holding_a_kernel_costs_only_time(tmp_path):
    code = """
        crew._START = "import sys, time; open(sys.argv[1] + '/1.taken', 'x'); time.sleep(100)"
        first()
        until((waiting._wait._crew._folder / "1.taken").exists)
        workers[0].kill()
        second()
    """
    assert run(code, tmp_path) == ["48.0", "0"]


@posix
@pytest.mark.parametrize("ending", [signal.SIGINT, 9])
def test_no_worker_outlives_its_caller(ending, tmp_path):
    """The worker is handed the caller's output, which therefore ends only when both have."""
    code = """
        import signal, subprocess
        signal.signal(signal.SIGINT, signal.default_int_handler)
        subprocess.DEVNULL = None
        first()
        until(lambda: workers)
        print("hired", flush=True)
        time.sleep(100)
    """
    process = start(code, tmp_path)
    assert process.stdout.readline() == "hired\n"
    process.send_signal(ending)
    process.communicate(timeout=60)
    assert not [*tmp_path.rglob("compiling")]


@pytest.mark.parametrize("host", ["frozen", "embedded", "mpi", "one thread"])
def test_some_programs_get_no_workers(host, monkeypatch):
    monkeypatch.setattr(crew, "memory_limit", lambda: 2**36)
    monkeypatch.setattr(crew, "default_threads", lambda: 1 if host == "one thread" else 16)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    assert crew.size() == (0 if host == "one thread" else 3)
    if host == "frozen":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    elif host == "embedded":
        monkeypatch.setattr(sys, "executable", "/usr/bin/uwsgi")
    elif host == "mpi":
        monkeypatch.setitem(sys.modules, "mpi4py.MPI", sys)
    assert crew.size() == 0


def test_a_cache_has_one_crew_unless_that_was_abandoned(tmp_path):
    with pytest.raises(FileExistsError):
        crew.Crew(tmp_path, 0, (), lambda: False)
    os.utime(tmp_path, (time.time() - 3600,) * 2)
    crew.Crew(tmp_path, 0, (), lambda: False).dismiss()
    assert not tmp_path.exists()


@posix
def test_a_terminal_shows_a_bar_that_grows_and_is_wiped(tmp_path):
    screen, terminal = os.openpty()
    process = start("crew.size = lambda: 0; first(); second()", tmp_path, stderr=terminal)
    assert process.communicate(timeout=200)[0] == "48.0 0\n"
    lines = os.read(screen, 10_000).decode().split("\r")
    os.close(screen)
    os.close(terminal)
    bars = [line.count("#") for line in lines if "compiling kernels" in line]
    assert bars == sorted(bars) and bars[0] < bars[-1]
    assert lines[-2].isspace() and not lines[-1]


def test_types_pass_through_their_text():
    f4, i8 = numba.float32, numba.int64
    signature = i8, numba.boolean, f4[:, ::1], numba.types.Tuple([numba.types.UniTuple(f4[::1], 2), i8])
    assert routes.encode(signature) == "(i8 b1 f4[,] ((f4[] f4[]) i8))"
    assert str(routes.decode(routes.encode(signature))) == str(signature)
    assert "?" in routes.encode((f4[:],))


def test_the_guess_follows_the_kernels_asked_for(monkeypatch):
    listed = [routes.Entry(str(k), "()", frozenset(on)) for k, on in enumerate(["abc", "ab", "a", "c"])]
    monkeypatch.setattr(routes, "entries", lambda: listed)
    assert routes.chances([0, 1]) == [1, 1, 0.5, 0]
    assert routes.chances([3]) == [1, 0, 0, 1]
    assert routes.chances([3], certain=["b"]) == [1, 1, 0, 0]


def test_the_list_has_most_of_what_a_first_solve_runs():
    """If not, run `python -m benchmarks.routes`."""
    code = """
        from lapsolver._base import routes
        from lapsolver._cli._warmup import FIRST_SOLVES
        from lapsolver.kernels.shared import cache
        load = cache.Store.load
        cache.Store.load = lambda store, key: print(routes.find(store.name, key[0]) is not None) or load(store, key)
        FIRST_SOLVES["small"](), FIRST_SOLVES["grid"]()
    """
    found = subprocess.check_output([sys.executable, "-c", textwrap.dedent(code)], text=True).split()
    assert found.count("True") > 0.75 * len(found)

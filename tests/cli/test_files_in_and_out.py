"""What the command line reads and writes beyond plain tables, what it draws, and how it starts."""

import bz2
import gzip
import json
import lzma
import os
import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from numba.core.compiler_lock import global_compiler_lock

import lapsolver
from lapsolver._cli import _console, _options, _plots, main
from lapsolver._files import read_positions
from lapsolver._methods.recipes import METHODS

HEAD = "ncols 4\nnrows 2\nxllcorner 500000.25\nyllcorner 4100000\ncellsize 30\n"
FILES = {
    "lines.csv": "name,bus0,bus1,weight\n1,=1+1,007,3\n2,007,Łódź,0.1\n3,Łódź,東京,7\n",
    "strip.asc": HEAD + "1 3 5 1\n-9999 -9999 -9999 -9999\n",
    "strip.prj": "UTM 32N",
    "kite.obj": "v 0 0 0\nv 4 0 0\nv 2 1.5 0.5\nv 2 -1.5 0\nf 1 2 3\nf 1 4 2\n",
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in line and not status else printed

    return run


def process(*words, **environment):
    return subprocess.run([sys.executable, *words], capture_output=True, env=os.environ | environment, check=False)


def test_the_summary_names_the_columns(run):
    for flags in ("", "--end-columns bus0 bus1", "--end-columns 2,3", "--end-columns=bus0,bus1"):
        record = run(f"info {flags} lines.csv --json")
        assert (record["columns_used"], record["columns_dropped"]) == (["bus0", "bus1", "weight"], ["name"])
    assert re.search(r"columns dropped +name", run("solve lines.csv").err)


def test_each_name_gets_its_format(run):
    table = run("solve lines.csv").out
    assert run("solve lines.csv -o -").out == table
    for name, module in [("x.csv.gz", gzip), ("x.CSV.BZ2", bz2), ("x.xz", lzma), ("x.dat", None), ("x.asc", None)]:
        run(f"solve lines.csv -o {name}")
        assert (module.decompress if module else bytes)(Path(name).read_bytes()).decode() == table
    assert run("solve lines.csv -o x.npy --flow -").out.startswith("source,target,current\n")


def test_names_stay_text_in_a_workbook(run):
    openpyxl = pytest.importorskip("openpyxl")
    table = run("solve lines.csv --json")["table"]
    run("solve lines.csv -o x.xlsx")
    rows = list(openpyxl.load_workbook("x.xlsx").active.iter_rows(min_row=2))
    assert [(name.value, name.data_type, x.value) for name, x in rows] == [
        *zip(table["node"], "ssss", table["potential"], strict=True)
    ]
    assert run("solve lines.csv --fixed x.xlsx --json")["table"] == table


@pytest.mark.parametrize(
    "flags",
    ["-o x.parquet", "--flow x.h5", "-o x.mat.gz", "-o x.tif", "--flow -", "--fixed strip.asc", "--neighbours 8"],
)
def test_refusals_come_before_the_solve(run, monkeypatch, flags):
    monkeypatch.delattr(lapsolver.Solver, "run")
    assert len(run(f"solve lines.csv {flags}", 2).err.splitlines()) == 1 and sorted(os.listdir()) == sorted(FILES)


def test_a_raster_goes_to_rasters(run):
    assert not run("solve strip.asc --source 0,0 --sink 0,2 --flow i.asc").out.startswith("node")
    run("solve strip.asc --source 0,0 --sink 0,2 -o v.asc")
    current, potential = (np.loadtxt(name, skiprows=6) for name in ("i.asc", "v.asc"))
    assert np.allclose(current, [[1, 1, 1, 0], [-9999] * 4]) and np.allclose(np.diff(potential[0]), [-1 / 2, -1 / 4, 0])
    assert Path("v.asc").read_text().split()[:10] == HEAD.split() and Path("i.prj").read_text() == "UTM 32N"
    assert run("solve strip.asc --json")["table"]["column"] == [0, 1, 2, 3]
    assert run("resistance strip.asc --pair 0,0 0,3 --json")["table"]["resistance"] == pytest.approx([13 / 12])
    assert "has no data" in run("solve strip.asc --source 0,0 --sink 1,2", 2).err


def test_held_potentials_with_loads_and_bounds_at_the_nodes(run):
    Path("held.txt").write_text("node v\n0 1\n29 -2\n")
    Path("b.txt").write_text("node a b\n7 3 0\n20 1 5\n")
    record = run("solve gallery:grid:5,6 --fixed held.txt --rhs b.txt --atol 1e-11 --json")
    A, b = lapsolver.gallery.grid(5, 6).toarray(), np.zeros((30, 2))
    A[[0, 29]], b[[0, 29, 7, 20]] = np.eye(30)[[0, 29]], [[1, 1], [-2, -2], [3, 0], [1, 5]]
    x = np.c_[record["table"]["potential_1"], record["table"]["potential_2"]]
    assert abs(x - np.linalg.solve(A, b)).max() <= record["node_error"] + 1e-14 <= 1.1e-11
    assert "atol" in run("solve gallery:grid:5,6 --atol 1e-30", 1).err
    assert "maxiter" in run("solve gallery:grid:9,9 --method jacobi --maxiter 2", 1).err


@pytest.mark.parametrize("method", ["direct", "chebyshev", "gather"])
def test_methods(run, method):
    x = run(f"solve gallery:path:40 --source 0 --sink 39 --method {method} --json")["table"]["potential"]
    assert x[0] - x[39] == pytest.approx(39) and {*_options.METHODS} == {*METHODS}


def test_a_matrix_in_another_form(run):
    L = lapsolver.gallery.grid(3, 4)
    scipy.io.mmwrite("walk.mtx", walk := -sp.diags_array(1 / L.diagonal()) @ L, precision=17)
    assert "negated, rows scaled" in run("info walk.mtx --json")["read_as"]
    assert "warning" not in run("solve walk.mtx").err
    np.save("b.npy", b := walk @ np.arange(12.0))
    assert np.allclose(walk @ run("solve walk.mtx --rhs b.npy --json")["table"]["potential"], b)


def test_masses(run):
    graph = lapsolver.read_graph("kite.obj")
    L, full = graph.matrix.toarray(), np.eye(4) + 0.125
    Path("m.csv").write_text("node,mass\n4,1\n3,2\n2,3\n1,4\n")
    scipy.io.mmwrite("m.mtx", sp.coo_array(full))
    masses = {"mesh": graph.mass, "none": np.ones(4), "degree": L.diagonal(), "m.csv": [4, 3, 2, 1], "m.mtx": full}
    for name, mass in masses.items():
        record = run("fiedler kite.obj --json" + f" --mass {name}" * (name != "mesh"))
        expected = scipy.linalg.eigh(L, mass if np.ndim(mass) == 2 else np.diag(mass))[0][1]
        assert (record["mass"], record["algebraic_connectivity"]) == (name, pytest.approx(expected))
    assert "triangle mesh" in run("fiedler lines.csv --mass mesh", 2).err


def test_currents_on_negative_weights(run):
    run("solve kite.obj --source 1 --sink 2 --flow f.csv")
    tails, _, currents = np.loadtxt("f.csv", delimiter=",", skiprows=1).T
    assert currents[0] < 0 and currents[tails == 1].sum() == pytest.approx(1)


@pytest.fixture
def drawn(run, monkeypatch):
    pytest.importorskip("matplotlib")
    figures, save = [], _plots.save
    monkeypatch.setattr(_plots, "save", lambda figure, path: (figures.append(figure), save(figure, path)))
    return lambda line: (run(f"{line} --plot p.png"), figures.pop())[1]


def test_a_raster_is_drawn_in_its_place_with_its_terminals(drawn):
    potential, current = drawn("solve strip.asc --source 0,0 --sink 0,3").axes
    image = potential.images[0]
    assert list(image.get_extent()) == [500000.25, 500120.25, 4100000, 4100060] and image.norm.vmin == -image.norm.vmax
    marks = [dots.get_offsets().tolist() for dots in current.collections]
    assert marks == [[[500015.25, 4100045]], [[500105.25, 4100045]]]


def test_graphs_and_meshes_are_drawn_where_they_lie(drawn):
    Path("at.csv").write_text("lat,name,lon\n1,0,5\n2,1,7\n4,2,6\n9,3,9\n")
    Path("held.txt").write_text("node v\n0 1\n2 3\n")
    (axes,) = drawn("solve gallery:path:3 --positions at.csv --fixed held.txt").axes  # no steps, so no convergence
    _, dots, held = axes.collections
    assert sorted(dots.get_offsets().tolist()) == [[5, 1], [6, 4], [7, 2]] and len(held.get_offsets()) == 2
    assert (dots.norm.vmin, dots.norm.vmax) == (1, 3)
    Path("flat.obj").write_text(FILES["kite.obj"].replace("0.5", "0"))
    assert drawn("fiedler flat.obj").axes[0].dataLim.bounds == (0, -1.5, 4, 3)
    assert drawn("fiedler kite.obj").axes[0].has_data()


def test_a_node_with_two_positions_is_named(tmp_path):
    (path := tmp_path / "at.csv").write_text("id,x,y\n0,1,5\n1,2,7\n0,1,5\n7,0,0\n7,1,1\n1,3,8\n")
    with pytest.warns(UserWarning, match="node '1' has more than one position"):
        assert read_positions(path, np.arange(2)).tolist() == [[1, 5], [3, 8]]


def test_the_seconds_leave_out_compilation(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(_console.time, "perf_counter", lambda: clock[0])
    filters = list(warnings.filters)
    with _console.Console(_options.parse(["info", "x"])) as console, console.timed():
        clock[0] += 2
        with global_compiler_lock, global_compiler_lock:
            clock[0] += 30
        assert warnings.filters == filters
    assert console.seconds == 2


def test_a_console_that_is_not_utf8(run):
    done = process("-m", "lapsolver", "solve", "lines.csv", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0 and done.stdout.decode() == run("solve lines.csv").out
    done = process("-m", "lapsolver", "solve", "lines.csv", "-o", "東京.csv", PYTHONIOENCODING="ascii")
    assert done.returncode == 0 and rb"\u6771" in done.stdout


@pytest.mark.parametrize("words", ["--version", "solve --help"])
def test_help_loads_no_compiler(words):
    done = process("-X", "importtime", "-m", "lapsolver", *words.split())
    assert done.returncode == 0 and b"lapsolver" in done.stdout and b"numba" not in done.stderr


@pytest.mark.parametrize("module", ["numpy", "numba"])
def test_ctrl_c_during_start_up(module):
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"sys.addaudithook(lambda event, of: event == 'import' and of[0] == '{module}' and signal.raise_signal(2)); "
        "from lapsolver._cli import main; sys.exit(main(['solve', 'gallery:path:3']))"
    )
    done = process("-c", script)
    assert (done.returncode, done.stderr) == (130, b"")


def test_public_names_load_when_asked_for():
    script = (
        "import pickle, sys, lapsolver; assert set(lapsolver.__all__) <= set(dir(lapsolver)); "
        "assert 'numpy' not in sys.modules and not hasattr(lapsolver, 'other'); "
        f"assert pickle.loads({pickle.dumps(lapsolver.Solution)!r}) is lapsolver.Solution; "
        "from lapsolver import *; assert gallery is lapsolver.gallery"
    )
    assert process("-c", script).stderr == b""


def test_every_flag_that_a_message_names_exists(capsys):
    for command in ("solve", "resistance", "fiedler", "rounds", "warmup"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    source = "".join(path.read_text("utf-8") for path in Path(lapsolver.__file__).parent.rglob("*.py"))
    spelled = {"--" + name.replace("_", "-") for name in re.findall(r"\boption\([\"'](\w+)[\"'],", source)}
    assert len(spelled) > 5 and {*re.findall(r"(?<![\w-])--[a-z][a-z-]+", source), *spelled} - flags == {"--version"}


def test_masses_on_one_of_several_sheets(run):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, masses in {"Light": (1, 1), "Heavy": (2, 4)}.items():
        sheet = book.create_sheet(title)
        for row in [("node", "mass"), *enumerate(masses)]:
            sheet.append(row)
    book.save("masses.xlsx")
    assert "--values-sheet Heavy" in run("fiedler gallery:path:2 --mass masses.xlsx", 2).err
    record = run("fiedler gallery:path:2 --mass masses.xlsx --values-sheet Heavy --json")
    assert record["algebraic_connectivity"] == pytest.approx(1 / 2 + 1 / 4)

"""The command line, run in this process except where the process itself matters."""

import csv
import io
import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from oracle import true_error

import lapsolver
from lapsolver._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steps.csv").write_text("from,to,weight\na,b,1\nb,<b>,0.1\n<b>,=1+1,1\nx,y,2\n")

    def run(line, status=0):
        try:
            assert main(line.split()) == status
        except SystemExit as exit:
            assert exit.code == status
        return capsys.readouterr()

    return run


def columns(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_potentials_go_to_stdout_under_the_files_ids_and_the_summary_to_stderr(run):
    out, err = run("solve steps.csv --source a --sink =1+1")
    table = columns(out)
    x = dict(zip(table["node"], map(float, table["potential"]), strict=True))
    assert x["a"] - x["<b>"] == pytest.approx(11) and x["x"] == 0 and "=1+1" not in x
    assert all(word in err for word in ("method", "iterations", "error bound", "seconds"))


def test_a_block_from_a_file_with_flows_and_json(run, tmp_path):
    (tmp_path / "b.csv").write_text("node,one,two\nx,1,4\ny,-1,-4\n")
    record = json.loads(run("solve steps.csv --rhs b.csv --json --flow f.csv").out)
    x = dict(zip(record["table"]["node"], record["table"]["potential_2"], strict=True))
    assert record["version"] == 1 and record["error_bound"] <= 1e-8 and x["x"] == pytest.approx(1)
    flows = columns((tmp_path / "f.csv").read_text())
    assert float(flows["current_2"][flows["source"].index("x")]) == pytest.approx(4)


def test_a_gallery_graph_to_npy(run, tmp_path):
    out, _ = run("solve gallery:grid:20,30,decades=2 --source 0 --sink 599 -o x.npy")
    L, b = lapsolver.gallery.reweighted(lapsolver.gallery.grid(20, 30), 2), np.bincount([0, 599], [1.0, -1])
    bound = float(next(line for line in out.splitlines() if line.startswith("error bound")).split()[-1])
    assert true_error(L, b, np.load(tmp_path / "x.npy")) <= bound <= 1e-8


def test_a_seed_gives_a_balanced_repeatable_right_hand_side(run):
    first, again, other = (run(f"solve steps.csv --seed {seed}") for seed in (1, 1, 2))
    assert first.out == again.out != other.out and "random" in first.err and "warning" not in first.err


def test_fixed_potentials(run, tmp_path):
    (tmp_path / "fixed.txt").write_text("a 0\n=1+1 12\n")
    out, err = run("solve steps.csv --fixed fixed.txt --json")
    table = json.loads(out)["table"]
    x = dict(zip(table["node"], table["potential"], strict=True))
    assert x["<b>"] == pytest.approx(11) and x["x"] is None and "no fixed node" in err


def test_resistance(run, tmp_path):
    (tmp_path / "pairs.txt").write_text("a b\na =1+1\na x\n")
    assert [*map(float, columns(run("resistance steps.csv --pairs pairs.txt").out)["resistance"])] == pytest.approx(
        [1, 12, np.inf]
    )
    table = columns(run("resistance steps.csv --pair a <b> --weights resistance").out)
    assert float(table["resistance"][0]) == pytest.approx(1.1)
    table = columns(run("resistance steps.csv --edges").out)
    assert sorted(map(float, table["resistance"])) == pytest.approx([0.5, 1, 1, 10], 0.3)


def test_fiedler(run):
    record = json.loads(run("fiedler gallery:path:300 --json").out)
    assert record["algebraic_connectivity"] == pytest.approx(2 - 2 * np.cos(np.pi / 300))
    assert "--largest-component" in run("fiedler steps.csv").err
    record = json.loads(run("fiedler steps.csv --largest-component -k 4 --json").out)
    assert record["nodes"] == 4 and sum(record["eigenvalues"]) == pytest.approx(4.2)


def test_info(run):
    record = json.loads(run("info steps.csv --json").out)
    assert [record[key] for key in ("nodes", "edges", "components", "weight_range")] == [6, 4, 2, [0.1, 2]]
    assert "contract clusters" in run("info gallery:grid:80,80").out


def test_rounds(run):
    record = json.loads(run("rounds gallery:grid:15,15 --method multigrid --json").out)
    assert record["diameter"] == 28 <= record["lower_bound"] < record["rounds"] == record["ledger"]["rounds"]
    assert record["setup_rounds"] + record["solve_rounds"] == record["rounds"]
    assert "certificate" in run("rounds gallery:wheel:200 --model hybrid --method multigrid").out


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve steps.csv", "&lt;b&gt;"),
        ("solve gallery:mesh:500 --method jacobi", "proved bound"),
        ("fiedler gallery:grid:9,30", "Fiedler vector"),
        ("rounds gallery:path:50", "lower bound 49"),
    ],
)
def test_plots(run, tmp_path, line, text):
    pytest.importorskip("matplotlib")
    run(f"{line} --plot figure.svg")
    drawing = (tmp_path / "figure.svg").read_text()
    assert text in drawing and "<b>" not in drawing


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve missing.mtx", 2, "missing.mtx"),
        ("solve steps.csv --source a", 2, "go together"),
        ("solve steps.csv --source a --sink q", 2, "q"),
        ("solve steps.csv --source a --sink x", 2, "no path joins"),
        ("solve steps.csv --source a --sink b --eps 0", 2, "eps"),
        ("solve steps.csv --method lu", 2, "invalid choice"),
        ("solve steps.csv -o steps.csv", 2, "overwrite"),
        ("solve steps.csv -o nowhere/x.csv", 2, "folder"),
        ("solve steps.csv --plot x.gif", 2, ".png"),
        ("solve gallery:torus:3", 2, "no graph 'torus'"),
        ("solve gallery:mesh:many", 2, "n, seed"),
        ("solve gallery:grid:30,30 --source 0 --sink 9 --eps 1e-20 -o x.csv", 1, "not proved"),
        ("rounds steps.csv --shortcuts best", 2, "shortcuts"),
    ],
)
def test_failure_is_one_line_and_writes_nothing(run, tmp_path, line, status, message):
    out, err = run(line, status)
    (error,) = [line for line in err.splitlines() if "compiling" not in line]
    assert not out and message in error and os.listdir(tmp_path) == ["steps.csv"]


@pytest.mark.parametrize(
    "name", ["luxembourg.mtx", "EVA.mtx", "gr_30_30.mtx", "1138_bus.mtx", "ca-GrQc.txt", "email-Enron.txt.gz"]
)
def test_real_files_agree_with_the_direct_solver(run, data, tmp_path, name):
    (tmp_path / name).symlink_to(data / name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = lapsolver.read_graph(data / name)
    b = graph.matrix @ np.random.default_rng(0).standard_normal(graph.nodes.size)
    np.save(tmp_path / "b.npy", b)
    table = columns(run(f"solve {name} --rhs b.npy").out)
    assert [*map(int, table["node"])] == graph.nodes.tolist()
    assert true_error(graph.matrix, b, np.array(table["potential"], float)) <= 1e-8


def test_after_warmup_nothing_is_compiled(run, tmp_path):
    run("warmup")
    for line in (
        "solve gallery:mesh:30000 -o x.npy",
        *(f"resistance gallery:grid:{side},{side},decades=4 --edges --eps 0.9" for side in (40, 150)),
    ):
        done = subprocess.run([sys.executable, "-m", "lapsolver", *line.split()], capture_output=True, text=True)
        assert done.returncode == 0 and "compiling" not in done.stderr

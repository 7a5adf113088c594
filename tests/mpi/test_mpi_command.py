"""`lapsolver solve --mpi` against the serial command on the same files."""

import contextlib
import functools
import gzip
import io
import json
import os
import re
from unittest import mock

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from launching import check, mpiexec, needs_mpi, run_cases
from oracle import balanced_rhs, edges_of, true_error

from lapsolver import gallery
from lapsolver._cli import main

L = gallery.reweighted(gallery.mesh(120), 2)
ADJACENCY = sp.diags_array(L.diagonal()) - L
EDGES = [(7 * u - 20, 7 * v - 20, w) for u, v, w in zip(*(a.tolist() for a in edges_of(L)), strict=True)]
REPEATED = [*EDGES, (9, 9, 1.0), *((v, u, w) for u, v, w in EDGES[::2]), *((u, v, 3.0) for u, v, _ in EDGES[::5])]
B = balanced_rhs(L, columns=2)


def lines(rows, layout="{} {} {}\n"):
    return "".join(layout.format(*row) for row in rows)


def market(matrix, **options):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, matrix, precision=17, **options)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


KEYED = [(7 * i - 20, *B[i].tolist()) for i in reversed(range(120))]
FILES = {
    "plain.txt": lines(EDGES),
    "snap.txt.gz": gzip.compress(f"# Nodes: 120 Edges: {len(EDGES)}\n{lines(EDGES, '{}  {}' + os.linesep)}".encode()),
    "titled.csv": "\ufeffA title\r\nweight,source,target\r\n" + lines(EDGES, "{2},{0},{1}\r\n") + "# the end",
    "commas.csv": lines(EDGES, "{};{};{:.3f}\n").replace(".", ","),
    "repeated.txt": lines(REPEATED),
    "short.txt": "1 2",
    "apart.txt": "1 2\n3 4\n",
    "laplacian.mtx": market(L, symmetry="symmetric"),
    "sddm.mtx": market(L + sp.eye_array(120), symmetry="general"),
    "signless.mtx": market(abs(L) + sp.eye_array(120)),
    "dense.mtx": market(L.toarray(), symmetry="general"),
    "directed.mtx": market(sp.triu(ADJACENCY)),
    "loops.mtx": market(ADJACENCY + sp.diags_array(np.r_[L.diagonal()[1:] * 0 + 99, 1e-3])),
    "pattern.mtx": market(ADJACENCY, field="pattern"),
    "b.npy": npy(B),
    "b.mtx": market(B),
    "sparse.mtx": market(sp.coo_array(([1.0, -1.0], ([3, 100], [0, 0])), (120, 1))),
    "bare.txt": lines(B.tolist(), "{}\n"),
    "keyed.csv": "node,a,b\n" + lines(KEYED, "{},{},{}\n"),
    "few.txt": "-20 1\n813 -1\n",
    "unknown.txt": "-20 1\n812 -1\n",
    "twice.txt": "-20 1\n813 -1\n-20 1\n",
    "negative.txt": lines(EDGES) + "1 8 -1\n",
    "ragged.txt": lines(EDGES) + "1 8 2 2\n",
    "named.txt": lines(EDGES) + "1 ann 1\n",
    "cut.mtx": market(L)[:-200].rpartition(b"\n")[0],
    "bannerless.txt": "3 3 2\n2 1 1\n3 2 1\n",
    "metis.graph": "2 1\n2\n1\n",
}
SAME = [
    "plain.txt",
    "plain.txt --weights resistance --source -20 --sink 813",
    "snap.txt.gz --seed 3",
    "titled.csv --rhs keyed.csv",
    "commas.csv --decimal , --rhs few.txt",
    "repeated.txt",
    "repeated.txt --repeats first",
    "repeated.txt --weights ignore",
    "plain.txt --rhs bare.txt",
    "short.txt",
    "laplacian.mtx --rhs b.npy",
    "sddm.mtx --rhs b.mtx",
    "signless.mtx",
    "dense.mtx --rhs sparse.mtx",
    "directed.mtx",
    "loops.mtx",
    "pattern.mtx",
    "gallery:grid:5,6",
]
REFUSED = {
    "negative.txt": f"line {len(EDGES) + 1}: .* cannot be negative",
    "ragged.txt": f"line {len(EDGES) + 1}: expected 3 fields",
    "named.txt": "names for ids, such as 'ann'",
    "commas.csv": "decimal commas",
    "cut.mtx": "truncated",
    "bannerless.txt": "without a banner",
    "metis.graph": "format metis cannot be read in parts",
    "absent.txt": "cannot be read",
    "repeated.txt --repeats error": "is repeated",
    "plain.txt --rhs unknown.txt": "line 2: the graph has no node '812'",
    "plain.txt --rhs twice.txt": "more than one value",
    "short.txt --rhs b.npy": "the graph has 2 nodes",
    "plain.txt --source 0 --sink 1": "no node '0'",
    "apart.txt --source 1 --sink 4": "no path joins",
    "plain.txt --largest-component": "not for --mpi",
    "plain.txt --eps 1e-30": "was not proved",
}


def run(comm, folder, command):
    if not comm.rank and not (folder / "plain.txt").exists():
        for name, content in FILES.items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    comm.barrier()
    out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["solve", *command.split()])
    said = [line for line in err.getvalue().splitlines() if "compiling" not in line]
    return status, out.buffer.getvalue().decode(), said


def same(comm, folder, command):
    status, out, said = run(comm, folder, f"{command} --mpi --json -o shared.csv")
    _, expected, warned = run(comm, folder, f"{command} --json -o own{comm.rank}.csv")
    assert status == 0, said
    if comm.rank:
        assert not out and not said
        return
    for key in ("format", "kind", "nodes", "edges", "certified"):
        assert json.loads(out)[key] == json.loads(expected)[key]
    assert sum("warning:" in line for line in said) == sum("warning:" in line for line in warned)
    ours, theirs = (np.genfromtxt(folder / name, delimiter=",", names=True) for name in ("shared.csv", "own0.csv"))
    assert ours.dtype.names == theirs.dtype.names and np.array_equal(ours["node"], theirs["node"])
    assert np.allclose(ours.tolist(), theirs.tolist(), rtol=0, atol=1e-6)


def refused(comm, folder, command):
    (folder / "old.csv").write_text("old") if not comm.rank else None
    status, out, said = run(comm, folder, f"{command} --mpi -o old.csv")
    assert status == (1 if "--eps" in command else 2) and not out and (folder / "old.csv").read_text() == "old"
    assert not said if comm.rank else re.search(REFUSED[command], said[-1]) and len(said) == 1, said


def outputs(comm, folder):
    printed = run(comm, folder, "laplacian.mtx --rhs b.npy --mpi")[1]
    run(comm, folder, "laplacian.mtx --rhs b.npy --mpi -o x.npy")
    x = np.load(folder / "x.npy")
    assert x.shape == B.shape and true_error(L, B[:, 1], x[:, 1]) <= 1e-8
    assert comm.rank or np.array_equal(np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)[:, 1:], x)


def failure_while_writing(comm, folder):
    (folder / "kept.csv").write_text("old") if not comm.rank else None
    for rank, step in ((0, "os.fsync"), (comm.size - 1, "lapsolver.mpi._writing._relay")):
        with mock.patch(step, side_effect=OSError("disk full")) if comm.rank == rank else contextlib.nullcontext():
            status = run(comm, folder, "plain.txt --mpi -o kept.csv")[0]
        assert status == 2 and (folder / "kept.csv").read_text() == "old" and not [*folder.glob(".lapsolver-*")]


CASES = {command: functools.partial(same, command=command) for command in SAME}
CASES |= {f"refused {command}": functools.partial(refused, command=command) for command in REFUSED}
CASES |= {"outputs": outputs, "failure while writing": failure_while_writing}


@needs_mpi
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("ranks", [1, 3])
def test_on_ranks(ranks, name):
    check(__file__, ranks, name)


@needs_mpi
def test_from_the_shell(tmp_path):
    big = gallery.grid(170, 170)  # its file is longer than the head that every rank reads
    b, paths = balanced_rhs(big), [tmp_path / name for name in ("L.mtx", "b.npy", "x.npy")]
    paths[0].write_bytes(market(big))
    np.save(paths[1], b)
    done = mpiexec(2, "-m", "lapsolver", "solve", "--mpi", paths[0], "--rhs", paths[1], "-o", paths[2], "--json")
    assert done.returncode == 0 and json.loads(done.stdout)["ranks"] == 2
    assert true_error(big, b, np.load(paths[2])) <= 1e-8
    done = mpiexec(2, "-m", "lapsolver", "solve", "--mpi", paths[1], timeout=60)
    assert done.returncode == 2 and done.stderr.count("lapsolver: error:") == 1 and "Traceback" not in done.stderr


if __name__ == "__main__":
    run_cases(CASES)

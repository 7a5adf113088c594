"""Running a module's cases under mpiexec, many to a launch, and telling pytest how each went."""

import functools
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]))
needs_mpi = pytest.mark.skipif(
    not MPIEXEC or not importlib.util.find_spec("mpi4py"), reason="mpi4py or mpiexec is missing"
)
_OPEN_MPI = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


def mpiexec(ranks, *arguments, timeout=280):
    """A deadlock ends in a time-out, which also ends the ranks."""
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment = {**_OPEN_MPI, **os.environ, "PYTHONPATH": os.pathsep.join(filter(None, folders))}
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            out, err = process.communicate()
    return subprocess.CompletedProcess(command, process.returncode, out, err)


@functools.cache
def _outcomes(file, ranks):
    with tempfile.TemporaryDirectory() as folder:
        done = mpiexec(ranks, file, folder)
        report = Path(folder, "outcomes")
        lines = report.read_text().splitlines() if report.exists() else []
    return dict(map(json.loads, lines)), done


def check(file, ranks, case):
    outcomes, done = _outcomes(file, ranks)
    assert case in outcomes, f"the launch ended with {done.returncode} after {[*outcomes][-1:]}:\n{done.stderr[-3000:]}"
    assert not outcomes[case], outcomes[case]
    assert done.returncode == 0, done.stderr[-3000:]


def run_cases(cases):
    """On every rank. A case takes the communicator and a folder, and asserts only on what all ranks know."""
    from mpi4py import MPI

    comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
    for name, case in cases.items():
        try:
            failure = ""
            case(comm, folder)
        except (Exception, pytest.fail.Exception):
            failure = f"on rank {comm.rank}: {traceback.format_exc()}"
        failures = [*filter(None, comm.allgather(failure)), ""]
        if not comm.rank:
            with open(folder / "outcomes", "a") as report:
                print(json.dumps([name, failures[0]]), file=report)

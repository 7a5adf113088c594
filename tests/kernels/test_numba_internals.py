"""Each of numba's private names is hidden in turn while lapsolver looks for it. numba itself needs it back."""

import ast
import contextlib
import functools
import importlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import pytest

CACHE, COMPILER, THREADS = "numba's own cache is used", "longer to compile", "one thread"
NAMES = {
    "caching.FunctionCache": CACHE,
    "serialize.dumps": CACHE,
    "ccallback.CFunc": CACHE,
    "compiler.Compiler": COMPILER,
    "compiler.Flags": COMPILER,
    "codegen.CPUCodeLibrary._optimize_functions": COMPILER,
    "base.BaseContext.insert_user_function": COMPILER,
    "cpu._options_mixin.no_cfunc_wrapper": COMPILER,
    "cpu._options_mixin.no_cpython_wrapper": COMPILER,
    "cpu._options_mixin._nrt": THREADS,
    "registry.cpu_target": THREADS,
    "caching.FunctionCache._cache_file": CACHE,
}


@contextlib.contextmanager
def hidden(name):
    module, *path, last = name.split(".")
    owner = importlib.import_module(f"numba.core.{module}")
    if last == "_cache_file":  # an attribute of instances

        class Changed(owner.FunctionCache):
            def __init__(self, function):
                super().__init__(function)
                del self._cache_file

        with mock.patch.object(owner, "FunctionCache", Changed):
            yield
        return
    owner = functools.reduce(getattr, path, owner)
    original = vars(owner)[last]
    delattr(owner, last)
    yield
    setattr(owner, last, original)


def without(name):
    """Runs a threaded kernel, directly and from a tape. Returns the warnings, the results and the threads."""
    import numpy as np

    folder = Path(importlib.util.find_spec("lapsolver").origin).parent
    sys.modules["lapsolver"] = type(sys)("lapsolver")  # without its `__init__`, so that nothing else is imported yet
    sys.modules["lapsolver"].__path__ = [str(folder), str(folder.parent)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        with hidden(name):
            importlib.import_module("lapsolver.kernels.shared.internals")
        from lapsolver._base.threads import Team
        from lapsolver.kernels.solver import cycle

        ones, out = np.ones(80_000), np.zeros(80_000)
        with Team(2, out.size) as team:
            add = functools.partial(cycle.blend, team.handle(out.size), 1.0, out, 2.0, ones, out)
            add()
            team.taped(add)()
    return [str(warning.message) for warning in caught], np.unique(out).tolist(), team.size


@pytest.fixture(scope="module")
def outcomes():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "OMP_NUM_THREADS": "1"}
        return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="each case is forked from one process that has started numba")
@pytest.mark.parametrize("name", NAMES)
def test_a_missing_name_costs_a_warning_and_no_result(name, outcomes):
    said, values, threads = outcomes[name]
    assert len(said) == 1 and NAMES[name] in said[0]
    assert values == [4.0]
    assert threads == (1 if NAMES[name] == THREADS else 2)


def test_one_module_imports_all_the_private_names():
    import lapsolver

    folders = [Path(lapsolver.__file__).parent, *(Path(lapsolver.__path__[-1], f) for f in ("kernels", "accounting"))]
    imported = set()
    for file in (file for folder in folders for file in folder.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    ours = {name for name in imported if name.startswith("numba.") and not name.startswith("numba.extending.")}
    assert ours == {"numba.types", "numba.core.event"}


if __name__ == "__main__":
    import gc
    import multiprocessing

    import numba

    numba.njit(lambda a, b: min(a, b) + max(a, b))(1, 2)
    gc.freeze()
    results = {}
    for name in NAMES:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            results[name] = pool.apply(without, (name,))
        for file in Path(numba.config.CACHE_DIR).rglob("*blend*"):
            file.unlink()
    print(json.dumps(results))

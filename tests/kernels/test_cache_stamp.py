"""A cached kernel is dropped when any file that it was compiled from changes, and only then."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

from lapsolver.kernels.shared import stamps

KERNELS = Path(stamps.__file__).parents[1]
FILES = {f"lapsolver.kernels.{path.parent.name}.{path.stem}": path for path in sorted(KERNELS.glob("*/[a-z]*.py"))}
STAMPED = [module for module in FILES if module not in stamps.UNSTAMPED]


def imported_by(module):
    """By the syntax tree, where the cache goes by a pattern."""
    found = {module}
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("lapsolver") for alias in node.names)
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("lapsolver")):
            found |= imported_by(node.module)
    return found


def test_an_edit_changes_the_stamp_of_just_the_files_that_depend_on_it(monkeypatch):
    def all_stamps(edited):
        def source(loader, module):
            return FILES[module].read_text("utf-8") + "\n" * (module == edited)

        with monkeypatch.context() as patch:
            patch.setattr(stamps, "_taken", {})
            patch.setattr(SourceFileLoader, "get_source", source)
            return {module: stamps.stamp(module) for module in STAMPED}

    sources = {import_module(module).__name__: imported_by(module) for module in STAMPED}
    before = all_stamps(None)
    for edited in STAMPED:
        after = all_stamps(edited)
        changed = {module for module in STAMPED if before[module] != after[module]}
        assert changed == {module for module in STAMPED if edited in sources[module]}


PROBE = """
from lapsolver.kernels.shared.jit import flat_kernel
from lapsolver.kernels.shared.probe_constant import RELEASE

@flat_kernel
def release():
    return RELEASE
"""
IMPORT = "from lapsolver.kernels.shared.probe import release\n"
CALL = "print(release(), sum(release.stats.cache_hits.values()))"


@pytest.fixture
def installed(tmp_path):
    """A package with the kernels' machinery, and one kernel that returns a constant from another file."""
    package = tmp_path / "site" / "lapsolver"
    shutil.copytree(KERNELS / "shared", package / "kernels" / "shared", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in (package, package / "kernels"):
        (folder / "__init__.py").touch()
    (package / "kernels/shared/probe.py").write_text(PROBE)
    (package / "kernels/shared/probe_constant.py").write_text("RELEASE = 1")
    return package


def run(code, path, scratch):
    """The kernel's value, and whether it came from the cache."""
    environment = {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(scratch), "HOME": str(scratch)}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=scratch, env=os.environ | environment, text=True).strip()


def test_an_upgrade_under_a_running_program_does_not_reach_later_ones(installed, tmp_path):
    upgrade = f"open({str(installed / 'kernels/shared/probe_constant.py')!r}, 'w').write('RELEASE = 2')\n"
    assert run(IMPORT + upgrade + CALL, installed.parent, tmp_path) == "1 0"
    assert run(IMPORT + CALL, installed.parent, tmp_path) == "2 0"


def test_a_zip_is_cached_until_it_is_replaced(installed, tmp_path):
    def pack():
        with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
            for file in installed.rglob("*.py"):
                archive.write(file, file.relative_to(installed.parent))
        return tmp_path / "site.zip"

    assert [run(IMPORT + CALL, pack(), tmp_path) for _ in range(2)] == ["1 0", "1 1"]
    (installed / "kernels/shared/probe_constant.py").write_text("RELEASE = 2")
    assert run(IMPORT + CALL, pack(), tmp_path) == "2 0"

"""A cached kernel is dropped when any file that it was compiled from changes."""

import ast
import shutil
from pathlib import Path

import pytest

from lapsolver.kernels.shared import jit

KERNELS = Path(jit.__file__).parents[1]
FILES = sorted(path.relative_to(KERNELS) for path in KERNELS.glob("*/[a-z]*.py"))


def imported_by(file):
    """By the syntax tree, where the cache goes by a pattern."""
    found = {file}
    for node in ast.walk(ast.parse((KERNELS / file).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("lapsolver") for alias in node.names)
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("lapsolver")):
            found |= imported_by(Path(*node.module.split(".")[2:]).with_suffix(".py"))
    return found


@pytest.mark.parametrize("edited", FILES, ids=str)
def test_an_edit_changes_the_stamp_of_just_the_files_that_depend_on_it(edited, tmp_path, monkeypatch):
    def stamps(root):
        monkeypatch.setattr(jit, "_KERNELS", root)
        return {file: jit._source_stamp(str(root / file)) for file in FILES}

    copy = shutil.copytree(KERNELS, tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / edited).write_bytes((KERNELS / edited).read_bytes() + b"\n")
    before, after = stamps(KERNELS), stamps(copy)
    changed = {file for file in FILES if before[file] != after[file]}
    assert changed == {file for file in FILES if edited in imported_by(file)}

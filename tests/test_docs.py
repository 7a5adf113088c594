"""Every example in the docs and the docstrings runs, and the reference leaves nothing out."""

import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

import lapsolver
from lapsolver._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted([*(ROOT / "lapsolver").rglob("*.py"), *(ROOT / "accounting").glob("*.py")])
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def with_examples(paths):
    return [pytest.param(path, id=path.name) for path in paths if ">>> " in path.read_text("utf-8")]


@pytest.mark.parametrize("page", with_examples(PAGES))
def test_a_pages_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8").replace("```", "\n")
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed == 0


@pytest.mark.parametrize("source", with_examples(SOURCES))
def test_a_modules_examples(source):
    parts = [part for part in source.relative_to(ROOT).with_suffix("").parts if part not in ("lapsolver", "__init__")]
    module = importlib.import_module(".".join(["lapsolver", *parts]))
    # From the source, since doctest's own finder passes over a class that shows under its public name.
    holders = ast.Module, ast.ClassDef, ast.FunctionDef
    docstrings = [
        ast.get_docstring(node) for node in ast.walk(ast.parse(source.read_text("utf-8"))) if isinstance(node, holders)
    ]
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for docstring in filter(None, docstrings):
        runner.run(doctest.DocTestParser().get_doctest(docstring, dict(vars(module)), source.name, str(source), 0))
    assert runner.tries and not runner.failures


def test_the_reference_names_all_that_is_public(capsys):
    api, cli = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "cli.md"))
    assert [name for name in (*lapsolver.__all__, *lapsolver.gallery.__all__) if f"`{name}" not in api] == []
    for command in ("solve", "resistance", "fiedler", "info", "rounds", "warmup"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    assert {flag for flag in re.findall(r"--[a-z-]+", capsys.readouterr().out) if flag not in cli} == set()


def test_links_between_pages_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []

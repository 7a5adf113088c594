"""The kernel and numpy's parser against the row-by-row reader, and the kernel's numbers against Python's."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import edges, read, save

from lapsolver._files import ids as _ids
from lapsolver._files import scan as _scan
from lapsolver._files import table as _table
from lapsolver._files.source import Source
from lapsolver._files.table import Table
from lapsolver.kernels.text import tables as kernels

ODD = [
    "007",
    "+7",
    "-0",
    "1.0",
    "é",
    "a b",
    '"a b"',
    '"a"b',
    'a"',
    "#",
    "#N/A",
    "%",
    "",
    " 1 ",
    "1e",
    ".",
    "1,5",
    "\xa0",
]
cells = st.sampled_from(["1", "20", "-3"] * 12 + ["0.5", "2E-3", "9" * 19, "a long name", "```", "\t", '""', *ODD])


@settings(max_examples=400)
@given(
    st.lists(st.lists(cells, min_size=3, max_size=3), min_size=1, max_size=3), st.sampled_from([None, ",", "\t", ";"])
)
def test_fast_readers_agree_or_give_up(tmp_path_factory, rows, delimiter):
    text = "\n".join((delimiter or " ").join(row) for row in [["1", "2", "3"], *rows]).encode()
    source = Source(save(tmp_path_factory.getbasetemp(), text))
    try:
        table = Table(source, text, 0, delimiter)
    except ValueError:
        return
    table.width = 3
    for values in ([2], []):
        regular = [table._read_regular([0, 1], values, integers) for integers in (True, False)]
        for fast in filter(None, [table._read_compiled([0, 1], values), *regular]):
            slow = table._read_by_row([0, 1], values)
            found = fast.ids.astype(str) if fast.labels is None else np.array(fast.labels)[fast.ids]
            assert found.tolist() == np.array(slow.labels)[slow.ids].tolist()
            assert np.array_equal(fast.values, slow.values)


@pytest.mark.parametrize("spelling", ["{!r}", "{:.18e}", "{:.3g}", "{:.16E}"])
def test_numbers_are_rounded_as_python_rounds_them(spelling):
    random = np.random.default_rng(0)
    powers = np.r_[random.integers(-200, -9, 10**4), random.integers(-9, 9, 10**4), random.integers(40, 200, 10**4)]
    words = list(map(spelling.format, (random.normal(size=len(powers)) * 10.0**powers).tolist()))
    _, _, values = _scan.scan("\n".join(words).encode(), 0, None, ".", 1, [], [0])
    assert values[:, 0].tolist() == list(map(float, words))


@pytest.mark.parametrize("word", ["9007199254740993", "1e23", "5e-324", "0.12345678901234567890123", "0", "5.", "-.5"])
def test_hard_numbers(tmp_path, monkeypatch, word):
    monkeypatch.setattr(_table, "COMPILED_BYTES", 0)
    source = Source(save(tmp_path, word))
    assert Table(source, source.text).read([], [0]).values.tolist() == [[float(word)]]


@pytest.mark.parametrize("line", ["{} {} {}", "{}00007\t{}00007\t{}", '"node number {}";"node number {}";{}'])
def test_compiled_reading_of_a_graph(tmp_path, monkeypatch, line):
    weights = {(node, node + 1): node + 0.25 for node in range(1, 5000)}
    text = "".join(line.format(*pair, weight) + "\n" for pair, weight in weights.items())
    text = text.replace(".", ",") if ";" in line else text
    expected = read(tmp_path, text)
    monkeypatch.setattr(_table, "COMPILED_BYTES", 0)
    monkeypatch.setattr(_ids, "COMPILED_BYTES", 0)
    monkeypatch.delattr(Table, "_read_regular")
    monkeypatch.delattr(Table, "_read_by_row")
    found = read(tmp_path, text)
    assert sorted(edges(found).values()) == list(weights.values())
    assert (edges(found), found.notes) == (edges(expected), expected.notes)


def test_names_that_share_a_hash_are_not_merged(monkeypatch):
    monkeypatch.setattr(kernels, "name_keys", lambda text, spans, keys: keys.fill(1))
    assert _scan.scan(b"first_long_name other_long_name\n", 0, None, ".", 2, [0, 1], []) is None


def test_small_files_load_no_kernel_and_no_heavy_library(tmp_path):
    script = (
        "import sys; from lapsolver._files import read_graph; read_graph(sys.argv[1]); "
        "print({'lapsolver.kernels.text.tables', 'networkx', 'scipy.io'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save(tmp_path, "1 2\n")], text=True) == "set()\n"

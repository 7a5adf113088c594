"""Lines of a great length, and rows whose numbers could be nodes."""

import networkx as nx
import pytest
from saving import read

from lapsolver import InputError, laplacian, read_graph

LONG = 100_000  # cells or characters: work that grew as their square would outlast the suite's time limit


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("word.txt", "a" * LONG),
        ("cells.csv", "a," * LONG),
        ("quote.csv", '"' + "a," * LONG),
        ("label.net", "*Vertices 2\n1 " + '"' * LONG),
        ("vertex.obj", "v " + "1 " * LONG),
        ("header.asc", "ncols " + " " * LONG),
        ("banner.mtx", "%%MatrixMarket" + " " * LONG),
    ],
    ids=lambda value: value[:10],
)
def test_one_very_long_line_is_refused_in_few_words(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError) as refusal:
        read_graph(tmp_path / name)
    assert len(str(refusal.value)) < 600


def test_a_hub_on_one_very_long_line(tmp_path):
    (tmp_path / "hub.sif").write_text("hub pp " + " ".join(f"n{k}" for k in range(LONG)))
    assert read_graph(tmp_path / "hub.sif").matrix.diagonal().max() == LONG


def test_numbered_rows_without_a_header_are_not_guessed(tmp_path):
    tree = nx.random_labeled_tree(30, seed=1)
    (tmp_path / "tree.csv").write_text("".join(f"{k},{u},{v}\n" for k, (u, v) in enumerate(tree.edges)))
    with pytest.raises(InputError, match=r"end_columns=\(2, 3\)"):
        read_graph(tmp_path / "tree.csv")
    assert not (read_graph(tmp_path / "tree.csv", end_columns=(2, 3)).matrix - laplacian(tree)).count_nonzero()


@pytest.mark.parametrize("added", [",note", ";note", "\tnote", ",7"])
@pytest.mark.parametrize(
    "rows", ["1 2|1 3|2 3|3 4", "ab cd 2.5|ab ef 1.5|cd ef 3.5|ef gh 4.5", "u v w|1 2 0.5|2 3 0.5"]
)
def test_a_column_added_behind_another_delimiter_is_not_taken_in_silence(rows, added, tmp_path):
    text = "".join(f"{row}{added}\n" for row in rows.split("|"))
    read(tmp_path, text, warns="use one delimiter")


def test_names_may_hold_blanks(tmp_path):
    assert len(read(tmp_path, "Ann Lee,Jaws\nBo Diaz,Jaws\nAnn Lee,Heat\n").nodes) == 4
    read(tmp_path, "1 1,1 2\n2 1,2 3\n3 2,1 4\n", warns="between two names")
    assert len(read(tmp_path, '"1 1","1 2"\n"1 2","2 2"\n"2 2","1 1"\n').nodes) == 3
    assert len(read(tmp_path, "1 2,x\n1 3,x\n2 3,x\n", format="edgelist").nodes) == 4

"""A program written against a release still works: its names, arguments and flags remain."""

import inspect
import json
import pickle
from pathlib import Path

import interface
import pytest

RECORDS = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*/interface.json"))]


def split(form):
    words = form.split(" | ") if form else []
    star = words.index("*") if "*" in words else len(words)
    return words[:star], words[star + 1 :]


def accepts(new, old):
    """Whether every call that fitted the old form fits the new, and means the same."""
    (new_places, new_keywords), (old_places, old_keywords) = split(new), split(old)
    offered = new_places + new_keywords

    def serves(word, promised):  # a parameter may gain a default
        return word == promised or word.partition("=")[0] == promised

    in_place = len(new_places) >= len(old_places) and all(map(serves, new_places, old_places))
    by_name = all(any(serves(word, promised) for word in offered) for promised in old_keywords)
    nothing_more_required = all("=" in word or word in old_places + old_keywords for word in offered)
    return in_place and by_name and nothing_more_required


@pytest.mark.parametrize(
    "new", ["b | a | * | c=1", "a | b | * | c=2", "a | b", "a | b | d | * | c=1", "a | * | b | c=1"]
)
def test_the_comparison_notices_a_break(new):
    assert accepts("a | b=0 | d=0 | * | e=2 | c=1", "a | b | * | c=1")
    assert not accepts(new, "a | b | * | c=1")


def test_every_released_call_still_fits():
    current = interface.names()
    promised = [item for record in RECORDS for item in record["names"].items()]
    assert promised
    assert [name for name, form in promised if name not in current or not accepts(current[name], form)] == []


@pytest.mark.parametrize("command", interface.COMMANDS)
def test_every_released_flag_remains(command):
    promised = {flag for record in RECORDS for flag in record["flags"][command].split()}
    assert "--help" in promised and promised <= set(interface.flags(command).split())


def test_classes_show_and_pickle_under_their_public_names():
    classes = {name: value for name, value in interface.exported() if inspect.isclass(value)}
    assert len(classes) >= 12
    for name, kind in classes.items():
        assert repr(kind) == f"<class '{name}'>"
        assert pickle.loads(pickle.dumps(kind)) is kind and b"._" not in pickle.dumps(kind)

"""Node ids: whole numbers where all are whole numbers, and names otherwise."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from lapsolver._files.table import COMPILED_BYTES, Cells, Table
from lapsolver._files.voice import Voice, shown

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""A spreadsheet would run a name that starts so. It is written behind one more apostrophe."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)(\.0*|(\.[0-9]*)?[eE][+-][0-9]{1,3}|\.[0-9]+[eE][0-9]{1,3})")


def whole_number(label: str) -> int | None:
    """The int64 that a label such as 10 or 1.000e+01 spells exactly. 007, 2E4 and 1.5 are names."""
    value: int | Decimal
    if label[:1] > "9":
        return None
    if _WHOLE.fullmatch(label):
        value = int(label)
    elif _DECIMAL.fullmatch(label):
        value = Decimal(label)
    else:
        return None
    return int(value) if -(2**63) <= value < 2**63 and value == int(value) else None


def as_name(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def loosely(name: str) -> str:
    """What is left of a name without the ways in which people vary it."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("+0")


def unguarded(name: str) -> str:
    return name[1:] if name.startswith("'") and FORMULA.match(name) else name


def as_ids(source: Voice, labels: Sequence[str]) -> np.ndarray:
    """The id that each label stands for, with a warning about labels that look like mistakes."""
    numbers = [whole_number(label) for label in labels]
    if None not in numbers:
        _doubt_decimal_ids(source, labels, numbers)
        return np.array(numbers, dtype=np.int64)
    names = [as_name(label) for label in labels]
    if guarded := {name: unguarded(name) for name in names if name[:1] == "'"}:
        taken = set(names) - set(guarded)  # '=x and =x in one file are two nodes
        names = [name if guarded.get(name) in taken else guarded.get(name, name) for name in names]
    odd = [name for name, number in zip(names, numbers, strict=True) if number is None]
    if 2 * len(odd) <= len(names) and not all(map(str.isdigit, odd)):
        source.note(f"the ids are read as names, since {shown(odd[0])} is not a whole number", warning=True)
    alike: dict[str, str] = {}
    for name in names if len(set(map(loosely, names))) < len(names) else []:
        twin = alike.setdefault(loosely(name), name)
        if twin != name:
            source.note(f"{shown(twin)} and {shown(name)} are read as different nodes", warning=True)
            break
    # One long name would make every entry of a fixed-width array as long.
    return np.array(names, dtype=str if max(map(len, names), default=0) <= 100 else object)


def _doubt_decimal_ids(source: Voice, labels: Sequence[str], numbers: list[Any]) -> None:
    pointed = [(label, number) for label, number in zip(labels, numbers, strict=True) if "." in label and number]
    mixed = len(pointed) < np.count_nonzero(numbers)
    for label, number in pointed:
        digits = len(label.lower().partition("e")[0].lstrip("-")) - 1
        if digits > 2 and abs(number) >= min(10**digits, 2**53):
            doubt = "may have been rounded when it was saved, which merges nodes"
        elif mixed and label.endswith(".000"):
            doubt = f"is read as {number}, not as thousands"
        else:
            continue
        source.note(f"the id {label} {doubt}; save ids as plain whole numbers", warning=True)
        return


def number_nodes(source: Voice, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct ids in ascending order, and `cells.ids` as positions among them."""
    if cells.labels is not None:
        nodes, rows = np.unique(as_ids(source, cells.labels), return_inverse=True)
        return nodes, rows.astype(np.int32)[cells.ids]
    if cells.ids.min() >= 0 and cells.ids.max() < 4 * cells.ids.size:
        present = np.zeros(cells.ids.max() + 1, dtype=bool)
        present[cells.ids] = True
        return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[cells.ids]
    ids = cells.ids.ravel()
    if ids.nbytes < COMPILED_BYTES:
        nodes, rows = np.unique(ids, return_inverse=True)
        return nodes, rows.astype(np.int32).reshape(cells.ids.shape)
    from lapsolver._files.scan import number_keys

    codes, firsts = number_keys(ids)
    nodes, rows = np.unique(ids[firsts], return_inverse=True)
    return nodes, rows.astype(np.int32)[codes].reshape(cells.ids.shape)


def declared_rows(table: Table, cells: Cells, sizes: Sequence[int]) -> np.ndarray:
    """Turn ids that a header confines to 1..size, column by column, into row numbers."""
    ids = cells.ids
    if cells.labels is not None:
        numbers = [whole_number(label.lstrip("+0")) or 0 for label in cells.labels]
        ids = np.array(numbers, dtype=np.int64)[ids]
    outside = (ids < 1) | (ids > np.array(sizes))
    if outside.any():
        size = sizes[np.argwhere(outside)[0, 1]]
        message = f"{shown(first_label(cells, outside))} is not an index from 1 to {size}, as the header requires"
        raise table.source.error(message, table.first_line(outside))
    return (ids - 1).astype(np.int32 if max(sizes) < 2**31 else np.int64)


def first_label(cells: Cells, found: np.ndarray) -> str:
    first = cells.ids[found][0]
    return str(first) if cells.labels is None else cells.labels[first]

"""From nodes and edges with named attributes, as GraphML, GML and JSON have them, to a listing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.ids import as_ids
from lapsolver._files.numbers import is_number, number
from lapsolver._files.source import Source
from lapsolver._files.titles import find_weight, named_lengths, note_unweighted
from lapsolver._files.voice import shown

Attributes = dict[str, Any]
Edge = tuple[Any, Any, Attributes]

_AXES = ("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude")
_NOT_WEIGHTS = ("id", "key", "source", "target", "from", "to", "label", "name")


def attributed(
    source: Source, nodes: dict[Any, Attributes], edges: list[Edge], choices: Choices, labels: list[str] | None = None
) -> Listing:
    """The ends of the edges are keys of `nodes`, which are also their ids unless there are `labels`."""
    ids = declared_ids(source, labels or [str(node) for node in nodes])
    row = {node: position for position, node in enumerate(nodes)}
    tails, heads = np.array([(row[u], row[v]) for u, v, _ in edges], dtype=np.int32).reshape(-1, 2).T
    listing = Listing(ids, tails, heads, None, mirrored=True, positions=_positions([*nodes.values()]))
    attributes = [data for _, _, data in edges]
    name = _weight_attribute(source, attributes, choices.weight_column) if choices.weights != "ignore" else None
    if name is not None:
        listing.lengths = named_lengths(name)
        listing.values = np.ones(len(edges))
        for at, data in enumerate(attributes):
            written = str(data.get(name, 1)).strip()
            value = number(written, source.decimal or ".")
            if value is None or ("," in written and not source.decimal):
                pair = listing.pair(tails[at], heads[at])
                raise source.error(f"edge {pair} has {name} {shown(written)}, which is not a finite number")
            listing.values[at] = value
        source.note(f"the weights are the attribute {shown(name)}")
        if missing := sum(name not in data for data in attributes):
            source.note(f"an edge without {shown(name)} has weight 1 ({missing:,} such)", warning=True)
    return listing


def declared_ids(source: Source, labels: list[str]) -> np.ndarray:
    """The ids of nodes that a file declares one by one, so that even 1 and 1.0 are two."""
    ids = as_ids(source, labels)
    if len(np.unique(ids)) == len(ids):
        return ids
    if len(set(labels)) < len(labels):
        raise source.error("two nodes have the same id")
    return np.array(labels)


def _weight_attribute(source: Source, attributes: list[Attributes], wanted: str | int | None) -> str | None:
    examples = {name: value for data in attributes for name, value in data.items()}
    if wanted is not None:
        if wanted not in examples:
            raise source.error(f"no edge has the attribute {wanted!r}; they have {sorted(examples)}")
        return str(wanted)
    name = find_weight(source, list(examples))
    numeric = [
        name for name, value in examples.items() if name.casefold() not in _NOT_WEIGHTS and is_number(str(value))
    ]
    if name is None and numeric:
        note_unweighted(source, numeric[0])
    return name


def _positions(nodes: list[Attributes]) -> np.ndarray | None:
    """Only if every node has one."""
    places = []
    for data in nodes:
        named = {name.casefold(): value for name, value in data.items()}
        pairs = [[named[x], named[y]] for x, y in _AXES if x in named and y in named]
        try:
            x, y = map(float, (pairs[0] if pairs else named["pos"])[:2])
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        if not math.isfinite(x + y):
            return None
        places.append((x, y))
    return np.array(places) if len(set(places)) > 1 else None

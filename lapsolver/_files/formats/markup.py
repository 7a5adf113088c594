"""GraphML and GML, through networkx."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np

from lapsolver._files.edges import Listing, find_weight, named_lengths, note_unweighted
from lapsolver._files.ids import as_ids
from lapsolver._files.numbers import number
from lapsolver._files.source import Source, shown


def read_markup(source: Source, format: str, attribute: str | int | None, weighted: bool) -> Listing:
    text = source.text.decode().lstrip()
    with source.parsing("GraphML file" if format == "graphml" else "GML file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ports and untyped attributes, which do not matter here
        graph, labels = _graphml(source, text) if format == "graphml" else _gml(source, text)
    nodes = as_ids(source, labels)
    if len(np.unique(nodes)) < len(nodes):
        nodes = np.array(labels)  # the file declares 1 and 1.0 as two nodes
    row = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    tails, heads = np.array([(row[u], row[v]) for u, v, _ in edges], dtype=np.int32).reshape(-1, 2).T
    listing = Listing(nodes, tails, heads, None, mirrored=True)
    defaults = graph.graph["edge_default"] if format == "graphml" else {}
    attributes = [defaults | data for _, _, data in edges]
    name = _weight_attribute(source, attributes, attribute) if weighted else None
    if name is not None:
        listing.lengths = named_lengths(name)
        listing.values = np.ones(len(edges))
        for at, data in enumerate(attributes):
            written = str(data.get(name, 1)).strip()
            value = number(written, ".")
            if value is None or "," in written:
                pair = listing.pair(tails[at], heads[at])
                raise source.error(f"edge {pair} has {name} {shown(written)}, which is not a finite number")
            listing.values[at] = value
        source.note(f"the weights are the attribute {shown(name)}")
        if missing := sum(name not in data for data in attributes):
            source.note(f"an edge without {shown(name)} has weight 1 ({missing:,} such)", warning=True)
    return listing


def _weight_attribute(source: Source, attributes: list[dict[str, Any]], wanted: str | int | None) -> str | None:
    examples = {str(name): value for data in attributes for name, value in data.items()}
    if wanted is not None:
        if wanted not in examples:
            raise source.error(f"no edge has the attribute {wanted!r}; they have {sorted(examples)}")
        return str(wanted)
    name = find_weight(source, list(examples))
    numeric = [name for name, value in examples.items() if isinstance(value, int | float) and name not in ("id", "key")]
    if name is None and numeric:
        note_unweighted(source, numeric[0])
    return name


def _graphml(source: Source, text: str) -> tuple[Any, list[str]]:
    import networkx as nx

    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise source.error("holds several or nested graphs; save the one to read as a flat graph")
    # networkx keys parallel edges by their ids, and keeps only one of those that share an id.
    text = re.sub(r"""(<edge\b[^<>]*?)\sid=("[^"]*"|'[^']*')""", r"\1", text)
    graph = nx.parse_graphml(text, node_type=_required, force_multigraph=True)
    return graph, list(graph)


def _required(node: str | None) -> str:
    if node is None:
        raise ValueError("a node has no id, or an edge lacks an end")
    return node


def _gml(source: Source, text: str) -> tuple[Any, list[str]]:
    import networkx as nx

    # networkx would read 1e-5 as 1 followed by an attribute e, and refuses repeated edges unless told of them.
    text = re.sub(r'"[^"]*"|(?<![\w.])(\d+)(?=[eE][+-]?\d)', lambda found: found[0] + "." * bool(found[1]), text)
    graph = nx.parse_gml(re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1), label=None)
    labels = [str(label) for _, label in graph.nodes(data="label") if label not in (None, "")]
    if len(set(labels)) == len(graph):
        return graph, labels
    if labels:
        source.note("the nodes go by their ids, since their labels are incomplete or repeated")
    return graph, [str(node) for node in graph]

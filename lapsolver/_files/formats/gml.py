"""GML, through networkx."""

from __future__ import annotations

import re

from lapsolver._files.attributes import attributed
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.source import Source


def read(source: Source, choices: Choices) -> Listing:
    import networkx as nx

    # networkx would read 1e-5 as 1 followed by an attribute e, and refuses repeated edges unless told of them.
    text = source.text.decode().lstrip()
    text = re.sub(r'"[^"]*"|(?<![\w.])(\d+)(?=[eE][+-]?\d)', lambda found: found[0] + "." * bool(found[1]), text)
    with source.parsing("GML file"):
        graph = nx.parse_gml(re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1), label=None)
    labels = [str(label) for _, label in graph.nodes(data="label") if label not in (None, "")]
    complete = len(set(labels)) == len(graph)
    if labels and not complete:
        source.note("the nodes go by their ids, since their labels are incomplete or repeated")
    nodes = {
        node: data | (data["graphics"] if isinstance(data.get("graphics"), dict) else {})
        for node, data in graph.nodes(data=True)
    }
    return attributed(source, nodes, list(graph.edges(data=True)), choices, labels if complete else None)

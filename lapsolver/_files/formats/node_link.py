"""Node-link JSON, as networkx, D3, vis.js, Cytoscape and graphology write it."""

from __future__ import annotations

import json
import re
from typing import Any

from lapsolver._files.attributes import Attributes, Edge, attributed
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.source import Source
from lapsolver._files.voice import shown

_WRAPPERS = "elements", "graph"
_INNER = "data", "attributes", "position", "metadata"
_ENDS = ("source", "target"), ("from", "to")


def read(source: Source, choices: Choices) -> Listing:
    with source.parsing("node-link JSON file"):
        listed_nodes, links = _lists(source, json.loads(re.sub(rb"(?m)^[ \t]*+(```|//).*", b"", source.text)))
        described = [_flat(node) if isinstance(node, dict) else {"id": node} for node in listed_nodes]
        edges = [_edge(source, link) for link in links]
        key = next((key for key in ("id", "key", "name") if all(key in node for node in described)), None)
        labels = [_label(node[key]) if key else str(place) for place, node in enumerate(described)]
        known, ends = set(labels), [end for edge in edges for end in edge[:2]]
        # D3's links give places in the list of nodes, unless they are ids.
        are_places = all(type(end) is int and 0 <= end < len(labels) for end in ends)
        if are_places and (key == "name" or not known.issuperset(map(str, ends))):
            labels = labels if len(known) == len(labels) else [*map(str, range(len(labels)))]
            edges = [(labels[u], labels[v], data) for u, v, data in edges]
        edges = [(_label(u), _label(v), data) for u, v, data in edges]
    nodes = dict(zip(labels, described, strict=True))
    if len(nodes) < len(labels):
        raise source.error("two nodes have the same id")
    unlisted: dict[str, Attributes] = {end: {} for edge in edges for end in edge[:2] if end not in nodes}
    if nodes and unlisted:
        raise source.error(f"a link names the node {shown(next(iter(unlisted)))}, which is not among the nodes")
    return attributed(source, nodes | unlisted, edges, choices)


def _lists(source: Source, content: Any) -> tuple[list[Any], list[Any]]:
    """The nodes, which a file may leave out, and the links."""
    if isinstance(content, list) and all(isinstance(link, dict) for link in content):
        return [], content
    graphs: list[Any] = [content, *map(content.get, _WRAPPERS)] if isinstance(content, dict) else []
    for graph in graphs:
        links = graph.get("links", graph.get("edges")) if isinstance(graph, dict) else None
        if isinstance(links, list):
            nodes = graph.get("nodes", [])
            return [{**data, "id": node} for node, data in nodes.items()] if isinstance(nodes, dict) else nodes, links
    raise source.error("is JSON without a list of 'links' or 'edges'; save the graph in node-link form")


def _flat(item: Attributes) -> Attributes:
    inner = {name: value for part in _INNER if isinstance(item.get(part), dict) for name, value in item[part].items()}
    return {name: value for name, value in (inner | item).items() if value is not None}


def _edge(source: Source, link: Any) -> Edge:
    if isinstance(link, list) and len(link) in (2, 3):
        return link[0], link[1], {"weight": link[2]} if link[2:] else {}
    data = _flat(link)
    for tail, head in _ENDS:
        if tail in data and head in data:
            return data.pop(tail), data.pop(head), data
    raise source.error(f"the link {shown(json.dumps(link))} lacks a source or a target")


def _label(node: Any) -> str:
    """networkx writes a tuple as a list, and D3 leaves a whole node in place of its id."""
    node = node["id"] if isinstance(node, dict) else node
    return str(tuple(node) if isinstance(node, list) else node)

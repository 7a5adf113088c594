"""GraphML. networkx's reader is not used: it refuses values that miss their declared type, and mixed directions."""

from __future__ import annotations

from typing import Any

from lapsolver._files.attributes import Attributes, attributed
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.source import Source


def read(source: Source, choices: Choices) -> Listing:
    from xml.etree import ElementTree

    with source.parsing("GraphML file"):
        root = ElementTree.fromstring(source.text.decode().lstrip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        graphs = [*root.iter("graph")]
        if len(graphs) > 1:
            raise source.error("holds several or nested graphs; save the one to read as a flat graph")
        if not graphs or graphs[0].find("hyperedge") is not None:
            raise source.error("holds no graph, or one with hyperedges")
        names = {key.get("id"): key.get("attr.name") or key.get("id") for key in root.iter("key")}
        defaults: dict[Any, Any] = {
            names[key.get("id")]: key.findtext("default")
            for key in root.iter("key")
            if key.get("for", "all") in ("edge", "all") and key.findtext("default", "").strip()
        }
        nodes = {_required(node, "id"): _data(node, names) for node in graphs[0].iter("node")}
        edges = [
            (_required(edge, "source"), _required(edge, "target"), defaults | _data(edge, names))
            for edge in graphs[0].iter("edge")
        ]
    nodes |= {end: {} for edge in edges for end in edge[:2] if end not in nodes}
    return attributed(source, nodes, edges, choices)


def _required(element: Any, name: str) -> str:
    if element.get(name) is None:
        raise ValueError("a node has no id, or an edge lacks an end")
    return element.get(name)


def _data(element: Any, names: dict[Any, Any]) -> Attributes:
    """As text, whatever type the key declares. yEd keeps positions in an element of its own, with y downwards."""
    found = {"weight": element.get("weight")} if element.get("weight") else {}
    if (place := element.find("data/*/Geometry[@x][@y]")) is not None:
        found |= {"x": place.get("x"), "y": -float(place.get("y"))}
    filled = (data for data in element.iterfind("data[@key]") if data.text and data.text.strip())
    return found | {names.get(data.get("key"), data.get("key")): data.text for data in filled}

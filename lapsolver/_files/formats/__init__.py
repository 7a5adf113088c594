"""The table of formats, and how a file's is told. Each format is a module with a function that reads it."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from lapsolver._base.errors import InputError
from lapsolver._files.edges import Listing
from lapsolver._files.formats import (
    arrays,
    dimacs,
    edge_list,
    esri,
    geotiff,
    gml,
    graphml,
    harwell_boeing,
    market,
    matlab,
    meshes,
    metis,
    node_link,
    pajek,
    sif,
    square,
)
from lapsolver._files.found import Choices, GraphFile
from lapsolver._files.source import Source
from lapsolver._files.voice import option

_LISTED = ("kind", "weights", "repeats")
_ATTRIBUTED = (*_LISTED, "weight_column")
_RASTER = ("weights", "neighbours")
_ALWAYS_TRUE = ("kind", "adjacency"), ("weights", "conductance")
_FOREIGN = rb"\s*(<\?xml|<!doctype|<html|(strict )?(di)?graph[\w\" ]*\{)"


class Format(NamedTuple):
    read: Callable[[Source, Choices], Listing | GraphFile]
    suffixes: str = ""
    magic: bytes = b""
    """A pattern for the first bytes of a binary file."""
    opens: Callable[[bytes], object] | None = None
    """Whether a text starts as this format does."""
    takes: tuple[str, ...] = _LISTED
    """The choices that have a meaning for it."""


def _pattern(text: bytes) -> Callable[[bytes], object]:
    return lambda head: re.search(text, head)


FORMATS = {
    "edgelist": Format(edge_list.read, takes=(*_ATTRIBUTED, "end_columns")),
    "square": Format(square.read),
    "sif": Format(sif.read, ".sif"),
    "mtx": Format(market.read, ".mtx .mm", opens=market.BANNER.search),
    "hb": Format(harwell_boeing.read, ".rua .rsa .pua .psa .rb .hb", opens=harwell_boeing.HEADER.match),
    "graphml": Format(graphml.read, ".graphml", opens=_pattern(rb"(?s)\A\s*(?=<).*<graphml"), takes=_ATTRIBUTED),
    "json": Format(node_link.read, ".json", opens=_pattern(rb"\A\s*(\{\s*\"|\[\s*[\[{])"), takes=_ATTRIBUTED),
    "pajek": Format(pajek.read, opens=pajek.opens),
    "gml": Format(gml.read, ".gml", opens=_pattern(rb"(?m)^[ \t]*+graph\s*\["), takes=_ATTRIBUTED),
    "metis": Format(metis.read, ".metis .graph .chaco"),
    "dimacs": Format(dimacs.read, ".dimacs .gr", opens=dimacs.opens),
    "npz": Format(arrays.read_sparse, ".npz", rb"PK\x03\x04"),
    "npy": Format(arrays.read_dense, ".npy", rb"\x93NUMPY"),
    "mat": Format(matlab.read, ".mat", rb"(?s)MATLAB.{120}(IM|MI)"),
    "obj": Format(meshes.read_obj, ".obj", opens=meshes.opens_obj, takes=()),
    "off": Format(meshes.read_off, ".off", opens=meshes.OFF.match, takes=()),
    "ply": Format(meshes.read_ply, ".ply", rb"ply\s+format ", takes=()),
    "stl": Format(meshes.read_stl, ".stl", rb"\s*solid\b[^\n]*\n\s*facet ", takes=()),
    "asc": Format(esri.read, opens=esri.opens, takes=_RASTER),
    "geotiff": Format(geotiff.read, ".tif .tiff", geotiff.MAGIC, takes=_RASTER),
}


def find_format(source: Source) -> str:
    """By the content where that shows it, and else by the suffix. Any other text is taken for a table."""
    if source.is_workbook:
        return "edgelist"
    for name, format in FORMATS.items():
        if format.magic and re.match(format.magic, source.data[:4096]):
            return name
    by_suffix = next((name for name, format in FORMATS.items() if source.suffix in format.suffixes.split()), "edgelist")
    if FORMATS[by_suffix].magic and (by_suffix != "mat" or not source.data[:4096].isascii()):  # also a square table's
        return by_suffix
    if not source.text or source.text.isspace():
        raise source.error("is empty")
    head = source.text[: 1 << 16]
    for name, format in FORMATS.items():
        if format.opens and format.opens(head):
            return name
    if re.match(_FOREIGN, head.lower()):
        raise source.error("is a web page, XML or DOT file; save the graph as an edge list or GraphML")
    return "edgelist" if by_suffix == "mat" else by_suffix


def check_choices(source: Source, name: str, choices: Choices) -> None:
    for choice, value in choices._asdict().items():
        if value is not None and choice not in ("format", *FORMATS[name].takes) and (choice, value) not in _ALWAYS_TRUE:
            raise source.error(f"is read as {name}, where {option(choice, value)} has no meaning; leave it out")


def read_format(source: Source, choices: Choices) -> tuple[str, Listing | GraphFile]:
    name = choices.format or find_format(source)
    check_choices(source, name, choices)
    try:
        return name, FORMATS[name].read(source, choices)
    except edge_list.OtherFormat as other:
        (name,) = other.args
    try:
        return read_format(source, choices._replace(format=name))
    except InputError as error:
        if name != "mtx":
            raise
        advice = f"it starts like a Matrix Market file; for a list of edges, pass {option('format', 'edgelist')}"
        raise InputError(f"{error} ({advice})") from None

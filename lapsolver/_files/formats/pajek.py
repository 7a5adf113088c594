"""Pajek. networkx's reader is not used: it drops lists of edges and all but one section of arcs without a word."""

from __future__ import annotations

import re

import numpy as np

from lapsolver._files.attributes import declared_ids
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.layout import Row, is_comment
from lapsolver._files.numbers import is_count, is_number, number, parse_numbers
from lapsolver._files.source import Source
from lapsolver._files.voice import shown

_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def opens(head: bytes) -> bool:
    return re.search(rb"(?im)^[ \t]*+\*vertices[ \t]+\d", head) is not None


def read(source: Source, choices: Choices) -> Listing:
    sections = _sections(source)
    (line, opening), vertices = sections[0]
    if len(opening) < 2 or not all(map(is_count, opening[1:3])):
        raise source.error("expected '*Vertices' and their number", line)
    n, first_mode = int(opening[1]), int(opening[2]) if len(opening) > 2 else 0
    if len(sections) == 1:
        raise source.error(
            "has no section of edges or arcs: the file is truncated", vertices[-1][0] if vertices else line
        )
    links = [link for (_, title), rows in sections[1:] for link in _links(source, title[0], rows, n, first_mode)]
    source.check_size(n, len(links), line)
    ends = np.array([[_vertex(source, end, n, at) for end in link[:2]] for at, link in links], np.int32).reshape(-1, 2)
    values = None
    if any(len(link) > 2 for _, link in links):
        weights = [link[2] if len(link) > 2 else "1" for _, link in links]
        values = parse_numbers(source, weights, None, lambda at: links[at][0])
    described = {_vertex(source, cells[0], n, at): cells[1:] for at, cells in vertices}
    nodes, positions = _ids(source, described, n), _positions(described, n)
    tails, heads = ends.T
    return Listing(nodes, tails, heads, values, lambda at: links[at][0], mirrored=True, positions=positions)


def _positions(described: dict[int, list[str]], n: int) -> np.ndarray | None:
    """Only if every vertex has one, and not all the same. Pajek's y runs downwards."""
    places = [tuple(number(cell, ".") for cell in described[node][1:3]) for node in sorted(described)]
    is_complete = len(places) == n and all(len(place) == 2 and None not in place for place in places)
    return np.array(places) * [1, -1] if is_complete and len(set(places)) > 1 else None


def _sections(source: Source) -> list[tuple[Row, list[Row]]]:
    """The title and the rows of the vertices, and then of each section of links."""
    sections: list[tuple[Row, list[Row]]] = []
    skipping = False  # a partition or a vector, which has vertices of its own
    for line, text in enumerate(source.text.decode().split("\n"), 1):
        cells = [quoted or bare for quoted, bare in _FIELD.findall(text)] if '"' in text else text.split()
        if not cells or is_comment(text):
            continue
        if not cells[0].startswith("*"):
            if sections and not skipping:
                sections[-1][1].append((line, cells))
            continue
        title = cells[0] = cells[0].lower()
        skipping = title in _OTHER_DATA or (skipping and title == "*vertices")
        if skipping or title == "*network":
            continue
        if title not in (_LINKS if sections else ("*vertices",)):
            problem = "starts a second network; save each on its own" if title == "*vertices" else "is out of place"
            raise source.error(f"{shown(text)} {problem}", line)
        sections.append(((line, cells), []))
    if not sections:
        raise source.error("has no line '*Vertices'")
    return sections


def _links(source: Source, title: str, rows: list[Row], n: int, first_mode: int) -> list[Row]:
    """Two vertices, and the weight if there is one."""
    if title.endswith("list"):
        return [(line, [cells[0], head]) for line, cells in rows for head in cells[1:]]
    if title == "*matrix":
        entries = [(line, cell) for line, cells in rows for cell in cells]
        height, width = first_mode or n, n - first_mode
        if len(entries) != height * width:
            raise source.error(f"the matrix has {len(entries):,} of {height * width:,} entries: the file is truncated")
        return [
            (line, [str(at // width + 1), str(at % width + 1 + first_mode), cell])
            for at, (line, cell) in enumerate(entries)
            if number(cell, ".") != 0
        ]
    for line, cells in rows:
        if len(cells) < 2:
            raise source.error(f"expected two vertices, but found {shown(cells[0])}: the file is truncated", line)
    # What follows the vertices is the weight, or else the name of a way to draw the line and its value.
    return [(line, cells[: 2 if len(cells) > 3 and not is_number(cells[2]) else 3]) for line, cells in rows]


def _vertex(source: Source, cell: str, n: int, line: int) -> int:
    if not (is_count(cell) and 1 <= int(cell) <= n):
        raise source.error(f"{shown(cell)} is not a vertex from 1 to {n}, as the header requires", line)
    return int(cell) - 1


def _ids(source: Source, described: dict[int, list[str]], n: int) -> np.ndarray:
    labels = [described[node][0] for node in sorted(described) if described[node] and described[node][0]]
    if len(set(labels)) == n > 0:
        return declared_ids(source, labels)
    if labels:
        source.note("the nodes go by their numbers, since their labels are incomplete or repeated")
    return np.arange(1, n + 1)

"""Surface meshes. trimesh parses PLY and STL; OBJ and OFF are parsed here, so that vertices keep their numbers."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._files.found import Choices, GraphFile
from lapsolver._files.layout import Row
from lapsolver._files.source import Source
from lapsolver._files.voice import shown
from lapsolver._systems.mesh import checked_mesh, cotangent_system

OFF = re.compile(rb"(?:\s*+#[^\n]*+)*+\s*+(?:ST)?C?N?OFF(?=\s*+(?:#[^\n]*+\s*+)*+\d+[ \t]+\d)")


def opens_obj(head: bytes) -> bool:
    return all(re.search(start + rb"([ \t]++[-+.\deE/]++){3}", head) for start in (rb"(?m)^v", rb"(?m)^f"))


def read_obj(source: Source, choices: Choices) -> GraphFile:
    points: list[list[float]] = []
    polygons = []
    for line, (word, *cells) in _rows(source, source.text.replace(b"\\\n", b" "), 1):
        if word in ("v", "V"):
            points.append(_fields(source, (line, cells), float, 3)[:3])
        elif word in ("f", "F"):
            corners = _fields(source, (line, [cell.partition("/")[0] for cell in cells]), int, 3)
            polygons.append((line, [corner + len(points) + 1 if corner < 0 else corner for corner in corners]))
    return _surface(source, points, _triangles(source, polygons, len(points), 1), 1)


def read_off(source: Source, choices: Choices) -> GraphFile:
    keyword = OFF.match(source.text)
    start = keyword.end() if keyword else 0
    rows = list(_rows(source, source.text[start:], source.line_at(start)))
    line, sizes = rows[0] if rows else (1, [])
    n, count = _fields(source, (line, sizes), int, 2)[:2]
    source.check_size(n, count, line)
    if min(n, count) < 0 or len(rows) - 1 < n + count:
        message = f"declares {n:,} vertices and {count:,} faces, but {len(rows) - 1:,} lines follow"
        raise source.error(f"{message}: the file is truncated", line)
    points = [_fields(source, row, float, 3)[:3] for row in rows[1 : n + 1]]
    polygons = []
    for line, cells in rows[n + 1 :][:count]:
        sides = max(_fields(source, (line, cells[:1]), int, 1)[0], 3)
        polygons.append((line, _fields(source, (line, cells[1 : sides + 1]), int, sides)))  # a colour may follow
    return _surface(source, points, _triangles(source, polygons, n, 0), 0)


def read_ply(source: Source, choices: Choices) -> GraphFile:
    is_binary = b"format binary" in source.data[:4096]
    data = source.data if is_binary else re.sub(rb"\n\s*", b"\n", source.text).lstrip()
    header, _, body = data.partition(b"end_header")
    declared = {name: int(count) for name, count in re.findall(rb"element +(\w+) +(\d{1,30})", header)}
    source.check_size(declared.get(b"vertex", 0), declared.get(b"face", 0))
    if sum(declared.values()) > (len(body) if is_binary else body.strip().count(b"\n") + 1):
        raise source.error(f"declares {sum(declared.values()):,} elements, but fewer follow: the file is truncated")
    ply = source.library("trimesh.exchange.ply", "mesh")
    with (
        source.parsing("binary PLY file with faces of one size" if is_binary else "PLY file"),
        np.errstate(all="ignore"),
    ):
        exact = data if is_binary else re.sub(rb"(?<=property )float(32)? ", b"double ", header) + data[len(header) :]
        mesh = ply.load_ply(io.BytesIO(exact), fix_texture=False, skip_materials=True)
        faces = np.array(mesh.get("faces", []), np.int64)
        if len(faces) < declared.get(b"face", 0):
            raise ValueError("a face has fewer than three corners")
    return _surface(source, mesh.get("vertices"), _fans(source, faces), 0)


def read_stl(source: Source, choices: Choices) -> GraphFile:
    """Each triangle has corners of its own. Those at one point are one vertex, numbered as they first appear."""
    stl, data = source.library("trimesh.exchange.stl", "mesh"), source.data
    count = int.from_bytes(data[80:84], "little")
    end = 84 + 50 * count
    is_binary = 0 <= len(data) - end < 50  # some writers add a few bytes, too few for a triangle
    if not is_binary and b"\0\0\0" in data:
        raise source.error(f"declares {count:,} triangles, but has {len(data):,} bytes: it is truncated or damaged")
    if not is_binary and b"endsolid" not in source.text.rstrip().rpartition(b"\n")[2].lower():
        raise source.error("does not end with 'endsolid': the file is truncated, or is not STL")
    with source.parsing("STL file"), np.errstate(all="ignore"):
        found = (
            stl.load_stl_binary(io.BytesIO(data[:end])) if is_binary else stl.load_stl_ascii(io.BytesIO(source.text))
        )
        solids = found["geometry"].values() if "geometry" in found else [found]
        corners = np.concatenate([np.empty((0, 3)), *(solid["vertices"] for solid in solids)]) + 0.0
        _, firsts, vertex = np.unique(corners, axis=0, return_index=True, return_inverse=True)
        faces = np.argsort(np.argsort(firsts))[vertex].reshape(-1, 3)
    return _surface(source, corners[np.sort(firsts)], faces, 0)


def _rows(source: Source, text: bytes, first: int) -> Iterator[Row]:
    text = text.replace(b",", b".") if source.decimal == "," else text
    for line, content in enumerate(text.decode().split("\n"), first):
        if cells := content.partition("#")[0].split():
            yield line, cells


def _fields(source: Source, row: Row, kind: type, least: int) -> list[Any]:
    line, cells = row
    try:
        if len(cells) >= least:
            return list(map(kind, cells))
    except ValueError:
        pass
    wanted = f"{least} {'whole ' * (kind is int)}numbers"
    raise source.error(f"expected {wanted}, but found {shown(' '.join(cells))}: the file is truncated or damaged", line)


def _triangles(source: Source, polygons: list[tuple[int, list[int]]], n: int, first: int) -> np.ndarray:
    by_size: dict[int, list[list[int]]] = {}
    for line, corners in polygons:
        if min(corners) < first or max(corners) >= n + first:
            raise source.error(f"a face has a corner that is not a vertex from {first} to {n + first - 1}", line)
        by_size.setdefault(len(corners), []).append(corners)
    fans = [_fans(source, np.array(faces) - first) for faces in by_size.values()]
    return np.concatenate([np.empty((0, 3), np.int64), *fans])


def _fans(source: Source, faces: np.ndarray) -> np.ndarray:
    """Polygons of one size, each as the triangles around its first corner."""
    if faces.ndim != 2 or faces.shape[1] <= 3:
        return faces
    source.note(f"a face with {faces.shape[1]} corners is split into triangles at its first ({len(faces):,} such)")
    return np.stack(np.broadcast_arrays(faces[:, :1], faces[:, 1:-1], faces[:, 2:]), axis=2).reshape(-1, 3)


def _surface(source: Source, vertices: Any, faces: np.ndarray, first_id: int) -> GraphFile:
    if not faces.size:
        raise source.error("has no faces: it is a cloud of points, or is truncated")
    source.check_size(len(vertices), len(vertices) + 2 * faces.size)
    try:
        points, triangles = checked_mesh(vertices, faces)
    except InputError as error:
        raise source.error(str(error)) from None
    L, mass, flat = cotangent_system(points, triangles)
    source.note(f"read as the cotangent Laplacian of {len(triangles):,} triangles")
    if flat:
        source.note(f"a triangle without area is left out ({flat:,} such)", warning=True)
    if unused := np.count_nonzero(mass == 0):
        source.note(f"a vertex in no triangle is joined to nothing ({unused:,} such)")
    return GraphFile(L, np.arange(len(points)) + first_id, positions=points, faces=triangles, mass=mass)

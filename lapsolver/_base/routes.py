"""Which kernels a call is likely to need next, going by the kernels that typical calls were seen to use.

A route is the set of kernels, each with its argument types, that one of `warmup`'s rehearsals runs. They are listed
in `routes.txt`, in the order of use. A wrong guess or an outdated list costs time and nothing else.
"""

from __future__ import annotations

import functools
import pkgutil
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numba
import numpy as np

_ARRAY = re.compile(r"(\w+)\[(,*)\]")


class Entry(NamedTuple):
    kernel: str
    """Its module within `lapsolver.kernels`, and its name."""
    arguments: str
    routes: frozenset[str]


@functools.cache
def entries() -> list[Entry]:
    """The file has a line that names the routes, and then for each entry a mark under those that it is on."""
    try:
        text = pkgutil.get_data(__package__, "routes.txt") or b""
    except OSError:  # a frozen program may leave it out
        text = b""
    titles, *lines = [line for line in text.decode().splitlines() if not line.startswith("#")] or [""]
    rows = (line.split(" ", 2) for line in lines)
    return [
        Entry(kernel, arguments, frozenset(t for t, mark in zip(titles.split(), marks, strict=True) if mark == "x"))
        for marks, kernel, arguments in rows
    ]


def encode(kind: Any) -> str:
    """numba's types as text: ``(i8 f4[] (u4[,] b1))``. What has no such form gets a question mark."""
    if isinstance(kind, tuple) or type(kind) in (numba.types.Tuple, numba.types.UniTuple):
        return f"({' '.join(map(encode, kind))})"
    if isinstance(kind, numba.types.Array) and kind.ndim and kind.layout == "C" and kind.mutable and kind.aligned:
        return f"{encode(kind.dtype)}[{',' * (kind.ndim - 1)}]"
    if type(kind) in (numba.types.Integer, numba.types.Float, numba.types.Boolean):
        return np.dtype(kind.name).str[1:]
    return "?"


@functools.cache
def decode(arguments: str) -> tuple[Any, ...]:
    open_tuples: list[list[Any]] = [[]]
    for word in re.findall(r"[()]|[^() ]+", arguments[1:-1]):
        if word == "(":
            open_tuples.append([])
            continue
        if word == ")":
            kind = numba.types.Tuple(open_tuples.pop())
        elif array := _ARRAY.fullmatch(word):
            kind = numba.types.Array(numba.from_dtype(np.dtype(array[1])), len(array[2]) + 1, "C")
        else:
            kind = numba.from_dtype(np.dtype(word))
        open_tuples[-1].append(kind)
    return tuple(open_tuples[0])


def find(kernel: str, signature: Any) -> int | None:
    """The place of a kernel with these argument types among the entries."""
    key = kernel, encode(signature)
    return next((place for place, entry in enumerate(entries()) if entry[:2] == key), None)


def chances(wanted: Collection[int], certain: Collection[str] = ()) -> list[float]:
    """For each entry, the share that it is on of the routes that best fit the entries `wanted` so far.

    If routes are `certain` to be taken, it is 1 on any of them and else 0.
    """
    listed = entries()
    if certain:
        return [float(not entry.routes.isdisjoint(certain)) for entry in listed]
    routes = {route for entry in listed for route in entry.routes}
    fits = {route: sum(route in listed[place].routes for place in wanted) for route in routes}
    best = {route for route in routes if fits[route] == max(fits.values())}
    return [len(entry.routes & best) / len(best) for entry in listed]

"""METIS and Chaco: a line of neighbours for each node."""

from __future__ import annotations

import itertools

import numpy as np

from lapsolver._files.declared import header_sizes
from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.source import Source
from lapsolver._files.voice import option, shown


def read(source: Source, choices: Choices) -> Listing:
    sizes, line, start = header_sizes(source, 0, (2, 3, 4), "'nodes edges [format [constraints]]'")
    n, count, flags, constraints = [*sizes, 0, 0][:4]
    source.check_size(n, count, line)
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or constraints > len(source.text):
        raise source.error(f"{sizes[2:]} is not a METIS format code and count of constraints", line)
    has_size, has_node_weights, has_edge_weights = map(int, f"{flags:03}")
    skip = has_size + has_node_weights * max(constraints, 1)  # fields before the first neighbour
    step = 1 + has_edge_weights
    lines = source.text[start:].rstrip().split(b"\n")
    numbers = [line + 1 + at for at, text in enumerate(lines) if not text.lstrip().startswith((b"%", b"#", b"`"))]
    lines = [lines[number - line - 1] for number in numbers]
    lengths = np.array([len(text.split()) for text in lines], dtype=np.int64)
    advice = f"; for a list of edges, pass {option('format', 'edgelist')}"
    if lengths[n:].any():
        extra = numbers[n + int(np.flatnonzero(lengths[n:])[0])]
        raise source.error(f"only {n:,} nodes are declared, and a blank line counts as a node{advice}", extra)
    fields = _fields(source, lines, numbers)
    odd = (lengths > 0) & ((lengths < skip) | ((lengths - skip) % step != 0))
    if odd.any():
        raise source.error(f"the fields do not fit the format code {flags}", numbers[odd.argmax()])
    owner = np.repeat(np.arange(len(lines)), lengths)
    place = np.arange(len(fields)) - (np.cumsum(lengths) - lengths)[owner] - skip
    at = np.flatnonzero((place >= 0) & (place % step == 0))
    tails, ids = owner[at], fields[at]
    values = fields[at + 1] if has_edge_weights else None
    outside = ~((ids >= 1) & (ids <= n) & (ids == np.floor(ids)))
    if outside.any():
        message = f"{ids[outside][0]:.15g} is not a node from 1 to {n}{advice}"
        raise source.error(message, numbers[tails[outside][0]])
    heads = ids.astype(np.int64) - 1
    if len(heads) not in (2 * count, 2 * count - np.count_nonzero(tails == heads)):
        raise source.error(
            f"line {line} declares {count:,} edges, so {2 * count:,} neighbours, but {len(heads):,} follow: "
            f"the file is truncated, or that header is wrong{advice}",
            numbers[-1] if numbers else line,
        )
    listing = Listing(np.arange(1, n + 1), tails, heads, values, lambda entry: numbers[tails[entry]])
    return _upper_half(source, listing)


def _fields(source: Source, lines: list[bytes], numbers: list[int]) -> np.ndarray:
    try:
        return np.fromiter(map(float, itertools.chain.from_iterable(map(bytes.split, lines))), np.float64)
    except ValueError:
        for number, text in zip(numbers, lines, strict=True):
            for field in text.split():
                try:
                    float(field)
                except ValueError:
                    raise source.error(f"{shown(field.decode())} is not a number", number) from None
        raise


def _upper_half(source: Source, listing: Listing) -> Listing:
    """METIS lists each edge at both of its ends: check that they agree, and keep one."""
    n, tails, heads = len(listing.nodes), listing.tails, listing.heads
    keys, mirrors = tails * n + heads, heads * n + tails
    values = np.ones(len(keys)) if listing.values is None else listing.values
    listing.refuse(source, ~np.isfinite(values), "a weight must be finite")
    forward, backward = np.lexsort((values, keys)), np.lexsort((values, mirrors))
    differs = (keys[forward] != mirrors[backward]) | (values[forward] != values[backward])
    if differs.any():
        ahead, behind = forward[differs.argmax()], backward[differs.argmax()]
        at = ahead if keys[ahead] <= mirrors[behind] else behind
        message = f"node {tails[at] + 1} lists {heads[at] + 1}, which does not list it back with the same weight"
        raise source.error(message, listing.line(at))
    return listing.select(tails <= heads)

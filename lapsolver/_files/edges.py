"""From what a file lists to the Laplacian of an undirected graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lapsolver._files.found import Columns
from lapsolver._files.voice import Voice, option

WEIGHTS = ("conductance", "resistance", "signed", "ignore")
REPEATS = ("sum", "mean", "min", "max", "first", "error")


@dataclass
class Listing:
    """Edges or matrix entries as a file lists them. `tails` and `heads` are positions in `nodes`."""

    nodes: np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    values: np.ndarray | None
    line: Callable[[int], int | None] = lambda _: None
    is_matrix: bool = False
    mirrored: bool = False
    """An entry on one side of the diagonal stands for its mirror image too."""
    lengths: str = ""
    """Why the values seem to be lengths or resistances, if they do."""
    columns: Columns | None = None
    positions: np.ndarray | None = None

    def pair(self, tail: int, head: int) -> str:
        return "({!r}, {!r})".format(*self.nodes[[tail, head]].tolist())

    def select(self, kept: np.ndarray) -> Listing:
        """The entries that a mask marks, still under their own lines."""
        line, values = self.line, None if self.values is None else self.values[kept]
        tails, heads = self.tails[kept], self.heads[kept]
        return replace(self, tails=tails, heads=heads, values=values, line=lambda at: line(np.flatnonzero(kept)[at]))

    def refuse(self, source: Voice, found: np.ndarray, problem: str) -> None:
        """Refuse the first value that a mask marks, if it marks any."""
        if self.values is not None and found.any():
            at = int(found.argmax())
            where = self.pair(self.tails[at], self.heads[at])
            raise source.error(f"{where} has the value {self.values[at]}; {problem}", self.line(at))


def graph_laplacian(source: Voice, listing: Listing, weights: str | None, repeats: str | None) -> sp.csr_array:
    n, edge = len(listing.nodes), listing.tails != listing.heads
    source.check_size(n, len(edge))
    has_diagonal = not edge.all()
    if has_diagonal:
        source.note(f"self-loops have no effect ({len(edge) - np.count_nonzero(edge):,} listed)")
        listing = listing.select(edge)
    if weights == "ignore":
        listing = replace(listing, values=None)
    check_weights(source, listing, weights, has_diagonal)
    upper = _merge(source, listing, weights == "resistance", repeats)
    source.check_size(n, n + 2 * upper.nnz)
    upper.data *= -1
    lower = upper.T.tocsr()
    with np.errstate(over="ignore"):
        degrees = -(upper @ np.ones(n) + lower @ np.ones(n))
    if not np.isfinite(degrees).all():
        raise source.error(f"the conductances at node {listing.nodes[degrees.argmax()]} overflow; scale the weights")
    rows = np.arange(n + 1, dtype=np.int32)
    lower = lower + sp.csr_array((degrees, rows[:-1], rows), shape=(n, n))
    return lower + upper


def check_weights(source: Voice, listing: Listing, weights: str | None, has_diagonal: bool) -> None:
    values = listing.values
    if values is None:
        if weights == "resistance":
            source.note("there are no weights, so every resistance is 1")
        return
    remedy = f"pass {option('weights', 'ignore')} for unit weights"
    if weights != "resistance":
        remedy += f", or {option('weights', 'signed')} to keep conductances of either sign"
    if has_diagonal:
        remedy += f", or {option('kind', 'system')} if these are the entries of the system itself"
    if weights != "signed":
        listing.refuse(source, values < 0, f"a weight cannot be negative: {remedy}")
    if weights == "resistance":
        listing.refuse(source, values == 0, "a resistance must be positive: merge the two nodes")
        source.note("the weights are read as resistances")
        return
    if listing.lengths:
        choices = f"{option('weights', 'resistance')} or {option('weights', 'conductance')}"
        message = f"the weights are read as conductances, though {listing.lengths}"
        source.note(message if weights else f"{message}; settle it with {choices}", warning=not weights)
    if zeros := np.count_nonzero(values == 0):
        source.note(f"an edge of weight 0 joins nothing ({zeros:,} listed)")


def _sort_pairs(n: int, tails: np.ndarray, heads: np.ndarray) -> sp.csr_array:
    """An upper triangle, repeats and all, whose values are positions in the listing.

    Transposing a matrix with one entry in each row is a counting sort, several times as fast as argsort.
    """
    low, high = np.minimum(tails, heads, dtype=np.int32), np.maximum(tails, heads, dtype=np.int32)
    by_low = sp.csr_array((high, low, np.arange(len(low) + 1, dtype=np.int32)), shape=(len(low), n)).tocsc()
    pairs = sp.csr_array((by_low.indices, by_low.data, by_low.indptr), shape=(n, n))
    pairs.sort_indices()
    return pairs


def _merge(source: Voice, listing: Listing, invert: bool, repeats: str | None) -> sp.csr_array:
    """Return the upper triangle of conductances of a listing without loops."""
    n, values = len(listing.nodes), listing.values
    upper = _sort_pairs(n, listing.tails, listing.heads)
    order, first = upper.data, np.ones(upper.nnz + 1, dtype=bool)
    first[1:-1] = upper.indices[1:] != upper.indices[:-1]
    first[upper.indptr] = True
    if values is None and repeats not in ("sum", "error"):
        merged = np.ones(np.count_nonzero(first) - 1)
        if len(merged) < len(order):
            source.note(f"{len(order):,} listed pairs make {len(merged):,} undirected edges of weight 1")
    else:
        values = np.ones(len(order)) if values is None else values
        # Only the pairs that are listed more than once need any work.
        shared = ~(first[:-1] & first[1:])
        merged = values[order[first[:-1]]].astype(np.float64, copy=False)
        with np.errstate(over="ignore", divide="ignore"):
            merged = 1 / merged if invert else merged
            if shared.any():
                starts = np.flatnonzero(first[:-1][shared])
                merged[shared[first[:-1]]] = _combine(source, listing, values, order[shared], starts, invert, repeats)
    before = np.cumsum(first, dtype=np.int32)[upper.indptr] - 1
    return sp.csr_array((merged, upper.indices[first[:-1]], before), shape=(n, n))


def _combine(
    source: Voice,
    listing: Listing,
    values: np.ndarray,
    positions: np.ndarray,
    starts: np.ndarray,
    invert: bool,
    repeats: str | None,
) -> np.ndarray:
    """One conductance for each run of `positions` that lists the same pair."""
    listed, counts = values[positions].astype(np.float64, copy=False), np.diff(starts, append=len(positions))
    echo = np.zeros(len(listed), bool)
    if repeats != "sum":
        forward = listing.tails[positions] < listing.heads[positions]
        echo = _echoes(listed, forward, starts, counts, 1e-6 if values.dtype == np.float32 else 1e-12)
    if echo.any():
        source.note(f"a pair listed in both directions with one weight is one edge ({echo.sum():,} such)")
    parallel = counts - np.add.reduceat(echo, starts, dtype=np.int64) > 1
    if parallel.any() and repeats in (None, "error"):
        run = parallel.argmax()
        again = np.sort(positions[starts[run] :][: counts[run]])[1]
        pair = listing.pair(listing.tails[again], listing.heads[again])
        if repeats:
            raise source.error(f"the pair {pair} is repeated", listing.line(again))
        confirm = "" if echo.any() else f"{option('repeats', 'sum')} confirms this, and "  # it would add the echoes
        source.note(
            f"the repeats of a pair such as {pair} are added as parallel conductors ({parallel.sum():,} such); "
            f"{confirm}{option('repeats', 'mean')}, min, max or first keeps one",
            warning=True,
        )
    if repeats in (None, "sum", "error"):
        return np.add.reduceat(np.where(echo, 0, 1 / listed if invert else listed), starts)
    if repeats == "mean":
        merged = np.add.reduceat(listed, starts) / counts
    elif repeats == "first":
        merged = values[np.minimum.reduceat(positions, starts)].astype(np.float64)
    else:
        merged = (np.minimum if repeats == "min" else np.maximum).reduceat(listed, starts)
    return 1 / merged if invert else merged


def _echoes(
    listed: np.ndarray, forward: np.ndarray, starts: np.ndarray, counts: np.ndarray, tolerance: float
) -> np.ndarray:
    """Mark the listings that only repeat another in the opposite direction. Each is the echo of at most one."""
    order, run = np.arange(len(listed)), np.repeat(np.arange(len(starts)), counts)
    long = np.flatnonzero(counts[run] > 2)
    order[long] = long[np.lexsort((listed[long], run[long]))]
    listed, forward = listed[order], forward[order]
    opens = np.r_[True, abs(np.diff(listed)) > tolerance * abs(listed[1:])]  # a group of one pair and one weight
    opens[starts] = True
    group = np.cumsum(opens) - 1
    mostly_forward = 2 * np.bincount(group, forward) >= np.bincount(group)
    echo = np.empty(len(listed), bool)
    echo[order] = forward != mostly_forward[group]
    return echo

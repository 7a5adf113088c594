"""From what a file lists to the Laplacian of an undirected graph."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lapsolver._files.layout import word
from lapsolver._files.source import Source, option, shown

WEIGHTS = ("conductance", "resistance", "ignore")
REPEATS = ("sum", "mean", "min", "max", "first", "error")

_LENGTHS = r"resistances?|ohms?|impedance|reactance|length|distance|dist|cost"
_WEIGHT_NAMES = (
    r"(edge)?weights?|w|wt|conductances?|gewicht|poids|peso",
    r".*weight|value|val|capacity|strength|similarity|affinity|admittance|count",
    _LENGTHS,
)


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

    def pair(self, tail: int, head: int) -> str:
        return "({!r}, {!r})".format(*self.nodes[[tail, head]].tolist())

    def select(self, kept: np.ndarray) -> Listing:
        """The entries that a mask marks, still under their own lines."""
        line, values = self.line, None if self.values is None else self.values[kept]
        tails, heads = self.tails[kept], self.heads[kept]
        return replace(self, tails=tails, heads=heads, values=values, line=lambda at: line(np.flatnonzero(kept)[at]))

    def refuse(self, source: Source, found: np.ndarray, problem: str) -> None:
        """Refuse the first value that a mask marks, if it marks any."""
        if self.values is not None and found.any():
            at = int(found.argmax())
            where = self.pair(self.tails[at], self.heads[at])
            raise source.error(f"{where} has the value {self.values[at]}; {problem}", self.line(at))


def find_weight(source: Source, titles: list[str]) -> str | None:
    """The column or attribute whose name says that it holds the weights."""
    for names in _WEIGHT_NAMES:
        found = [title for title in titles if re.fullmatch(names, word(title))]
        if len(found) > 1:
            choice = option("weight_column", found[0])
            raise source.error(f"{shown(found[0])} or {shown(found[1])} could be the weights; choose, as in {choice}")
        if found:
            return found[0]
    return None


def named_lengths(title: str) -> str:
    return f"they are named {shown(title)}" if re.fullmatch(_LENGTHS, word(title)) else ""


def note_unweighted(source: Source, title: str) -> None:
    choices = f"{option('weight_column', title)} or {option('weights', 'ignore')}"
    source.note(f"every edge has weight 1, and {shown(title)} is not used; settle it with {choices}", warning=True)


def graph_laplacian(source: Source, listing: Listing, weights: str | None, repeats: str | None) -> sp.csr_array:
    n, edge = len(listing.nodes), listing.tails != listing.heads
    source.check_size(n, len(edge))
    if not edge.all():
        source.note(f"self-loops have no effect ({len(edge) - np.count_nonzero(edge):,} listed)")
        listing = listing.select(edge)
    if weights == "ignore":
        listing = replace(listing, values=None)
    check_weights(source, listing, weights)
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


def check_weights(source: Source, listing: Listing, weights: str | None) -> None:
    values = listing.values
    if values is None:
        if weights == "resistance":
            source.note("there are no weights, so every resistance is 1")
        return
    remedy = f"pass {option('weights', 'ignore')} for unit weights, or {option('kind', 'system')} for a system matrix"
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


def _merge(source: Source, listing: Listing, invert: bool, repeats: str | None) -> sp.csr_array:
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
    source: Source,
    listing: Listing,
    values: np.ndarray,
    positions: np.ndarray,
    starts: np.ndarray,
    invert: bool,
    repeats: str | None,
) -> np.ndarray:
    """One conductance for each run of `positions` that lists the same pair."""
    listed, counts = values[positions].astype(np.float64, copy=False), np.diff(starts, append=len(positions))
    tolerance = 1e-6 if values.dtype == np.float32 else 1e-12
    reciprocal = (counts == 2) & (abs(listed[starts] - listed[starts + 1]) <= tolerance * listed[starts])
    reciprocal &= (listing.tails[positions[starts]] != listing.tails[positions[starts + 1]]) & (repeats != "sum")
    if reciprocal.any():
        source.note(f"a pair listed in both directions with one weight is one edge ({reciprocal.sum():,} such)")
    if not reciprocal.all() and repeats in (None, "error"):
        run = reciprocal.argmin()
        again = np.sort(positions[starts[run] :][: counts[run]])[1]
        pair = listing.pair(listing.tails[again], listing.heads[again])
        if repeats:
            raise source.error(f"the pair {pair} is repeated", listing.line(again))
        source.note(
            f"the repeats of a pair such as {pair} are added as parallel conductors ({(~reciprocal).sum():,} such); "
            f"choose with {option('repeats', 'sum')}, or mean, min, max or first",
            warning=True,
        )
    if repeats in (None, "sum", "error"):
        return np.add.reduceat(1 / listed if invert else listed, starts) / (1 + reciprocal)
    if repeats == "mean":
        merged = np.add.reduceat(listed, starts) / counts
    elif repeats == "first":
        merged = values[np.minimum.reduceat(positions, starts)].astype(np.float64)
    else:
        merged = (np.minimum if repeats == "min" else np.maximum).reduceat(listed, starts)
    return 1 / merged if invert else merged

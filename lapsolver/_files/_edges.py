"""From what a file lists to the Laplacian of an undirected graph."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lapsolver._files._layout import word
from lapsolver._files._source import Source, option, shown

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
    values = None if weights == "ignore" else listing.values
    edge = listing.tails != listing.heads
    if values is not None:
        _check_weights(source, listing, values, edge, weights)
    elif weights == "resistance":
        source.note("there are no weights, so every resistance is 1")
    if loops := len(edge) - np.count_nonzero(edge):
        source.note(f"self-loops have no effect ({loops:,} listed)")
    keys, conductances = _merge(source, listing, values, edge, weights == "resistance", repeats)
    n = len(listing.nodes)
    source.check_size(n, n + 2 * len(keys))
    starts = np.searchsorted(keys, np.arange(n + 1) * n).astype(np.int32)
    upper = sp.csr_array((-conductances, (keys % max(n, 1)).astype(np.int32), starts), shape=(n, n))
    del keys, conductances
    lower = upper.T.tocsr()
    with np.errstate(over="ignore"):
        degrees = -(upper @ np.ones(n) + lower @ np.ones(n))
    if not np.isfinite(degrees).all():
        raise source.error(f"the conductances at node {listing.nodes[degrees.argmax()]} overflow; scale the weights")
    rows = np.arange(n + 1, dtype=np.int32)
    return lower + sp.csr_array((degrees, rows[:-1], rows), shape=(n, n)) + upper


def _check_weights(source: Source, listing: Listing, values: np.ndarray, edge: np.ndarray, weights: str | None) -> None:
    remedy = f"pass {option('weights', 'ignore')} for unit weights, or {option('kind', 'system')} for a system matrix"
    listing.refuse(source, edge & (values < 0), f"a weight cannot be negative: {remedy}")
    if weights == "resistance":
        listing.refuse(source, edge & (values == 0), "a resistance must be positive: merge the two nodes")
        source.note("the weights are read as resistances")
        return
    if listing.lengths:
        choices = f"{option('weights', 'resistance')} or {option('weights', 'conductance')}"
        message = f"the weights are read as conductances, though {listing.lengths}"
        source.note(message if weights else f"{message}; settle it with {choices}", warning=not weights)
    if zeros := np.count_nonzero(edge & (values == 0)):
        source.note(f"an edge of weight 0 joins nothing ({zeros:,} listed)")


def _merge(
    source: Source, listing: Listing, values: np.ndarray | None, edge: np.ndarray, invert: bool, repeats: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct pairs in order, as low * n + high, and the conductance of each."""
    n, tails, heads = len(listing.nodes), listing.tails[edge], listing.heads[edge]
    keys = np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads)
    if not len(keys):
        return keys, np.zeros(0)
    if values is None and repeats not in ("sum", "error"):
        keys.sort()
        keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
        if len(keys) < len(tails):
            source.note(f"{len(tails):,} listed pairs make {len(keys):,} undirected edges of weight 1")
        return keys, np.ones(len(keys))
    order = np.argsort(keys, kind="stable" if repeats in ("first", "error") else None)
    keys = keys[order]
    tolerance = 1e-6 if values is not None and values.dtype == np.float32 else 1e-12
    values = np.ones(len(keys)) if values is None else values[edge][order].astype(np.float64, copy=False)
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    counts = np.diff(starts, append=len(keys))
    twice = starts[counts == 2]
    forward = (tails < heads)[order]
    same = abs(values[twice] - values[twice + 1]) <= tolerance * values[twice]
    reciprocal = np.zeros(len(starts), dtype=bool)
    reciprocal[counts == 2] = same & (forward[twice] != forward[twice + 1])
    repeated = (counts > 1) & ~reciprocal
    if reciprocal.any() and repeats != "sum":
        source.note(f"a pair listed in both directions with one weight is one edge ({reciprocal.sum():,} such)")
    if repeated.any() and repeats in (None, "error"):
        at = starts[repeated.argmax()]
        pair = listing.pair(*divmod(keys[at], n))
        if repeats:
            raise source.error(f"the pair {pair} is repeated", listing.line(np.flatnonzero(edge)[order[at + 1]]))
        source.note(
            f"the repeats of a pair such as {pair} are added as parallel conductors ({repeated.sum():,} such); "
            f"choose with {option('repeats', 'sum')}, or mean, min, max or first",
            warning=True,
        )
    with np.errstate(over="ignore", divide="ignore"):
        if repeats in (None, "sum", "error"):
            merged = np.add.reduceat(1 / values if invert else values, starts)
            if repeats != "sum":
                merged[reciprocal] /= 2
            return keys[starts], merged
        if repeats == "mean":
            merged = np.add.reduceat(values, starts) / counts
        elif repeats == "first":
            merged = values[starts]
        else:
            merged = (np.minimum if repeats == "min" else np.maximum).reduceat(values, starts)
        return keys[starts], 1 / merged if invert else merged

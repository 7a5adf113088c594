"""A graph file read by all ranks together: each parses a part, and ends up with a block of rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._files.columns import note_titles
from lapsolver._files.declared import miscount
from lapsolver._files.edges import Listing, check_weights, graph_laplacian
from lapsolver._files.formats import check_choices, find_format
from lapsolver._files.formats.edge_list import OtherFormat, check_declared_count, edge_columns
from lapsolver._files.formats.market import MarketHeader, market_header
from lapsolver._files.found import Choices, Columns
from lapsolver._files.graph import refuse_graph_options
from lapsolver._files.ids import as_ids, declared_rows, whole_number
from lapsolver._files.matrix import adjacency_listing, find_kind, listed_system
from lapsolver._files.part import Part
from lapsolver._files.table import Cells, Table
from lapsolver._files.voice import option, shown
from lapsolver.mpi._halo import Blocks, Halo, Mail
from lapsolver.mpi._ranks import Ranks

_SAMPLES = 256  # of a rank's ids, from which the blocks' bounds are chosen
_COUNTS = re.compile(r" \([\d,]+ (listed|such|repeats)\)|(?<=: )[\d,]+ (?=listed pairs)|(?<=make )[\d,]+ ")


@dataclass(frozen=True)
class GraphShare:
    """As `GraphFile`, for this rank's rows. The ids in `nodes` ascend across the ranks."""

    matrix: sp.csr_array
    nodes: np.ndarray
    blocks: Blocks
    kind: str
    format: str
    columns: Columns | None = None


def even_blocks(ranks: Ranks, n: int) -> Blocks:
    return Blocks(ranks, np.array([n * rank // ranks.size for rank in range(ranks.size + 1)], np.int64))


def read_share(source: Part, ranks: Ranks, options: Any) -> GraphShare:
    """`options` has the keywords of `read_graph` as attributes, and the result means the same."""
    format, weights, repeats = options.format or find_format(source), options.weights, options.repeats
    if format not in ("edgelist", "mtx"):
        raise source.unshareable(f"a file in the format {format}")
    source.check_text()
    if options.sheet is not None:
        raise source.unshareable("a workbook")
    options = Choices(*(getattr(options, name) for name in Choices._fields))
    check_choices(source, format, options)
    if format == "edgelist":
        blocks, nodes, listing = _edge_list(source, ranks, options)
    else:
        blocks, nodes, listing = _square_matrix(source, ranks)
    spare = listing.columns
    listing, ids = _delivered(listing, blocks, nodes)
    lower = int(np.searchsorted(ids, blocks.first))
    own = slice(lower, lower + blocks.count)
    kind = options.kind or "adjacency"
    if listing.is_matrix and not options.kind:
        kind = find_kind(source, listing, lambda found: bool(ranks.count(found)), own)
    if kind == "system":
        refuse_graph_options(source, weights, repeats)
        matrix = listed_system(source, listing)[own]
    else:
        listing = adjacency_listing(source, listing, repeats) if listing.is_matrix else listing
        matrix = graph_laplacian(source, listing, weights, repeats)[own]
    matrix.sort_indices()
    rows = sp.csr_array((matrix.data, ids[matrix.indices], matrix.indptr), (blocks.count, blocks.total))
    return GraphShare(rows, nodes, blocks, kind, format, spare)


def shared_notes(source: Part, ranks: Ranks) -> list[tuple[str, bool]]:
    """One note of each kind, and whether it warns. Counts are left out, since each rank saw only some of the file."""
    own = [(_COUNTS.sub("", note), note in source.warnings) for note in source.notes]
    kinds: dict[str, tuple[str, bool]] = {}
    for notes in ranks.objects(own):
        for note in notes:
            kinds.setdefault(re.sub(r"-?\d+", "", note[0]), note)
    return [*kinds.values()]


def read_cells(
    source: Part, ranks: Ranks, head: Table, ids: Sequence[int], values: Sequence[int]
) -> tuple[Table, Cells, Blocks]:
    """This rank's part of a table, its cells, and which of the table's rows each rank has."""
    table: Any = source.body(head, ranks.rank, ranks.size)
    table.source.skipped += Blocks.of(ranks, table.source.data.count(b"\n")).first
    table.text = table.source.text
    cells = table.read(ids, values)
    if not source.decimal and any("comma was read as the decimal mark" in note for note in source.notes):
        raise source.error(f"seems to have decimal commas; with --mpi, confirm it with {option('decimal', ',')}")
    return table, cells, Blocks.of(ranks, len(cells.ids))


def whole_ids(source: Part, cells: Cells) -> np.ndarray:
    if cells.labels is None:
        return cells.ids.astype(np.int64, copy=False)
    for label in cells.labels:
        if whole_number(label) is None:
            raise source.unshareable(f"a file with names for ids, such as {shown(label)},")
    return as_ids(source, cells.labels)[cells.ids]


def market_entries(source: Part, ranks: Ranks, header: MarketHeader) -> Listing:
    """This rank's part of the entries, by global row and column."""
    if not header.banner or (header.dense and header.mirrored):
        raise source.unshareable("a matrix without a banner, or a dense triangle,")
    table, cells, parts = read_cells(source, ranks, header.table, *header.columns)
    if parts.total != header.entries:
        raise source.error(miscount(parts.total, header.entries), header.line)
    if header.dense:
        heads, tails = np.divmod(parts.ids(), max(header.shape[0], 1))
    else:
        tails, heads = declared_rows(table, cells, header.shape).T.astype(np.int64)
    return Listing(tails[:0], tails, heads, cells.values[:, 0] if header.valued else None, mirrored=header.mirrored)


def _square_matrix(source: Part, ranks: Ranks) -> tuple[Blocks, np.ndarray, Listing]:
    header = market_header(source)
    if header.shape[0] != header.shape[1]:
        raise source.error(f"the matrix must be square, but its shape is {header.shape}")
    blocks = even_blocks(ranks, header.shape[0])
    return blocks, blocks.ids() + 1, replace(market_entries(source, ranks, header), is_matrix=True)


def _edge_list(source: Part, ranks: Ranks, options: Choices) -> tuple[Blocks, np.ndarray, Listing]:
    try:
        layout = edge_columns(source, options)
    except OtherFormat as other:
        if other.args != ("mtx",):
            raise source.unshareable(f"a file in the format {other}") from None
        advice = f"add one, or for a list of edges pass {option('format', 'edgelist')}"
        raise source.error(f"starts like a Matrix Market file without a banner; {advice}") from None
    head, ends, weight, konect, spare = layout
    if konect == "bip" or head.text is not source.text:
        raise source.unshareable("a bipartite graph, or edges with dictionaries,")
    table, cells, parts = read_cells(source, ranks, head, ends, [] if weight is None else [weight])
    check_declared_count(head, parts.total, bool(konect), lambda _: None)
    note_titles(head, named=False)
    line, first = head.sample[0]
    if not (head.header or options.format) and parts.total > 2 and str(parts.total - 1) in first[1:]:
        doubt = f"a count of nodes and edges; remove it if so, or pass {option('format', 'edgelist')}"
        source.note(f"line {line} ({shown(' '.join(first))}) is read as an edge but may be {doubt}", warning=True)

    listed = whole_ids(source, cells)
    ids, places = np.unique(listed, return_inverse=True)
    tails, heads = places.reshape(-1, 2).T
    listing = Listing(ids, tails, heads, None if weight is None else cells.values[:, 0], table.line)
    if options.kind != "system":  # here, where the lines are still known; the notes come later
        count = len(source.notes)
        check_weights(table.source, listing.select(tails != heads), options.weights, bool((tails == heads).any()))
        del source.notes[count:]
    blocks, nodes, rows = _dealt(ranks, listed, ids)
    listing = Listing(ids, rows[tails], rows[heads], listing.values, mirrored=True, lengths=layout.lengths)
    return blocks, nodes, replace(listing, columns=spare)


def _dealt(ranks: Ranks, listed: np.ndarray, ids: np.ndarray) -> tuple[Blocks, np.ndarray, np.ndarray]:
    """Give each rank a range of ids. Returns the blocks, this rank's nodes, and the global row of each of `ids`.

    The bounds come from the ids as `listed`, repeats and all, which gives the ranks like numbers of entries.
    """
    stride = listed.size // _SAMPLES | 1  # odd, to meet both ends of edges
    samples = np.sort(ranks.joined(listed.ravel()[::stride]))
    bounds = samples[np.arange(1, ranks.size) * samples.size // ranks.size]
    mail = Mail(ranks, np.searchsorted(bounds, ids, "right"))
    nodes, rows = np.unique(mail.send(ids), return_inverse=True)
    blocks = Blocks.of(ranks, nodes.size)
    return blocks, nodes, mail.reply(rows + blocks.first)


def _delivered(listing: Listing, blocks: Blocks, nodes: np.ndarray) -> tuple[Listing, np.ndarray]:
    """Send each entry to the owners of both its ends, in the file's order, so that the serial rules see all listings
    of a pair. Returns a listing on the own rows and their neighbours, and the global row of each."""
    owners = np.column_stack([blocks.owners(listing.tails), blocks.owners(listing.heads)])
    sent = np.column_stack([np.ones(len(owners), bool), owners[:, 0] != owners[:, 1]])
    entries, mail = np.flatnonzero(sent) // 2, Mail(blocks.ranks, owners[sent])
    arrivals = (mail.send(end[entries]) for end in (listing.tails, listing.heads))
    local, ghosts = blocks.localised(np.concatenate([*arrivals]))
    values = None if listing.values is None else mail.send(listing.values[entries])
    ids = np.concatenate([blocks.ids(), ghosts])
    order = np.argsort(ids, kind="stable")
    tails, heads = np.argsort(order, kind="stable").astype(np.int32)[local].reshape(2, -1)
    names = Halo(blocks, ghosts).extended(nodes)[order]
    return replace(listing, nodes=names, tails=tails, heads=heads, values=values), ids[order]

"""The roles of a table's columns: the ends of the edges, their weights, and those to spare."""

from __future__ import annotations

import re
from functools import partial

from lapsolver._files.ends import (
    LEAST_SHARE,
    Content,
    Pair,
    by_content,
    holds_ids,
    never_repeats,
    overlaps,
    titled_ends,
    undecided,
)
from lapsolver._files.found import Columns
from lapsolver._files.layout import is_comment
from lapsolver._files.numbers import is_number
from lapsolver._files.table import Table
from lapsolver._files.titles import (
    column_name,
    find_weight,
    is_weight_title,
    may_be_end,
    names_ends,
    note_unweighted,
    twin_columns,
    word,
    worded_ends,
)
from lapsolver._files.voice import Voice, listed, option, shown

_NOT_WEIGHTS = re.compile(r"|.*(id|time|timestamp|date|year|type|label|index|key|name|code)|ts|unixts|line|route|no|nr")
_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?")  # in seconds or milliseconds
_WIDEST_UNTITLED = 12


def pair_columns(table: Table, weight: int | None = None, remedy: str = "") -> Pair:
    """The ends of the edges. `remedy` replaces the advice to name them by `end_columns`."""
    header = table.header
    usable = [at for at in range(table.width) if at != weight and (not header or may_be_end(header[at]))]
    if len(usable) < 2:
        line, cells = table.titles[-1] if header and table.titles else table.sample[0]
        raise table.source.error(f"expected two columns of node ids, but found {shown(' '.join(cells))}", line)
    if header:
        return titled_ends(table.source, header, usable, partial(_content, table), remedy)
    return (usable[0], usable[1]) if len(usable) == 2 else _untitled_ends(table, usable, remedy)


def _content(table: Table, columns: list[int], deep: bool) -> Content:
    if deep and not table.source.is_whole:
        raise table.source.error(
            "its first rows do not show which columns are the ends of the edges, and with --mpi no rank sees the "
            "rest; name them with --end-columns, as `lapsolver info` reports them"
        )
    return table.content(columns, deep and table.goes_on)


def _untitled_ends(table: Table, usable: list[int], remedy: str) -> Pair:
    """The first two columns, unless their content speaks for others."""
    first = usable[0], usable[1]
    ids = {at: cells for at, cells in table.content(usable[:_WIDEST_UNTITLED]).items() if holds_ids(cells)}
    if len(ids) <= 2:
        return (min(ids), max(ids)) if len(ids) == 2 and len(usable) == 3 else first
    leading = ids.get(first[0], [])
    found = overlaps(None, ids)
    is_plain = first in found and found[first].shared and not found[first].serials
    first_row = table.sample[0][1]
    is_mixed = len({is_number(cell) for cell in first_row[:2]}) > 1
    has_later_names = any(not is_number(ids[at][0]) for at in sorted(ids)[2:])
    if table.goes_on and not is_plain and (is_mixed or _counts_up(leading) or has_later_names):
        found = overlaps(None, _content(table, [*ids], True))
    likely = by_content(found)
    if not likely or first in likely:
        return first

    own_share = found[first].share if first in found else 0
    are_names = not any(is_number(cell) for at in likely[0] for cell in ids[at])
    if len(likely) == 1 and are_names and not own_share:
        return likely[0]
    enough = LEAST_SHARE if _counts_up(leading) else 0.3
    rivals = [pair for pair in likely if found[pair].shared > 2 and found[pair].share > enough]
    rivals = [pair for pair in rivals if not found[pair].serials]
    is_stray = (len(usable) > 3 or is_mixed) and own_share <= LEAST_SHARE
    if rivals and len(leading) > 4 and (never_repeats(leading) or is_stray):
        raise undecided(table.source, None, [first, *rivals], remedy)
    return first


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len({float(cell) - at for at, cell in enumerate(cells)}) == 1


def check_edge_rows(table: Table, ends: Pair) -> None:
    """Refuse a table of numbers whose columns are all alike, as those of a raster or of any other matrix are."""
    header, first_row = table.header, table.sample[0][1]
    start = int(not header[0] if header else not is_number(first_row[0]))  # after the names of the rows
    columns = range(start, min(table.width, _WIDEST_UNTITLED))
    if len(columns) < 3 or worded_ends(header) or not all(map(is_number, first_row[start:_WIDEST_UNTITLED])):
        return
    is_series = not header or len({title.rstrip("0123456789") for title in header[start:]}) == 1  # V1, V2, V3, ...
    if not is_series and (not start or is_number(first_row[0]) or twin_columns(header or [])):
        return
    ids = {at: cells for at, cells in table.content(columns).items() if holds_ids(cells)}
    found, own = overlaps(None, ids), (min(ends), max(ends))
    # The columns of every pair that has as much in common as the ends have.
    alike = {
        at for pair, each in found.items() if each.share >= found.get(own, each).share > LEAST_SHARE for at in pair
    }
    end_values = {cell for at in ends for cell in ids.get(at, [])}
    is_binary = header and len(table.sample) > 2 and len(end_values) < 3
    is_uniform = table.width > _WIDEST_UNTITLED or own not in found or len(alike) > 3
    if is_binary or (len(columns) > 3 and is_uniform):
        raise undecided(table.source, header, [])


def weight_column(table: Table, ends: Pair, konect: bool) -> int | None:
    others = [at for at in range(table.width) if at not in ends]
    if 0 in others and _numbers_rows(table):
        others.remove(0)
    if table.header:
        return _titled_weight(table, table.header, others)
    return _untitled_weight(table, ends, others, konect)


def _titled_weight(table: Table, header: list[str], others: list[int]) -> int | None:
    source = table.source
    if title := find_weight(source, [header[at] for at in others]):
        source.note(f"the weights are the column {shown(title)}")
        return next(at for at in others if header[at] == title)
    numeric = [at for at in others if table.is_numeric(at) and not _NOT_WEIGHTS.fullmatch(word(header[at]))]
    if len(numeric) == len(others) == 1:
        choices = f"{option('weight_column', header[numeric[0]])} or {option('weights', 'ignore')}"
        source.note(f"{shown(header[numeric[0]])} is read as the weights; settle it with {choices}", warning=True)
        return numeric[0]
    if numeric:
        note_unweighted(source, header[numeric[0]])
    return None


def _untitled_weight(table: Table, ends: Pair, others: list[int], konect: bool) -> int | None:
    numeric = [at for at in others if table.is_numeric(at)]
    if not others or (not numeric and ends != (0, 1)):
        return None
    if not konect and (len(others) > 1 or not numeric):
        choices = [option("weight_column", at + 1) for at in numeric[:4]] + [option("weights", "ignore")]
        message = f"has {table.width} columns and no header that names the weights; if each row is an edge, choose"
        raise table.source.error(f"{message} {' or '.join(choices)}", table.sample[0][0])
    at = others[0]
    cells, doubt = table.content([at])[at], ""
    if all(map(_UNIX_TIME.fullmatch, cells)):
        doubt = f", though it looks like times; {option('weights', 'ignore')} leaves it out"
    elif ends == (0, 2) and not table.delimiter and all("," in cell for cell in cells):  # as in "0 0,0 1"
        doubt = ", though its comma may stand between two names; if so, quote them"
    table.source.note(f"the weights are column {at + 1}{doubt}", warning=bool(doubt))
    return at


def _numbers_rows(table: Table) -> bool:
    """Whether the first column holds the edges' own ids."""
    cells = table.content([0])[0]
    return never_repeats(cells) and holds_ids(cells) and not (table.header and is_weight_title(table.header[0]))


def spare_columns(voice: Voice, titles: list[str] | None, width: int, used: list[int]) -> Columns | None:
    """Say which columns were read and which were not, if any was not."""
    if width <= len(used):
        return None
    dropped = [(titles and titles[at]) or at + 1 for at in range(width) if at not in used]
    columns = Columns([column_name(titles, at) for at in used], dropped)
    weights = f" and the weights from {listed(columns.used[2:])}" if used[2:] else ""
    voice.note(f"read the ends from the columns {listed(columns.used[:2])}{weights}; dropped {listed(columns.dropped)}")
    return columns


def note_titles(table: Table, named: bool) -> None:
    """Say which lines were not read as data. Among names, such a line may have been meant as data."""
    is_above_numbers = table.header and table.width > 2 and any(map(is_number, table.sample[0][1]))
    known = names_ends(table.header) or bool(is_above_numbers)
    if titles := [(line, cells) for line, cells in table.titles if not (known and cells is table.header)]:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        message = f"skipped line {titles[0][0]} ({shown(' '.join(titles[0][1]))}){more} as a title or header"
        table.source.note(message, warning=named and not known)
    if named and (b"#" in table.text or b"%" in table.text):
        for found in re.finditer(rb"\n([#%][^\W\d].*)", b"\n" + table.text):
            text = found[1].decode()
            cells = text.split(table.delimiter)
            if is_comment(text) and len(cells) == table.width and not names_ends(cells):
                table.source.note(f"skipped {shown(text)} as a comment; if it names a node, quote it", warning=True)
                break

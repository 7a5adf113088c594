"""Which two columns of a table are the ends of its edges: by the titles, and by what the columns hold.

The two ends draw on one set of values. The id of an edge never repeats, and a quantity has fractions or few values.
"""

from __future__ import annotations

import itertools
import operator
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lapsolver._files.ids import whole_number
from lapsolver._files.numbers import is_number
from lapsolver._files.titles import column_name, twin_columns, word, worded_ends
from lapsolver._files.voice import Voice, listed, option

Pair = tuple[int, int]
Content = dict[int, list[str]]
"""The cells of some columns, by position."""

_MOST_COMPARED = 80
"""Columns that may hold ids. Each pair is compared, so a table with more must be told its ends."""

LEAST_SHARE = 0.1
"""Of their values, two columns that draw on one set have at least this in common."""

_EDGE_ID = re.compile(r"(edge|link|line|pipe|branch|arc|row|object|f)?(id|name|no|nr|num|number|index|key|code)?")
_NEVER_NODES = re.compile(r".*(time|timestamp|date|year|type)|ts")


class Overlap(NamedTuple):
    """What two columns have in common."""

    shared: int
    """Distinct values."""
    share: float
    """Those, over the distinct values of either."""
    serials: int
    """How much speaks for one of them being the edges' id: it never repeats, and more so if it is titled as an id."""


def holds_ids(cells: Sequence[str]) -> bool:
    """Whether nearly all of the first cells are names or whole numbers."""
    first = cells[:200]
    others = [cell for cell in first if not cell or (is_number(cell) and _plain(cell) == cell and not _whole(cell))]
    return len(others) <= len(first) // 10


def _whole(cell: str) -> bool:
    return cell.lstrip("+-").isdigit()


def _plain(cell: str) -> str:
    """One spelling for 10, 10.0 and 1e+01."""
    number = whole_number(cell) if "." in cell or "+" in cell else None
    return cell if number is None else str(number)


def never_repeats(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) > 1


def overlaps(titles: Sequence[str] | None, content: Content) -> dict[Pair, Overlap]:
    """For each pair of columns whose rows are not mostly loops."""
    values = {at: set(map(_plain, set(cells))) for at, cells in content.items()}
    found = {}
    for a, b in itertools.combinations(content, 2):
        rows, shared = len(content[a]), len(values[a] & values[b])
        loops = sum(map(operator.eq, content[a][:1000], content[b])) if shared else 0
        if 2 * loops > min(rows, 1000):
            continue
        either = len(values[a]) + len(values[b]) - shared
        serial = [at for at in (a, b) if len(values[at]) == rows > 1]
        titled = sum(bool(titles and _EDGE_ID.fullmatch(word(titles[at]))) for at in serial)
        # In a tree no child repeats either.
        is_tree = bool(serial) and either == rows + 1 and _is_acyclic(content[a], content[b])
        untitled = 0 if is_tree else len(serial)
        serials = titled * (1 + len(serial)) if titled else untitled
        found[a, b] = Overlap(shared, shared / max(either, 1), serials)
    return found


def _is_acyclic(tails: list[str], heads: list[str]) -> bool:
    leader: dict[str, str] = {}

    def root(node: str) -> str:
        while node in leader:
            leader[node] = node = leader.get(leader[node], leader[node])
        return node

    for tail, head in zip(map(root, tails), map(root, heads), strict=True):
        if tail == head:
            return False
        leader[tail] = head
    return True


def by_content(found: dict[Pair, Overlap]) -> list[Pair]:
    """The pairs that draw on one set of values, without those that another pair clearly beats."""
    sharing = {pair: overlap for pair, overlap in found.items() if overlap.share >= LEAST_SHARE}
    most_shared: dict[int, int] = {}
    for overlap in sharing.values():
        most_shared[overlap.serials] = max(most_shared.get(overlap.serials, 0), overlap.shared)
    sharing = {
        pair: overlap
        for pair, overlap in sharing.items()
        if not any(fewer < overlap.serials and 3 * shared >= overlap.shared for fewer, shared in most_shared.items())
    }
    if not sharing:
        return []
    best = max(sharing.values())
    return [pair for pair, each in sharing.items() if 2 * each.shared > best.shared and each.share > 0.6 * best.share]


def _readings(titles: Sequence[str], content: Content) -> tuple[list[Pair], bool]:
    """The pairs that could be the ends, and whether more rows could not change that."""
    ids = {at: cells for at, cells in content.items() if holds_ids(cells)}
    ids = {at: cells for at, cells in ids.items() if not _NEVER_NODES.fullmatch(word(titles[at]))}
    if len(ids) <= 2:
        return _among_few(titles, content, ids)
    if len(ids) > _MOST_COMPARED:
        return [], False
    found = overlaps(titles, ids)
    twins = [pair for pair in twin_columns(titles) if tuple(sorted(pair)) in found]
    if not twins:
        return by_content(found) or _two_sides(ids), False
    shared = {pair: found[min(pair), max(pair)].shared for pair in twins}
    most = max(shared.values())
    twins = [pair for pair in twins if 2 * shared[pair] >= most]
    taken = {at for pair in twins for at in pair}
    others = {pair: overlap for pair, overlap in found.items() if not taken & {*pair}}
    rivals = [pair for pair in by_content(others) if 2 * found[pair].shared > max(most, 3) and not found[pair].serials]
    varied = [at for at, cells in ids.items() if at not in taken and 4 * len(set(cells)) > len(cells)]
    rows = len(ids[twins[0][0]])
    is_sure = len(varied) < 2 or 10 * most > rows  # no other pair could come to rival the twins
    return twins + rivals, is_sure


def _among_few(titles: Sequence[str], content: Content, ids: Content) -> tuple[list[Pair], bool]:
    """As `_readings`, where at most two columns look like `ids`."""
    # A twin of a column of ids is one too, though its cells be fractions or missing.
    twins = [pair for pair in twin_columns(titles) if {*pair} <= {*content}]
    if len(ids) == 2:
        twins = [pair for pair in twins if {*pair} & {*ids}]
    if twins and not by_content(overlaps(titles, ids)):
        return (twins if ids or len(twins) == 1 else []), True
    if len(ids) == 2:
        return [*itertools.combinations(ids, 2)], True
    return [*itertools.combinations([*content][:5], 2)], False


def _two_sides(ids: Content) -> list[Pair]:
    """No columns share values, as in a bipartite graph. Names come before numbers, and a first column may be an id."""
    named = [at for at in ids if not all(map(is_number, ids[at][:200]))]
    kept = named if len(named) >= 2 else [*ids]
    if len(kept) > 2 and never_repeats(ids[kept[0]]) and not never_repeats(ids[kept[1]] + ids[kept[2]]):
        return [(kept[0], kept[1]), (kept[1], kept[2])]
    return [*itertools.combinations(kept, 2)]


def titled_ends(
    voice: Voice,
    titles: Sequence[str],
    usable: list[int],
    content: Callable[[list[int], bool], Content],
    remedy: str = "",
) -> Pair:
    """The ends among the `usable` columns. `content` gives columns: their first rows, or if asked as many as it can."""
    if named := worded_ends(titles):
        return named
    first_rows = content(usable, False)
    pairs, sure = ([(usable[0], usable[1])], True) if len(usable) == 2 else _readings(titles, first_rows)
    if not (sure and len(pairs) == 1):
        pairs, _ = _readings(titles, content(usable, True))
    if len(pairs) != 1:
        raise undecided(voice, titles, pairs, remedy)
    tail, head = pairs[0]
    is_serial = len(first_rows[tail]) > 2 and never_repeats(first_rows[tail])
    if is_serial and _EDGE_ID.fullmatch(word(titles[tail])) and {*first_rows[tail]}.isdisjoint(first_rows[head]):
        remedy = remedy or f"{option('end_columns', (titles[tail], titles[head]))} confirms it"
        voice.note(f"{titles[tail]!r} is read as an end, but may be an id, as it never recurs; {remedy}", warning=True)
    return tail, head


def undecided(voice: Voice, titles: Sequence[str] | None, pairs: list[Pair], remedy: str = "") -> Exception:
    """The refusal that shows each reading, if there are few enough for one of them to be right."""
    if not 2 <= len(pairs) <= 3:
        columns = f" ({listed([*titles])})" if titles else ""
        remedy = remedy or "name its ends with end_columns (--end-columns), by title or by position from 1"
        return voice.error(
            f"no two columns{columns} stand out as the ends of edges, and it is no square table or raster with a "
            f"header; if each row is an edge, {remedy}"
        )
    names = [tuple(column_name(titles, at) for at in pair) for pair in pairs]
    either = " or ".join(f"{a!r} and {b!r}" for a, b in names)
    remedy = remedy or "choose " + " or ".join(option("end_columns", pair) for pair in names)
    return voice.error(f"the ends of the edges could be the columns {either}; {remedy}")

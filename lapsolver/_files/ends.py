"""Which two columns of a table are the ends of its edges: by the titles, and by what the columns hold.

The two ends draw on one set of values. The id of an edge never repeats, and a quantity has fractions or few values.
"""

from __future__ import annotations

import itertools
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lapsolver._files.ids import whole_number
from lapsolver._files.layout import twin_columns, word, worded_ends
from lapsolver._files.numbers import is_number
from lapsolver._files.voice import Voice, listed, option

Pair = tuple[int, int]
Content = dict[int, list[str]]
"""The cells of some columns, by position."""

MOST_COMPARED = 80
"""Columns that may hold ids. Each pair is compared, so a table with more must be told its ends."""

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
        is_tree = (
            bool(serial) and either == rows + 1 and _is_acyclic(content[a], content[b])
        )  # in which no child repeats either
        found[a, b] = Overlap(shared, shared / max(either, 1), titled + len(serial) * (titled or not is_tree))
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
    sharing = {pair: overlap for pair, overlap in found.items() if overlap.share >= 0.1}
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


def readings(titles: Sequence[str], content: Content) -> tuple[list[Pair], bool]:
    """The pairs that could be the ends, and whether more rows could not change that."""
    ids = {at: cells for at, cells in content.items() if holds_ids(cells)}
    ids = {at: cells for at, cells in ids.items() if not _NEVER_NODES.fullmatch(word(titles[at]))}
    if len(ids) <= 2:
        # A twin of a column of ids is one too, though its cells be fractions or missing.
        twins = [pair for pair in twin_columns(titles) if {*pair} <= {*content} and (len(ids) < 2 or {*pair} & {*ids})]
        if twins and not by_content(overlaps(titles, ids)):
            return twins if ids or len(twins) == 1 else [], True
        return [*itertools.combinations([*(ids if len(ids) == 2 else content)][:5], 2)], len(ids) == 2
    if len(ids) > MOST_COMPARED:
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
    return twins + rivals, len(varied) < 2 or 10 * most > len(ids[twins[0][0]])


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
    pairs, sure = ([(usable[0], usable[1])], True) if len(usable) == 2 else readings(titles, first_rows)
    if not (sure and len(pairs) == 1):
        pairs, _ = readings(titles, content(usable, True))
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


def column_name(titles: Sequence[str] | None, at: int) -> str | int:
    """The title, if that finds this column again, and else the position."""
    title = titles[at] if titles else ""
    return title if title and title[0] != "-" and "," not in title and _find(titles, 0, title) == at else at + 1


def _find(titles: Sequence[str] | None, width: int, wanted: object) -> int | None:
    text = str(wanted).strip()
    for same in (str.strip, str.casefold) if isinstance(wanted, str) else ():
        for at, title in enumerate(titles or []):
            if same(title) == same(text):
                return at
    return int(text) - 1 if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= width else None


def chosen_column(voice: Voice, titles: Sequence[str] | None, width: int, wanted: object) -> int:
    """The column with this title, or at this position from 1."""
    at = _find(titles, width, wanted)
    if at is None:
        raise voice.error(
            f"has no column {wanted!r}; its columns are {listed([*titles]) if titles else f'1 to {width}'}"
        )
    return at


def chosen_ends(voice: Voice, titles: Sequence[str] | None, width: int, wanted: Any) -> Pair:
    if isinstance(wanted, str) or not hasattr(wanted, "__len__") or len(wanted) != 2:
        raise voice.error(f"end_columns must be two titles or positions, not {wanted!r}")
    tail, head = (chosen_column(voice, titles, width, each) for each in wanted)
    if tail == head:
        raise voice.error(f"end_columns names column {tail + 1} twice")
    return tail, head

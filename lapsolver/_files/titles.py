"""Columns and attributes by their titles: those that speak of ends or weights, and those that a user names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from lapsolver._files.voice import Voice, listed, option, shown

_END = r"(node|vertex|bus)?(id|name|label)?"
_TAIL = re.compile(rf"(source|src|from|start|origin|tail){_END}|node(from|source)|fbus")
_HEAD = re.compile(rf"(target|tgt|dst|dest|destination|to|end|sink|head){_END}|node(to|target)|tbus")
_ID_TITLES = (re.compile(r"(node|vertex|bus)(id|name|label)?"), re.compile(r"id|name"))
_NUMBERED = re.compile(r"(node|vertex|id|bus|n|v)[012ab]|[uvij]")
_WIDEST_HEADER = 2**14  # columns, as in a spreadsheet; a longer line is data
_MARKS = "0/1 1/2 a/b i/j u/v f/t"
_OPPOSITES = (
    "from/to source/target source/sink src/dst start/end begin/end up/down us/ds in/out left/right parent/child "
    "pre/post origin/destination first/second hv/lv von/nach"
)
_LENGTHS = r"resistances?|ohms?|impedance|reactance|length|distance|dist|cost"
_WEIGHT_NAMES = (
    r"(edge)?weights?|w|wt|conductances?|gewicht|poids|peso",
    r".*weight|value|val|capacity|strength|similarity|affinity|admittance|count",
    _LENGTHS,
)


def word(title: str) -> str:
    """A column's title without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", title.casefold())


def columns_named(header: list[str] | None, pattern: re.Pattern[str]) -> list[int]:
    return [column for column, title in enumerate(header or []) if pattern.fullmatch(word(title))]


def id_column(header: list[str] | None) -> list[int]:
    """The column that is titled as the nodes' ids, if there is one."""
    return [column for titles in _ID_TITLES for column in columns_named(header, titles)][:1]


def twin_columns(header: Sequence[str], differences: str = f"{_MARKS} {_OPPOSITES}") -> list[tuple[int, int]]:
    """Pairs of columns whose titles differ as two ends' do, such as bus0 and bus1, or upstream and downstream."""
    if len(header) > _WIDEST_HEADER:
        return []
    words = [word(title) for title in header]
    column = {title: at for at, title in enumerate(words)}
    twins = [(at, column[title]) for at, title in enumerate(words) if title and at != column[title]]
    for one, other in (difference.split("/") for difference in differences.split()):
        for at, title in enumerate(words):
            changed = {title.replace(one, other, 1), other.join(title.rsplit(one, 1))} if one in title else set()
            twins += [(at, column[twin]) for twin in changed if twin in column]
    return sorted(set(twins))


def worded_ends(header: Sequence[str] | None) -> tuple[int, int] | None:
    """The two columns whose titles say in words that they are the ends. A bare start and end may be times."""
    titles = [*(header or [])]
    tails, heads = columns_named(titles, _TAIL), columns_named(titles, _HEAD)
    if not tails or not heads:
        return None
    named = tails + heads
    twins = [(named[a], named[b]) for a, b in twin_columns([titles[at] for at in named], _OPPOSITES)]
    pairs = [*twins, (tails[0], heads[0])]
    return next((pair for pair in pairs if [word(titles[at]) for at in pair] != ["start", "end"]), None)


def names_ends(header: Sequence[str] | None) -> bool:
    """Whether these are titles that people give to the ends of edges."""
    titles = [*(header or [])]
    if columns_named(titles, _TAIL) and columns_named(titles, _HEAD):
        return True
    opposite = [pair for pair in twin_columns(titles, _OPPOSITES) if titles[pair[0]] != titles[pair[1]]]
    numbered = {word(titles[at]) for at in columns_named(titles, _NUMBERED)}
    return len(numbered) > 1 or bool(opposite and len(titles) > 2)


def may_name_ends(cells: list[str]) -> bool:
    """As `names_ends`, or else titles such as station1 and station2 beside a third."""
    return names_ends(cells) or (len(cells) > 2 and any(cells[a] != cells[b] for a, b in twin_columns(cells)))


def may_be_end(title: str) -> bool:
    return bool(title) and title != "Unnamed: 0" and not is_weight_title(title)


def find_weight(source: Voice, titles: list[str]) -> str | None:
    """The column or attribute whose name says that it holds the weights."""
    for names in _WEIGHT_NAMES:
        found = [title for title in titles if re.fullmatch(names, word(title))]
        if len(found) > 1:
            choice = option("weight_column", found[0])
            raise source.error(f"{shown(found[0])} or {shown(found[1])} could be the weights; choose, as in {choice}")
        if found:
            return found[0]
    return None


def is_weight_title(title: str) -> bool:
    return re.fullmatch("|".join(_WEIGHT_NAMES), word(title)) is not None


def named_lengths(title: str) -> str:
    return f"they are named {shown(title)}" if re.fullmatch(_LENGTHS, word(title)) else ""


def note_unweighted(source: Voice, title: str) -> None:
    choices = f"{option('weight_column', title)} or {option('weights', 'ignore')}"
    source.note(f"every edge has weight 1, and {shown(title)} is not used; settle it with {choices}", warning=True)


def column_name(titles: Sequence[str] | None, at: int) -> str | int:
    """The title, if that finds this column again, and else the position."""
    title = titles[at] if titles else ""
    can_be_typed = title and not title.startswith("-") and "," not in title
    return title if can_be_typed and _find(titles, 0, title) == at else at + 1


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


def chosen_ends(voice: Voice, titles: Sequence[str] | None, width: int, wanted: Any) -> tuple[int, int]:
    if isinstance(wanted, str) or not hasattr(wanted, "__len__") or len(wanted) != 2:
        raise voice.error(f"end_columns must be two titles or positions, not {wanted!r}")
    tail, head = (chosen_column(voice, titles, width, each) for each in wanted)
    if tail == head:
        raise voice.error(f"end_columns names column {tail + 1} twice")
    return tail, head

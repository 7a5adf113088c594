"""A ledger as an icicle chart: each scope is as tall as its rounds, and its contents fill that height to its right."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from lapsolver._base.drawing import figure

_COLOURS = ("#9ecae9", "#ffbf79", "#a8d8a0", "#d6b5d9", "#f2cf5b", "#ff9d98", "#83d0c9", "#d8b5a5")
_GREY = "#d9d9d9"
_LINES_OF_TEXT = 42  # that fit in the chart's height
_LONGEST_NAME = 26


class Cell(NamedTuple):
    """Rounds `start` to `start + rounds` of the total, in one column. A leaf reaches the last column."""

    path: tuple[str, ...]
    start: int
    rounds: int
    leaf: bool


def cells(scope: dict[str, Any], depth: int | None, above: tuple[str, ...] = (), start: int = 0) -> Iterator[Cell]:
    """The scope, then its inner scopes and its lines, the longest first. Lines of one primitive are added up."""
    path, lines = (*above, scope["name"]), Counter[str]()
    for line in scope["lines"]:
        lines[line["primitive"]] += line["rounds"]
    contents: list[Any] = [*scope["scopes"], *({"name": name, "rounds": rounds} for name, rounds in lines.items())]
    contents = [] if depth == 0 else [item for item in contents if item["rounds"]]
    yield Cell(path, start, scope["rounds"], not contents)
    for item in sorted(contents, key=lambda item: -item["rounds"]):
        yield from cells({"lines": [], "scopes": [], **item}, depth and depth - 1, path, start)
        start += item["rounds"]


def draw_ledger(ledger: dict[str, Any], depth: int | None) -> Any:
    """Scopes of one name have one colour, and a leaf is a paler shade of its scope's."""
    from_top = list(cells(ledger, depth))
    columns, total = max(len(cell.path) for cell in from_top), max(ledger["rounds"], 1)
    drawing = figure(max(1.9 * columns + 1, 8), 6.5)
    axes, colours = drawing.subplots(), {ledger["name"]: _GREY}
    for cell in sorted(from_top, key=lambda cell: -cell.rounds):  # so the largest differ most
        column, large = len(cell.path) - 1, cell.rounds * _LINES_OF_TEXT >= total
        scope = cell.path[max(column - cell.leaf, 0)]
        colour = colours.setdefault(scope, _COLOURS[(len(colours) - 1) % len(_COLOURS)])
        width = columns - column if cell.leaf else 1
        style = {"color": (colour, 0.45 if cell.leaf else 1), "edgecolor": "0.35", "linewidth": 0.4}
        axes.barh(cell.start, width, cell.rounds, column, align="edge", **style)
        if large:
            middle = cell.start + cell.rounds / 2
            axes.text(column + 0.04, middle, _label(cell, total, width), va="center", fontsize=8, parse_math=False)
    axes.set(xlim=(0, columns), ylim=(total, 0), xticks=[], ylabel="rounds")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    axes.set_title(f"{ledger['rounds']:,} rounds in {ledger['model']}")
    return drawing


def _label(cell: Cell, total: int, width: int) -> str:
    count, name = f"{cell.rounds:,}", cell.path[-1]
    two_lines = cell.rounds * _LINES_OF_TEXT >= 2 * total and width == 1
    room = _LONGEST_NAME * width - (0 if two_lines else len(count) + 2)
    name = name if len(name) <= room else f"{name[: room - 1]}…"
    return f"{name}\n{count}" if two_lines else f"{name}  {count}"

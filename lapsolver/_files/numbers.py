"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from lapsolver._files.source import Source
from lapsolver._files.voice import option, shown

_GAPS = " '’"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(mark + "dD", ".ee", other + _GAPS) for mark, other in (".,", ",.")}


def number(cell: str, mark: str) -> float | None:
    """The value of a cell under a decimal mark, with any thousands separators; None if it has none."""
    if not cell.isascii():
        if not all(character.isdecimal() or not character.isdigit() for character in cell):
            return None  # normalising would turn 10² into 102
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_count(cell: str) -> bool:
    """Whether a cell is plain digits, and few enough for `int` to take."""
    return cell.isdecimal() and len(cell) < 30


def parse_numbers(source: Source, cells: list[str], delimiter: str | None, line: Callable[[int], int]) -> np.ndarray:
    """Read cells under the one decimal mark that fits them all."""
    marks = source.decimal or ".,"
    readings = {mark: np.array([number(cell, mark) for cell in cells], dtype=np.float64) for mark in marks}
    fitting = [mark for mark in marks if not np.isnan(readings[mark]).any()]
    if not fitting:
        failed = np.isnan(list(readings.values()))
        if failed.all(axis=0).any():
            bad = int(failed.all(axis=0).argmax())
            problem = f"{shown(cells[bad])} is not a finite number" if cells[bad] else "a value is missing"
            under = f" with the decimal mark {marks!r}" if is_number(cells[bad]) else ""
            raise source.error(f"{problem}{under}; correct or remove the line", line(bad))
        comma, point = map(int, failed.argmax(axis=1))
        raise source.error(
            f"{shown(cells[comma])} has a decimal comma, but {shown(cells[point])} on line {line(point)} has a "
            "decimal point; use one mark throughout",
            line(comma),
        )
    if len(fitting) == 2 and (differs := readings["."] != readings[","]).any():
        at = int(differs.argmax())
        doubt = (
            f"{shown(cells[at])} could be {readings['.'][at]:g} or {readings[','][at]:g}; "
            f"name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
        )
        if any("," in cell for cell in cells):
            raise source.error(doubt, line(at))
        if delimiter == ";":
            source.note(f"the point was read as the decimal mark, but on line {line(at)} {doubt}", warning=True)
    if source.is_workbook and fitting == [","] and not source.decimal:
        _doubt_own_numbers(source, cells, readings)
    note_mark(source, fitting)
    return readings[fitting[0]]


def _doubt_own_numbers(source: Source, cells: list[str], readings: dict[str, np.ndarray]) -> None:
    """A workbook's own numbers come with a point, which a comma in a cell of text would turn into thousands."""
    differs = ~np.isnan(readings["."]) & (readings["."] != readings[","])
    if differs.any():
        at = int(differs.argmax())
        source.note(
            f"{shown(cells[at])} is read as {readings[','][at]:g}, as cells of text have decimal commas; "
            f"{option('decimal', ',')} keeps it as it is if the cell holds a number",
            warning=True,
        )


def note_mark(source: Source, fitting: list[str]) -> None:
    if fitting == [","] and not source.decimal:
        source.note("the comma was read as the decimal mark")

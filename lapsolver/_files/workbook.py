"""A sheet of a workbook as tab-separated text, a line to a row, so that every reader of tables can take it."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress, islice, repeat
from typing import Any

from lapsolver._files.voice import Voice, listed, option, shown

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]
"""The visible sheets by title, each as a function that gives its rows from the first."""

_LAST_ROW = 2**20
_CELL_BYTES = 64  # that calamine and Python spend on each cell of a sheet's bounding box, even an empty one
_EDGE_SHEETS = re.compile(r"edges?|edge ?list|links?|lines|branches|pipes|connections|arcs|ties", re.IGNORECASE)


def sheet_text(voice: Voice, data: bytes, wanted: str | int | None, chooser: str, mark: str) -> bytes:
    """`wanted` is a title or a position from 1, and `chooser` the option that gives it.

    Numbers are written with the decimal `mark` under which the text will be read.
    """
    with voice.parsing("workbook"):
        sheets = _sheets(voice, data)
        title = _only_table(voice, sheets, chooser) if wanted is None else _named(voice, sheets, wanted)
        if len(sheets) > 1:
            voice.note(f"read the sheet {shown(title)}")
        lines, size = [], 0
        for row in sheets[title]():
            lines.append("\t".join(map(_as_text, row, repeat(mark))).rstrip("\t"))
            size += len(lines[-1])
            if len(lines) > _LAST_ROW:
                raise voice.error(f"the sheet {shown(title)} goes past row {_LAST_ROW:,}, the last that there can be")
            if not len(lines) % 1024:
                voice.check_bytes(size)
    return "\n".join(_without_margin(lines)).encode()


def _without_margin(lines: list[str]) -> list[str]:
    """Drop the empty columns before the table. A lone cell, such as a title, has no say in them."""
    is_row = ["\t" in line.lstrip("\t") for line in lines]
    margins = [len(line) - len(line.lstrip("\t")) for line in compress(lines, is_row)]
    margin = "\t" * min(margins, default=0)
    return [line.removeprefix(margin) if row else line.strip() for line, row in zip(lines, is_row, strict=True)]


def _sheets(voice: Voice, data: bytes) -> Sheets:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        voice.check_bytes(sum(item.file_size for item in archive.infolist()))
        if "content.xml" not in archive.namelist():
            book = voice.library("openpyxl", "sheets").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: partial(_rows, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
        voice.check_bytes(_CELL_BYTES * _cells_spanned(archive.read("content.xml")))
    calamine = voice.library("python_calamine", "sheets")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(title: str) -> Any:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    visible = calamine.SheetVisibleEnum.Visible
    return {sheet.name: partial(rows, sheet.name) for sheet in book.sheets_metadata if sheet.visible == visible}


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # which some programs state wrongly
    return sheet.iter_rows(values_only=True)


def _cells_spanned(content: bytes) -> int:
    """The area up to the last values of an OpenDocument file, which can repeat a row or a cell any number of times."""
    area = rows = columns = height = width = 0
    for name, attributes in re.findall(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)", content):
        repeated = re.search(rb"-repeated=[\"'](\d+)", attributes)
        count = int(repeated[1]) if repeated else 1
        if name == b"table":
            area, rows, height, width = area + height * width, 0, 0, 0
        elif name == b"table-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"office:" in attributes:
                height, width = rows, max(width, columns)
    return area + height * width


def _named(voice: Voice, sheets: Sheets, wanted: str | int) -> str:
    found = [title for title in sheets if isinstance(wanted, str) and title.casefold() == wanted.casefold()]
    found = found or [title for place, title in enumerate(sheets, 1) if str(place) == str(wanted)]
    if not found:
        raise voice.error(f"has no sheet {wanted!r}; its sheets are {listed([*sheets])}")
    return found[0]


def _only_table(voice: Voice, sheets: Sheets, chooser: str) -> str:
    """The one sheet that holds a table, or the one whose title says that it holds the edges."""
    widths = {
        title: [sum(cell not in (None, "") for cell in row) for row in islice(rows(), 200)]
        for title, rows in sheets.items()
    }
    filled = [title for title in sheets if any(widths[title])]
    tables = [title for title in filled if sum(width > 1 for width in widths[title]) > 1] or filled
    if not tables:
        raise voice.error("is empty")
    named = [title for title in tables if chooser == "sheet" and _EDGE_SHEETS.fullmatch(title.strip())]
    if len(named) != 1 and len(tables) > 1:
        choices = " or ".join(option(chooser, title) for title in tables[:8])
        raise voice.error(f"has a table on {len(tables)} sheets; choose {choices}")
    return (named or tables)[0]


def _as_text(cell: Any, mark: str) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        is_whole = cell.is_integer() and abs(cell) < 1e15
        return str(int(cell)) if is_whole else repr(cell).replace(".", mark)
    text = str(cell)
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\r\n]', text) else text

"""Rows and columns of text: a row-by-row reader defines them, and numpy or a kernel speeds up regular tables."""

from __future__ import annotations

import array
import csv
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lapsolver._files.layout import Row, find_delimiter, find_header, is_comment, usual_width
from lapsolver._files.lines import blocks_of, lines_of, regular_lines
from lapsolver._files.numbers import is_number, note_mark, number, parse_numbers
from lapsolver._files.source import Source
from lapsolver._files.voice import option, shown

COMPILED_BYTES = 1 << 25
"""From this size on, a kernel repays its first compilation."""

_SAMPLE_ROWS = 200
_DEEP_CELLS = 1 << 20
_LOADTXT_TRUNCATES = np.lib.NumpyVersion(np.__version__) < "2.3.0"  # it reads 1.5 as the integer 1, and only warns
_NO_INTEGER = rb"[.eEnN]|\d{19}"


class Cells(NamedTuple):
    """`ids` holds the ids themselves where `labels` is None, and else positions in `labels`."""

    ids: np.ndarray
    labels: list[str] | None
    values: np.ndarray


class Table:
    """The rows of `text` from byte `start` on, each with `width` cells."""

    def __init__(self, source: Source, text: bytes, start: int = 0, delimiter: str | None = None) -> None:
        self.source, self.text, self.start, self.delimiter = source, text, start, delimiter
        self.header: list[str] | None = None
        self.titles: list[Row] = []
        self.comments: list[str] = []
        self.advice = ""
        self.sample = list(itertools.islice(self.rows(), _SAMPLE_ROWS))
        self.goes_on = len(self.sample) == _SAMPLE_ROWS
        self.width = usual_width(self.sample)

    @classmethod
    def detect(
        cls, source: Source, text: bytes, is_header: Callable[[list[str]], object], asked: Sequence[str] = ()
    ) -> Table:
        """Find the delimiter, and set the titles, the header and the leading comments apart from the data."""
        stated = re.match(rb'"?sep=([\t,;|])"?[\t,;|]*\n', text, re.IGNORECASE)
        start = stated.end() if stated else 0
        if stated:
            delimiter: str | None = stated[1].decode()
        elif source.is_workbook:
            delimiter = "\t"
        else:
            lines = (line for line in lines_of(text, start) if line.strip() and not is_comment(line))
            delimiter = find_delimiter(list(itertools.islice(lines, _SAMPLE_ROWS)), source.decimal)
        table = cls(source, text, start, delimiter)
        skipped, table.header = find_header(table.sample, is_header, asked)
        table.titles, table.sample = table.sample[:skipped], table.sample[skipped:]
        if not table.sample:
            raise source.error("has no rows of data")
        stream = io.BytesIO(text)
        above = [line.decode().strip() for line in itertools.islice(stream, table.sample[0][0] - 1)]
        table.start = stream.tell()
        table.comments = [line for line in above if is_comment(line)]
        table.width = usual_width(table.sample)
        table._fit_header(above, is_header)
        return table

    def _fit_header(self, above: list[str], is_header: Callable[[list[str]], object]) -> None:
        """Give the header a title for each column, or drop it; without one, look for it among the comments."""
        if self._has_row_names(above):
            self.header = self.titles[-1][1]
            self.header.insert(0, "")
        elif self.header:
            has_spaced_titles = self.delimiter is None and len(self.header) > self.width
            if has_spaced_titles and not is_header(self.header):
                self.header = None
            else:
                self.width = len(self.header)
        else:
            for comment in self.comments:
                titles = [title.strip() for title in comment.lstrip("#% \t").split(self.delimiter)]
                if len(titles) == self.width and is_header(titles):
                    self.header = titles

    def _has_row_names(self, above: list[str]) -> bool:
        """R writes a name before each row, and no title for that column. By default it quotes both."""
        if not self.titles or len(self.titles[-1][1]) != self.width - 1 or any(map(is_number, self.titles[-1][1])):
            return False
        names = [cells[0] for _, cells in self.sample]
        if len(set(names)) < len(names):
            return False
        if above[self.titles[-1][0] - 1].startswith('"') and self.text.startswith(b'"', self.start):
            return True
        counted = len(names) > 2 and all(map(str.isdecimal, names)) and names == sorted(names, key=float)
        if not (counted and self.header is self.titles[-1][1] and self.delimiter != ","):
            return False
        self.source.note("the header lacks a title, so the first column is read as row numbers", warning=True)
        return True

    def content(self, columns: Sequence[int], deep: bool = False) -> dict[int, list[str]]:
        """The cells of some columns in the first rows; if `deep`, in enough rows to show which values recur."""
        rows = list(itertools.islice(self.rows(), max(_DEEP_CELLS // self.width, 5000))) if deep else self.sample
        return {at: [cells[at] if at < len(cells) else "" for _, cells in rows] for at in columns}

    def rows(self) -> Iterator[Row]:
        line = self.text.count(b"\n", 0, self.start)
        lines = lines_of(self.text, self.start)
        for text in lines:
            line += 1
            first = line
            if is_comment(text):
                continue
            if '"' in text:
                spaced = text if self.delimiter else text.strip().replace("\t", " ")
                continued = (each + "\n" for each in itertools.chain([spaced], lines))
                reader = csv.reader(continued, delimiter=self.delimiter or " ", skipinitialspace=True, strict=True)
                try:
                    cells = [cell.strip() for cell in next(reader)]
                except csv.Error:
                    raise self.source.error(f"the quotes in {shown(text)} do not close a cell", line) from None
                line += reader.line_num - 1
            elif self.delimiter:
                cells = [cell.strip() for cell in text.split(self.delimiter)]
            else:
                cells = text.split()
            if not self.delimiter and "#" in cells[1:]:
                del cells[cells.index("#", 1) :]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield first, cells

    def line(self, row: int) -> int:
        """Only messages need line numbers, so they are found again rather than kept."""
        return next(itertools.islice(self.rows(), int(row), None))[0]

    def first_line(self, found: np.ndarray) -> int:
        """The line of the first true entry of a mask with one row for each row of the table."""
        return self.line(int(found.reshape(len(found), -1).any(axis=1).argmax()))

    def is_numeric(self, column: int) -> bool:
        return any(column < len(cells) and is_number(cells[column]) for _, cells in self.sample)

    def read(self, id_columns: Sequence[int], value_columns: Sequence[int]) -> Cells:
        """Return the chosen columns; every value is finite."""
        cells = None
        if self.sample and len(self.text) >= COMPILED_BYTES:
            cells = self._read_compiled(id_columns, value_columns)
        if not cells and self.sample and not (value_columns and self._point_in_doubt(value_columns)):
            cells = self._read_regular(id_columns, value_columns, integers=True)
            cells = cells or self._read_regular(id_columns, value_columns, integers=False)
        cells = cells or self._read_by_row(id_columns, value_columns)
        if not np.isfinite(cells.values).all():
            bad = ~np.isfinite(cells.values)
            message = f"{cells.values[bad][0]} is not a finite number; correct or remove the line"
            raise self.source.error(message, self.first_line(bad))
        if cells.labels and "" in cells.labels:
            line = self.first_line(cells.ids == cells.labels.index(""))
            raise self.source.error("a node id is missing; correct the line, or remove it if it is a total", line)
        return cells

    def _read_compiled(self, id_columns: Sequence[int], value_columns: Sequence[int]) -> Cells | None:
        """Return None for anything that the row-by-row reader might see differently."""
        from lapsolver._files.scan import scan

        sample = [cell for _, cells in self.sample for at in value_columns for cell in cells[at : at + 1]]
        fitting = [mark for mark in self.source.decimal or ".," if all(number(c, mark) is not None for c in sample)]
        if not fitting or (len(fitting) == 2 and self.delimiter == ";" and "." in "".join(sample)):  # as in 1.234
            return None
        found = scan(self.text, self.start, self.delimiter, fitting[0], self.width, id_columns, value_columns)
        if found is None:
            return None
        ids, labels, values = found
        labels = labels and [label.strip() for label in labels]
        if labels and _irregular(labels):
            return None
        note_mark(self.source, fitting)
        return Cells(ids, labels, values)

    def _point_in_doubt(self, columns: Sequence[int]) -> bool:
        """Whether a point in these columns may separate thousands, which numpy's parser would not see."""
        if self.source.decimal or self.delimiter != ";":
            return self.source.decimal == ","
        sample = (cells[column] for _, cells in self.sample for column in columns if column < len(cells))
        return all(re.fullmatch(r"[^.]*|-?[1-9]\d{0,2}\.\d{3}", cell) for cell in sample)

    def _read_regular(self, id_columns: Sequence[int], value_columns: Sequence[int], integers: bool) -> Cells | None:
        """Return None for anything that the row-by-row reader might see differently."""
        if integers and id_columns and _LOADTXT_TRUNCATES and re.compile(_NO_INTEGER).search(self.text, self.start):
            return None
        codes = _numbering()
        types = dict.fromkeys(id_columns, "i8") | dict.fromkeys(value_columns, "f8")
        blocks = (regular_lines(block, self.delimiter, integers) for block in blocks_of(self.text, self.start))
        try:
            parsed = np.loadtxt(
                itertools.chain.from_iterable(blocks),
                dtype=[(str(column), types.get(column, "U1")) for column in range(self.width)],
                delimiter=self.delimiter,
                comments=None,
                quotechar='"',
                converters=None if integers else dict.fromkeys(id_columns, codes.__getitem__),
                ndmin=1,
            )
        except ValueError:
            return None
        labels = [label.strip() for label in codes]
        if _irregular(labels):
            return None
        ids, values = np.empty((len(parsed), len(id_columns)), np.int64), np.empty((len(parsed), len(value_columns)))
        for block, columns in ((ids, id_columns), (values, value_columns)):
            for position, column in enumerate(columns):
                block[:, position] = parsed[str(column)]
        return Cells(ids, None if integers else labels, values)

    def _read_by_row(self, id_columns: Sequence[int], value_columns: Sequence[int]) -> Cells:
        labels, spellings = _numbering(), _numbering()
        ids, values, count = array.array("q"), array.array("q"), 0
        last = max([*id_columns, *value_columns])
        for line, cells in self.rows():
            count += 1
            if len(cells) != self.width:
                if len(cells) > self.width or (not self.delimiter and len(cells) <= last):
                    raise self._ragged(line, cells)
                cells += [""] * (self.width - len(cells))
            ids.extend([labels[cells[column]] for column in id_columns])
            values.extend([spellings[cells[column]] for column in value_columns])
        spelling = np.array(values, np.int64).reshape(count, len(value_columns))
        numbers = parse_numbers(self.source, [*spellings], self.delimiter, lambda at: self.first_line(spelling == at))
        return Cells(np.array(ids, np.int64).reshape(count, len(id_columns)), list(labels), numbers[spelling])

    def _ragged(self, line: int, cells: list[str]) -> Exception:
        advice = self.advice
        if self.delimiter == ",":
            advice = f"; quote a cell that holds a comma, and for a bare column pass {option('decimal', ',')}"
        row = shown((self.delimiter or " ").join(cells))
        return self.source.error(f"expected {self.width} fields but found {len(cells)} in {row}{advice}", line)


def _irregular(labels: list[str]) -> bool:
    """Whether a label may stem from an empty row, a remark or a misplaced quote."""
    return "" in labels or "#" in labels or '"' in "".join(labels)


def _numbering() -> dict[Any, int]:
    """A dictionary that gives each new key the next number, without leaving C."""
    return defaultdict(itertools.count().__next__)

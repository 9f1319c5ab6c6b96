"""Rows of numbers, as programs, spreadsheets and people save them."""

from __future__ import annotations

import csv
import re
from array import array
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cutpool.arrays import Floats, Ints
from distbb.errors import InputError
from distbb.formats.source import error_at
from distbb.formats.text import COMMENT_MARKS, blocks, lines, quoted, to_float

_SAMPLE = 200  # lines that decide the separator
_PLAIN = b"0123456789+-.eE \t\n"
_STARTS_AS_DATA = re.compile(r"""[\s"',;]*[-+]?[.,]?\d""")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # 1,234: thousands, or three decimals?
_POINT_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")  # likewise, where cells end in ;
# Thousands marks that cannot be decimal marks: spaces, or commas before a point, or the reverse.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:(?: \d{3})+(?:[.,]\d+)?|(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+)"
)
_FAILED_FORMULA = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_COMMENT = re.compile(r"\s(?:#|%|//|!)")


@dataclass(frozen=True)
class Table:
    values: Floats  # row after row
    widths: Ints  # how many values each row has
    lines: Ints  # the line of each row
    label: tuple[int, str] | None = None  # line and text of the first row label, if rows have any

    def __len__(self) -> int:
        return len(self.widths)

    def after(self, rows: int) -> Table:
        skipped = int(self.widths[:rows].sum())
        return Table(self.values[skipped:], self.widths[rows:], self.lines[rows:], self.label)

    def error(self, row: int, cause: object) -> InputError:
        return error_at(int(self.lines[row]), cause)

    def error_at_value(self, place: int, cause: object) -> InputError:
        return self.error(int(np.searchsorted(np.cumsum(self.widths), place, "right")), cause)

    def unlabelled(self) -> Table:
        if self.label:
            raise _not_a_number(*self.label)
        return self

    def rectangle(self, width: int) -> Floats:
        for row in np.flatnonzero(self.widths != width)[:1]:
            raise self.error(row, f"expected {width} numbers, found {self.widths[row]}")
        return self.values.reshape(-1, width)


def read_table(text: str, free_text_after: bool = False) -> Table:
    """Titles and headers above the numbers, comments and empty rows are skipped."""
    reader = _TableReader(_separator(text))
    for first, block in blocks(text):
        if not reader.add_plain(first, block) and not reader.add(first, block, free_text_after):
            break
    return reader.finish()


def counts_up(values: Floats) -> bool:
    """Whether these may be the numbers of rows or columns."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _not_a_number(line: int, cell: str) -> InputError:
    return error_at(line, f"expected a number, found {quoted(cell) if cell else 'no value'}")


def _content(line: str) -> str:
    line = line.strip(" ")
    start = line.lstrip('"\t')
    if _FAILED_FORMULA.match(start):
        return line
    if start.startswith((*COMMENT_MARKS, "c ", "c\t")) and not _is_row_c(line):
        return ""
    return _COMMENT.split(line, maxsplit=1)[0].rstrip()


def _is_row_c(line: str) -> bool:
    """A row labelled c, as opposed to a DIMACS-style comment."""
    words = line.split()
    return words[0] == "c" and len(words) > 3 and None not in map(to_float, words[1:])


def _unformatted(cell: str) -> str:
    """A number without a spreadsheet's thousands marks, and with (5) as -5; else the cell."""
    plain = f"-{cell[1:-1]}" if cell[:1] == "(" and cell[-1] == ")" else cell
    if _THOUSANDS.fullmatch(plain):
        plain = plain.replace(plain.lstrip("+-0123456789")[0], "")
    return cell if to_float(plain.replace(",", ".")) is None else plain


def _separator(text: str) -> str | None:
    """The character between cells, or None for any white space."""
    filled = (content for _, line in lines(text) if (content := _content(line)))
    sample = list(islice(filled, _SAMPLE))
    sample = [line for line in sample if _STARTS_AS_DATA.match(line)] or sample[-1:]
    joined = "\n".join(line[:2000] for line in sample)
    for separator in ";|":
        if separator in joined:
            return separator
    if re.search(r"""[\d."] *\t *[-+\d."]""", joined):
        return "\t" if not re.search(r"\d +[-+.]?\d", joined) and "\t\t" not in joined else None
    return "," if "," in joined and not re.search(r"\d +[-+.]?\d", joined) else None


class _TableReader:
    def __init__(self, separator: str | None) -> None:
        self.separator = separator
        self.values, self.widths, self.lines = array("d"), array("q"), array("q")
        self.labels: dict[int, str] = {}  # by row
        # The first cell of each kind, with its line: together they tell what a comma means.
        self.seen: dict[str, tuple[int, str]] = {}
        self.doubtful: dict[int, tuple[int, str]] = {}  # titles of mostly numbers, by cell count

    def add_plain(self, first: int, block: str) -> bool:
        """The fast path, for a block of nothing but plain numbers and white space."""
        data = block.encode()
        if self.separator not in (None, "\t") or data.translate(None, _PLAIN):
            return False
        try:
            values = np.array(data.split(), float)
        except ValueError:
            return False
        characters = np.frombuffer(b" " + data, np.uint8)
        filled = characters > ord(" ")
        starts = np.flatnonzero(filled[1:] & ~filled[:-1])
        widths = np.bincount(np.searchsorted(np.flatnonzero(characters == 10), starts, "right"))
        self.values.frombytes(values.tobytes())
        self.widths.frombytes(widths[widths > 0].astype(np.int64).tobytes())
        self.lines.frombytes((first + np.flatnonzero(widths)).astype(np.int64).tobytes())
        return True

    def add(self, first: int, block: str, free_text_after: bool) -> bool:
        """False once the free text after the numbers has begun."""
        for line, content in enumerate(block.split("\n"), first):
            cells = self._cells(line, _content(content))
            if not cells:
                continue
            values = [to_float(cell.replace(",", ".")) for cell in cells]
            if None in values:
                cells = [_unformatted(cell) for cell in cells]
                values = [to_float(cell.replace(",", ".")) for cell in cells]
            words = values.count(None)
            if values[0] is None and free_text_after and len(self.widths) > len(self.labels):
                return False
            if values[0] is None and words == 1 and len(cells) > 1:
                self.labels[len(self.widths)] = cells[0]
                cells, values = cells[1:], values[1:]
            elif words:
                is_title = values[0] is None or 2 * words >= len(cells)
                if is_title and len(self.widths) == len(self.labels):
                    if 2 * (words - 1) < len(cells) - 1:
                        self.doubtful[len(cells)] = line, cells[values.index(None, 1)]
                    continue
                raise _not_a_number(line, cells[values.index(None)])
            if (
                self.separator == ";"
                or "." in content
                or '"' in content
                or ("," in content and self.separator != ",")
            ):
                self._note_marks(line, cells)
            self.values.extend(values)  # type: ignore[arg-type]
            self.widths.append(len(values))
            self.lines.append(line)
        return True

    def _cells(self, line: int, content: str) -> list[str]:
        if self.separator is None:
            return [word.strip("\"'") for word in content.rstrip(", ").split()]
        try:
            row = next(csv.reader([content], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise error_at(line, error) from None
        cells = [cell.strip().strip("'") for cell in row]
        filled = [place for place, cell in enumerate(cells) if cell]
        return cells[filled[0] : filled[-1] + 1] if filled else []

    def _note_marks(self, line: int, cells: list[str]) -> None:
        for cell in cells:
            if "," in cell:
                certain = self.separator == ";" or not _GROUPED.fullmatch(cell)
                self.seen.setdefault("comma" if certain else "grouped", (line, cell))
            elif "." in cell:
                self.seen.setdefault("point", (line, cell))
                if self.separator == ";" and not _POINT_GROUPED.fullmatch(cell):
                    self.seen.setdefault("decimal point", (line, cell))
            else:
                self.seen.setdefault("whole", (line, cell))

    def _require_one_decimal_mark(self) -> None:
        comma = self.seen.get("comma") or self.seen.get("grouped")
        if comma and "point" in self.seen:
            line, cell = self.seen["point"]
            cause = f"has a comma, but {quoted(cell)} on line {line} has a point"
            raise error_at(comma[0], f"{quoted(comma[1])} {cause}; use one decimal mark throughout")
        if comma and "comma" not in self.seen:
            cause = "may mark thousands or decimals; write a decimal point and no grouping"
            raise error_at(comma[0], f"the comma in {quoted(comma[1])} {cause}")
        if self.separator == ";" and self.seen.keys() == {"point", "whole"}:
            line, cell = self.seen["point"]
            cause = f"may mark thousands or decimals; write {cell.replace('.', '')} or {cell}0"
            raise error_at(line, f"the point in {quoted(cell)} {cause}")

    def _require_title(self, row: int, start: int) -> None:
        """As many cells as the last row has: then the word stands where a number should."""
        width = self.widths[row]
        is_full = width > 1 and width + 1 == self.widths[-1]
        if is_full and not counts_up(np.array(self.values[start : start + width])):
            raise _not_a_number(self.lines[row], self.labels[row])

    def finish(self) -> Table:
        if not self.widths:
            raise InputError("the file holds no row of numbers")
        self._require_one_decimal_mark()
        last = len(self.widths) - 1
        if last in self.labels and self.widths[last] + 1 in self.doubtful:
            raise _not_a_number(*self.doubtful[self.widths[last] + 1])
        titles = start = 0  # a title such as "Run 7" looks like a labelled row
        while titles in self.labels and (
            last not in self.labels or self.widths[titles] != self.widths[last]
        ):
            self._require_title(titles, start)
            titles, start = titles + 1, start + self.widths[titles]
        labels = ((self.lines[row], word) for row, word in self.labels.items() if row >= titles)
        columns = np.asarray(self.values), np.asarray(self.widths), np.asarray(self.lines)
        table = Table(*columns, next(labels, None)).after(titles)
        for place in np.flatnonzero(~np.isfinite(table.values))[:1]:
            raise table.error_at_value(
                place, f"expected a finite number, found {table.values[place]}"
            )
        return table

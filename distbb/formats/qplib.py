"""The QPLIB format (Furini and others, "QPLIB: a library of quadratic programming instances")."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.formats.source import Source, error_at
from distbb.formats.text import COMMENT_MARKS, count, finite, lines, number, quoted
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_ROWS, MAX_TERMS, MAX_VARIABLES


def read_qplib(source: Source) -> Program:
    records = _Records(source.text)
    try:
        builder = _parse(records)
    except InputError as error:
        raise error_at(records.line, error) from None
    return builder.build()


class _Records:
    """Lines of values. Whatever follows the values on a line is a comment."""

    def __init__(self, text: str) -> None:
        self._lines = lines(text)
        self.line = 1

    def words(self, needed: int, what: str) -> list[str]:
        for line, content in self._lines:
            words = content.partition("#")[0].split()
            if words and not words[0].startswith(COMMENT_MARKS):
                self.line = line
                if len(words) < needed:
                    raise InputError(f"expected {needed} values for {what}, found {len(words)}")
                return words
        raise InputError(f"the file ends before {what}")

    def value(self, what: str) -> float:
        return number(self.words(1, what)[0])

    def count(self, limit: int, what: str) -> int:
        return count(self.value(f"the number of {what}"), limit, what)

    def entries(self, sizes: tuple[int, ...], what: str) -> Iterator[tuple[list[int], str]]:
        """A count, then that many lines of indices and a value."""
        for _ in range(self.count(MAX_TERMS, what)):
            words = self.words(len(sizes) + 1, what)
            yield list(map(_index, words, sizes)), words[len(sizes)]

    def vector(self, size: int, what: str) -> Floats:
        """A default, then the entries that differ from it."""
        values = np.full(size, self.value(f"the default of the {what}"))
        for (place,), word in self.entries((size,), what):
            values[place] = number(word)
        return values


def _index(word: str, size: int) -> int:
    if len(word) < 10 and word.isdecimal() and 1 <= (index := int(word)) <= size:
        return index - 1
    value = finite(word)
    if not (1 <= value <= size and value.is_integer()):
        raise InputError(f"the index {quoted(word)} is not from 1 to {size}")
    return int(value) - 1


def _parse(records: _Records) -> Builder:
    builder = Builder()
    objective_kind, variable_kind, row_kind = _kinds(records)
    sense = records.words(1, "the sense")[0]
    if not re.fullmatch(r"(?i)(min|max)(imi[sz]e)?", sense):
        raise InputError(f"expected minimize or maximize, found {quoted(sense)}")
    builder.maximize = sense.lower().startswith("max")
    n = records.count(MAX_VARIABLES, "variables")
    has_rows = row_kind not in "NB"
    m = records.count(MAX_ROWS, "rows") if has_rows else 0
    # A quadratic part is half the sum over the listed entries, which are not mirrored.
    if objective_kind != "L":
        for pair, word in records.entries((n, n), "quadratic terms of the objective"):
            builder.add_term(OBJECTIVE, finite(word) / 2, *pair)
    linear = records.vector(n, "linear terms of the objective")
    builder.add_terms(OBJECTIVE, linear[linear != 0], np.flatnonzero(linear))
    builder.add_term(OBJECTIVE, records.value("the objective's constant"))
    if row_kind in "DCQ":
        for (row, *pair), word in records.entries((m, n, n), "quadratic terms of the rows"):
            builder.add_term(row, finite(word) / 2, *pair)
    if has_rows:
        for (row, variable), word in records.entries((m, n), "linear terms of the rows"):
            builder.add_term(row, finite(word), variable)
    infinity = records.value("the value for infinity")
    if infinity <= 0:
        raise InputError(f"the value for infinity is {infinity:g}")
    sides = _intervals(records, m, infinity, "sides") if has_rows else (np.zeros(0), np.zeros(0))
    lower, upper, integer = _domains(records, n, infinity, variable_kind)
    start = records.vector(n, "starting values")
    if has_rows:
        records.vector(m, "starting multipliers of the rows")
    records.vector(n, "starting multipliers of the bounds")
    # QPLIB's other files, its solutions among them, count from 2: number 1 is the objective.
    letters = np.where(integer, np.where((lower == 0) & (upper == 1), "b", "i"), "x").tolist()
    names = [f"{letter}{place}" for place, letter in enumerate(letters, 2)]
    builder.add_variables(_renamed(records, names, "variable names"), lower, upper, integer)
    row_names = [f"e{place}" for place in range(2, m + 2)]
    builder.add_rows(_renamed(records, row_names, "row names"), *sides)
    builder.start = dict(enumerate(start.tolist())) if start.any() else {}
    return builder


def _kinds(records: _Records) -> tuple[str, str, str]:
    records.words(1, "the name")
    code = records.words(1, "the type")[0].upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", code):
        raise InputError(f"expected a type of three letters, such as QCL, found {quoted(code)}")
    return code[0], code[1], code[2]


def _intervals(records: _Records, size: int, infinity: float, what: str) -> tuple[Floats, Floats]:
    lower, upper = records.vector(size, f"lower {what}"), records.vector(size, f"upper {what}")
    return np.where(lower <= -infinity, -np.inf, lower), np.where(upper >= infinity, np.inf, upper)


def _domains(records: _Records, n: int, infinity: float, kind: str) -> tuple[Floats, ...]:
    if kind == "B":
        return np.zeros(n), np.ones(n), np.ones(n)
    lower, upper = _intervals(records, n, infinity, "bounds")
    types = records.vector(n, "variable types") if kind in "MG" else np.full(n, float(kind == "I"))
    if not np.isin(types, (0, 1, 2)).all():
        raise InputError("a variable type is not 0 (continuous), 1 (integer) or 2 (binary)")
    lower[types == 2], upper[types == 2] = 0.0, 1.0
    return lower, upper, np.minimum(types, 1.0)


def _renamed(records: _Records, names: list[str], what: str) -> list[str]:
    for (place,), name in records.entries((len(names),), what):
        names[place] = name
    if len(set(names)) < len(names):
        raise InputError(f"two {what} are the same")
    return names

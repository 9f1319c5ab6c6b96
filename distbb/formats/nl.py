"""AMPL's .nl format, text and binary (Gay, "Writing .nl Files"), for polynomial models."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cutpool.arrays import Bools
from distbb.errors import InputError
from distbb.formats.nl_expressions import ExpressionReader
from distbb.formats.nl_stream import END, HEADER_LINES, BinaryStream, Stream, TextStream
from distbb.formats.source import Source
from distbb.formats.text import count, quoted, whole
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_ROWS, MAX_TERMS, MAX_VARIABLES

_BINARY_HEADER = re.compile(rb"b(?:[^\n]*\n){%d}" % HEADER_LINES)
_LEAST_NUMBERS = (3, 2, 2, 3, 2, 5, 2, 2, 3)  # on each line of the header after the first
_BOUND_LAYOUTS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_REAL_SUFFIX = 4  # a flag in a suffix's kind; the two bits below it are 0 for variables


def read_nl(source: Source) -> Program:
    binary = _BINARY_HEADER.match(source.data)
    text = TextStream(binary[0].decode("latin-1") if binary else source.text)
    try:
        header = _header(text, len(source.data))
    except InputError as error:
        raise text.located(error) from None
    stream = BinaryStream(source.data, binary.end(), header.big_endian) if binary else text
    return _Parser(stream, header, source).parse()


@dataclass(frozen=True)
class _Header:
    rows: int
    objectives: int
    nonlinear_rows: int
    integer: Bools
    binary: slice
    row_nonzeros: int
    objective_nonzeros: int
    big_endian: bool


def _header(text: TextStream, file_bytes: int) -> _Header:
    if not re.match(r"[gGb][\d\s]|[gGb]$", first := text.line()):
        raise InputError(f"expected an .nl header such as 'g3 1 1 0', found {quoted(first)}")
    table: list[list[int]] = []
    for least in _LEAST_NUMBERS:
        numbers = [whole(word) for word in text.line().split()]
        if len(numbers) < least or min(numbers) < 0:
            raise InputError(f"expected {least} or more counts in the header")
        table.append([*numbers, 0, 0, 0])
        if len(table) == 1:
            _check_sizes(table[0], file_bytes)
    (n, m, objectives, *_), nonlinear, _, in_terms, flags, discrete, nonzeros, *_ = table
    in_rows, in_objective, in_both = in_terms[:3]
    binaries, integers, *nonlinear_integers = discrete[:5]
    # Nonlinear in both, in rows alone, in the objective alone; then linear. Integers end each run.
    ends = (in_both, in_rows, max(in_rows, in_objective), n)
    integer, start = np.zeros(n, bool), 0
    for end, amount in zip(ends, (*nonlinear_integers, binaries + integers), strict=True):
        if not start <= end - amount <= end <= n:
            raise InputError("the header's counts of nonlinear and integer variables do not add up")
        integer[end - amount : end], start = True, end
    binary = slice(n - integers - binaries, n - integers)
    return _Header(
        m, objectives, nonlinear[0], integer, binary, nonzeros[0], nonzeros[1], flags[2] == 2
    )


def _check_sizes(sizes: list[int], file_bytes: int) -> None:
    n, m = count(sizes[0], MAX_VARIABLES, "variables"), count(sizes[1], MAX_ROWS, "rows")
    if n + m > file_bytes:
        raise InputError(f"the file is too short for {n:,} variables and {m:,} rows")
    if sizes[2] > 1:
        raise InputError(f"there are {sizes[2]} objectives, but only one is supported")
    if sizes[5]:
        raise InputError("logical constraints are not supported")


def _names(source: Source, extension: str, prefix: str, needed: int, extra: int = 0) -> list[str]:
    """From STUB.col or STUB.row, if that is there and fits; else as the file numbers them."""
    stub = re.fullmatch(r"(?is)(.*)\.nl(\.gz)?", source.name)
    if stub and Path(stub[1] + extension).is_file():
        try:
            names = Source.load(stub[1] + extension).text.strip("\n").split("\n")
        except InputError:
            names = []
        if needed <= len(names) <= needed + extra and len(set(names[:needed])) == needed:
            return names[:needed]
    return [f"{prefix}{number}" for number in range(needed)]


class _Parser:
    def __init__(self, stream: Stream, header: _Header, source: Source) -> None:
        self.stream, self.header, self.n = stream, header, len(header.integer)
        self.expressions = ExpressionReader(stream, self.n, len(source.data))
        self.builder = Builder()
        names = _names(source, ".col", "v", self.n)
        self.builder.add_variables(names, -np.inf, np.inf, header.integer)
        row_names = _names(source, ".row", "C", header.rows, extra=header.objectives)
        self.builder.add_rows(row_names, -np.inf, np.inf)
        self.place = ""  # for messages
        self.seen: defaultdict[str, set[int]] = defaultdict(set)  # segments, by key
        self.nonzeros: Counter[str] = Counter()
        self.suffixes: defaultdict[str, dict[int, float]] = defaultdict(dict)  # of variables

    def parse(self) -> Program:
        try:
            while (key := self.stream.key()) != END:
                self._segment(key)
                self.place = ""
            self._require_complete()
        except InputError as error:
            raise self.stream.located(InputError(f"{self.place}{error}")) from None
        builder = self.builder
        for variable in range(self.n)[self.header.binary]:
            builder.lower[variable] = max(builder.lower[variable], 0.0)
            builder.upper[variable] = min(builder.upper[variable], 1.0)
        self._add_sets()
        return builder.build()

    def _segment(self, key: str) -> None:
        fields, builder = self.stream.fields, self.builder
        if key == "C":
            builder.add_polynomial(self._row(key, *fields("i")), self.expressions.polynomial())
        elif key == "O":
            number, sense = fields("ii")
            builder.add_polynomial(self._row(key, number), self.expressions.polynomial())
            builder.maximize = sense != 0
        elif key in "JG":
            number, amount = fields("ii")
            row = self._row(key, number)
            for variable, weight in self._pairs(amount, self.n):
                builder.add_term(row, weight, variable)
            self.nonzeros[key] += amount
        elif key == "V":
            number, amount, _ = fields("iii")
            self.place = f"in the common expression v{number}: "
            self.expressions.define(number, list(self._pairs(amount, math.inf)))
        elif key in "rb":
            self._intervals(key)
        elif key == "x":
            builder.start.update(self._pairs(fields("i")[0], self.n))
        elif key == "S":
            kind, amount, name = fields("iis")
            size = max(self.header.rows, 1) if kind & 3 else self.n
            values = dict(self._pairs(amount, size, "id" if kind & _REAL_SUFFIX else "ii"))
            if not kind & 3:
                self.suffixes[name].update(values)
        else:
            self._skip(key)

    def _skip(self, key: str) -> None:
        """Segments that say nothing about the model."""
        fields = self.stream.fields
        if key == "d":  # starting multipliers
            list(self._pairs(fields("i")[0], self.header.rows))
        elif key == "k":  # the lengths of the columns
            for _ in range(*fields("i")):
                fields("i")
        elif key == "F":  # an imported function; a row that calls it is refused
            fields("iiis")
        else:
            raise InputError(f"expected a segment such as C, O, r, b or J, found {quoted(key)}")

    def _row(self, key: str, number: int) -> int:
        is_objective = key in "OG"
        if not 0 <= number < (self.header.objectives if is_objective else self.header.rows):
            raise InputError(f"{key}{number} is beyond the counts in the header")
        if number in self.seen[key]:
            raise InputError(f"the segment {key}{number} occurs twice")
        self.seen[key].add(number)
        name = "the objective" if is_objective else f"row {quoted(self.builder.row_names[number])}"
        self.place = f"in {name}: "
        return OBJECTIVE if is_objective else number

    def _pairs(self, amount: int, size: float, layout: str = "id") -> Iterator[tuple[int, float]]:
        for _ in range(count(amount, MAX_TERMS, "entries")):
            index, value = self.stream.fields(layout)
            if not 0 <= index < size:
                raise InputError(f"the index {index} is beyond the counts in the header")
            yield index, value

    def _intervals(self, key: str) -> None:
        builder, stream = self.builder, self.stream
        lower, upper = builder.lower, builder.upper
        if key == "r":
            lower, upper = builder.row_lower, builder.row_upper
        stream.fields("")
        self.seen[key].add(0)
        for place in range(len(lower)):
            kind = stream.key()
            if kind == "5" and key == "r":
                cause = "complementarity is not supported; write it as a product or an SOS1"
                raise InputError(f"in row {quoted(builder.row_names[place])}: {cause}")
            if kind not in _BOUND_LAYOUTS:
                found = "the end of the file" if kind == END else quoted(kind)
                raise InputError(f"expected a type of bound from 0 to 4, found {found}")
            values = stream.fields(_BOUND_LAYOUTS[kind])
            lower[place] = values[0] if kind in "024" else -math.inf
            upper[place] = values[-1] if kind in "014" else math.inf

    def _require_complete(self) -> None:
        header, seen = self.header, self.seen
        for missing, what in (
            (len(seen["C"]) < header.nonlinear_rows, "every nonlinear row"),
            (len(seen["O"]) < header.objectives, "the objective"),
            (header.rows and not seen["r"], "the sides of the rows"),
            (self.n and not seen["b"], "the bounds"),
            (self.nonzeros["J"] < header.row_nonzeros, "every linear term of the rows"),
            (self.nonzeros["G"] < header.objective_nonzeros, "every linear term of the objective"),
        ):
            if missing:
                raise InputError(f"the file ends without giving {what}, so it may be truncated")

    def _add_sets(self) -> None:
        """The suffix sosno numbers each SOS, negative for an SOS2, and ref orders its members."""
        sets = defaultdict(list)
        for variable, number in self.suffixes["sosno"].items():
            if number:
                sets[number].append(variable)
        for number, members in sets.items():
            weights = [self.suffixes["ref"].get(variable, 0.0) for variable in members]
            self.builder.add_sos(1 if number > 0 else 2, members, weights)

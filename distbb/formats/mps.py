"""The MPS format, free and fixed, with the further sections of CPLEX and Gurobi."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from distbb.errors import InputError
from distbb.formats.source import Source, error_at
from distbb.formats.text import finite, lines, number, quoted, to_float
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
_PREAMBLE = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME"}
_QUADRATIC = {"QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"}
_UNSUPPORTED = {"GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "CSECTION", "SCENARIOS"}
_BOUNDS_WITH_VALUE = {"UP", "LO", "FX", "LI", "UI"}
_BOUNDS = _BOUNDS_WITH_VALUE | {"FR", "MI", "PL", "BV", "SC", "SI"}


def read_mps(source: Source) -> Program:
    """Fields are split at white space; if that fails, at the columns that let names hold spaces."""
    free = _Parser(str.split)
    try:
        return free.parse(source.text)
    except InputError as free_error:
        fixed = _Parser(_fixed_fields)
        try:
            return fixed.parse(source.text)
        except InputError as fixed_error:
            raise (fixed_error if fixed.line > free.line else free_error) from None


def _fixed_fields(content: str) -> list[str]:
    if content[61:].strip() or any(content[gap : gap + 1].strip() for gap in _FIXED_GAPS):
        return content.split()
    return [field for start, end in _FIXED_FIELDS if (field := content[start:end].strip())]


class _Parser:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split = split
        self.builder = Builder()
        self.line = 1
        self.section = "NAME"
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.objective: str | None = None
        self.kinds: list[str] = []
        self.sides: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.set_names: dict[str, str] = {}  # of the one vector in RHS, RANGES and BOUNDS
        self.in_integer_block = False
        self.implied_binaries: set[int] = set()  # marked integer, and in no bound so far
        self.has_lower: set[int] = set()
        self.quadratic_row = OBJECTIVE
        self.off_diagonal: list[tuple[int, int, float]] = []  # of the current QSECTION
        self.sos: tuple[int, list[int], list[float]] | None = None
        self.conditional: set[int] = set()  # the rows that have an indicator
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray,
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            "RHS": lambda words: self._vector(words, self.sides),
            "RANGES": lambda words: self._vector(words, self.ranges),
            "BOUNDS": self._bound,
            **dict.fromkeys(_QUADRATIC, self._quadratic),
            "SOS": self._sos,
            "INDICATORS": self._indicator,
            **dict.fromkeys(("ENDATA", *_UNSUPPORTED), self._stray),
        }

    def parse(self, text: str) -> Program:
        try:
            for line, content in lines(text):
                words = self._words(content)
                if words:
                    self.line = line
                    if self._is_header(content, words):
                        self._start_section(words[0].upper(), content.strip()[len(words[0]) :])
                    else:
                        self.handlers[self.section](words)
            if self.section != "ENDATA":
                raise InputError("the file ends without ENDATA, so it may be truncated")
        except InputError as error:
            raise error_at(self.line, error) from None
        self.line += 1  # every line was understood
        return self._finish()

    def _words(self, content: str) -> list[str]:
        words = self.split(content)
        if not words or content[0] == "*" or words[0] in ("*", "#"):
            return []
        if "$" in content or "*" in content:
            for place, word in enumerate(words[2:], 2):
                if word[0] in "$*" and word not in self.rows and word not in self.columns:
                    return words[:place]
        return words

    def _is_header(self, content: str, words: list[str]) -> bool:
        if len(words) > 2 and content[0] == " " and self.rows:
            return False
        keyword = words[0].upper()
        if keyword not in self.handlers:
            return False
        if len(words) == 1 or words[1] in ("*", "$") or (keyword in _PREAMBLE and not self.rows):
            return True
        if content[0].isspace():
            return keyword in ("QCMATRIX", "QSECTION") and len(words) == 2
        return len(words) == 2 or keyword in ("NAME", "QCMATRIX", "QSECTION", *_UNSUPPORTED)

    def _start_section(self, section: str, argument: str) -> None:
        self._end_sos()
        self._end_qsection()
        if section in _UNSUPPORTED:
            raise InputError(f"the section {section} is not supported")
        self.section, self.quadratic_row = section, OBJECTIVE
        argument = argument.strip()
        if section == "QCMATRIX" or (section == "QSECTION" and argument):
            self.quadratic_row = self._row_number(argument)
        elif section in _PREAMBLE - {"NAME"} and argument:
            self.handlers[section](argument.split())

    def _stray(self, words: list[str]) -> None:
        expected = "nothing after ENDATA" if self.section == "ENDATA" else "a section such as ROWS"
        raise InputError(f"expected {expected}, found {quoted(words[0])}")

    def _malformed(self, words: list[str], expected: str) -> InputError:
        return InputError(f"expected {expected} in {self.section}, found {quoted(' '.join(words))}")

    def _sense(self, words: list[str]) -> None:
        if words[0].upper()[:3] not in ("MIN", "MAX"):
            raise self._malformed(words, "MIN or MAX")
        self.builder.maximize = words[0].upper().startswith("MAX")

    def _objective_name(self, words: list[str]) -> None:
        if self.rows:
            raise InputError("OBJNAME must come before ROWS")
        self.objective = words[0]

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise self._malformed(words, "N, L, G or E and a name")
        kind, name = words[0].upper(), words[1]
        if name in self.rows:
            raise InputError(f"the row {quoted(name)} is declared twice")
        if kind == "N" and self.objective in (None, name):
            self.objective, self.rows[name] = name, OBJECTIVE
        else:
            self.rows[name] = self.builder.add_row(name, -math.inf, math.inf)
            self.kinds.append(kind)

    def _row_number(self, name: str) -> int:
        if name not in self.rows:
            raise InputError(f"the row {quoted(name)} is not declared in ROWS")
        return self.rows[name]

    def _variable(self, name: str, declare: bool = False) -> int:
        if name not in self.columns:
            if not declare:
                raise InputError(f"the column {quoted(name)} is not declared in COLUMNS")
            self.columns[name] = self.builder.add_variable(name)
        return self.columns[name]

    def _pairs(self, words: list[str], start: int) -> Iterator[tuple[str, str]]:
        if len(words) - start not in (2, 4):
            raise self._malformed(words, "a name, then one or two pairs of a name and a number")
        return zip(words[start::2], words[start + 1 :: 2], strict=True)

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1] in self.rows and not self.in_integer_block:
            known = self.columns.get(words[0])
            if known is not None:  # most lines of a large file
                return self.builder.add_term(self.rows[words[1]], finite(words[2]), known)
        if len(words) > 2 and words[-2] not in self.rows and "MARKER" in words[-2].upper():
            marker = words[-1].upper().strip("'\"")
            if marker not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {quoted(marker)} is not supported")
            self.in_integer_block = marker == "INTORG"
            return
        variable = self._variable(words[0], declare=True)
        if self.in_integer_block:
            self.builder.integer[variable] = True
            self.implied_binaries.add(variable)
        for row, value in self._pairs(words, 1):
            self.builder.add_term(self._row_number(row), finite(value), variable)

    def _require_one_set(self, name: str) -> None:
        first = self.set_names.setdefault(self.section, name.upper())
        if first != name.upper():
            cause = f"{self.section} holds a second vector, {quoted(name)}"
            raise InputError(f"{cause}; keep one, or give them the same name")

    def _vector(self, words: list[str], values: dict[int, float]) -> None:
        named = len(words) % 2
        for row, value in self._pairs(words, named):
            if named:
                self._require_one_set(words[0])
            if values.setdefault(self._row_number(row), number(value)) != number(value):
                raise InputError(f"the row {quoted(row)} has two values in {self.section}")

    def _bound(self, words: list[str]) -> None:
        kind, fields = words[0].upper(), words[1:]
        if kind not in _BOUNDS or not 1 <= len(fields) <= 3:
            raise self._malformed(words, "a bound type, a name, a column and a number")
        if len(fields) == 3 or (len(fields) == 2 and self._starts_with_set(kind, fields)):
            self._require_one_set(fields.pop(0))
        if kind in _BOUNDS_WITH_VALUE and len(fields) == 1:
            raise self._malformed(words, "a column and a number")
        value = number(fields[1]) if len(fields) == 2 else math.inf
        self._apply_bound(kind, self._variable(fields[0], declare=True), value)

    def _starts_with_set(self, kind: str, fields: list[str]) -> bool:
        """Whether two fields are a set and a column, as opposed to a column and a number."""
        if to_float(fields[1]) is None:
            return True
        if kind in _BOUNDS_WITH_VALUE:
            return fields[0] not in self.columns
        return fields[1] in self.columns or fields[0] not in self.columns

    def _apply_bound(self, kind: str, variable: int, value: float) -> None:
        builder = self.builder
        self.implied_binaries.discard(variable)
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            builder.lower[variable] = {"FR": -math.inf, "MI": -math.inf, "BV": 0}.get(kind, value)
            self.has_lower.add(variable)
        if kind not in ("LO", "LI", "MI"):
            builder.upper[variable] = {"FR": math.inf, "PL": math.inf, "BV": 1}.get(kind, value)
        if kind in ("UP", "UI") and value < 0 and variable not in self.has_lower:
            builder.lower[variable] = -math.inf
        builder.integer[variable] |= kind in ("LI", "UI", "BV", "SI")
        builder.semicontinuous[variable] |= kind in ("SC", "SI")

    def _quadratic(self, words: list[str]) -> None:
        for other, value in self._pairs(words, 1):
            first, second = self._variable(words[0]), self._variable(other)
            # QCMATRIX is x'Qx and the others x'Qx/2, of which QUADOBJ and QSECTION list a triangle.
            whole = self.section == "QCMATRIX" or (first != second and self.section != "QMATRIX")
            weight = finite(value) * (1.0 if whole else 0.5)
            if self.section == "QSECTION" and first != second:
                self.off_diagonal.append((first, second, weight))
            else:
                self.builder.add_term(self.quadratic_row, weight, first, second)

    def _end_qsection(self) -> None:
        """Some programs list one triangle here, and others the whole symmetric matrix."""
        listed = set(self.off_diagonal)
        is_whole = bool(listed) and all((j, i, weight) in listed for i, j, weight in listed)
        if is_whole and self.quadratic_row != OBJECTIVE:
            cause = "the QSECTION above lists both triangles of a row, which solvers scale"
            raise InputError(f"{cause} differently; list one, or use QCMATRIX")
        for first, second, weight in self.off_diagonal:
            self.builder.add_term(self.quadratic_row, weight / (1 + is_whole), first, second)
        self.off_diagonal = []

    def _sos(self, words: list[str]) -> None:
        if len(words) <= 2 and ":" in words[-1] and words[-1] not in self.columns:
            words = [*words[:-1], *words[-1].rsplit(":", 1)]
        is_member = len(words) > 1 and words[-2] in self.columns and to_float(words[-1]) is not None
        if words[0].upper() in ("S1", "S2") and not (is_member and self.sos):
            self._end_sos()
            self.sos = (int(words[0][1]), [], [])
        elif self.sos is None or len(words) not in (2, 3):
            raise self._malformed(words, "S1 or S2, then lines of a column and a weight")
        else:
            self.sos[1].append(self._variable(words[-2]))
            self.sos[2].append(finite(words[-1]))

    def _end_sos(self) -> None:
        if self.sos:
            self.builder.add_sos(*self.sos)
        self.sos = None

    def _indicator(self, words: list[str]) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or to_float(words[3]) not in (0, 1):
            raise self._malformed(words, "IF, a row, a binary column and 0 or 1")
        row = self._row_number(words[1])
        if row == OBJECTIVE or self.kinds[row] == "N":
            raise InputError(f"the N row {quoted(words[1])} cannot have an indicator")
        if row in self.conditional:
            raise InputError(f"the row {quoted(words[1])} has two indicators")
        self.conditional.add(row)
        self.builder.indicators.append((row, self._variable(words[2]), int(number(words[3]))))

    def _finish(self) -> Program:
        builder = self.builder
        if self.objective is not None and self.rows.get(self.objective) != OBJECTIVE:
            raise InputError(f"OBJNAME gives {quoted(self.objective)}, which is no N row")
        builder.add_term(OBJECTIVE, -self.sides.get(OBJECTIVE, 0.0))
        for variable in self.implied_binaries:
            builder.upper[variable] = 1.0
        for row, kind in enumerate(self.kinds):
            if kind != "N":
                side = self.sides.get(row, 0.0)
                width = self.ranges.get(row, 0.0 if kind == "E" else math.inf)
                below = kind == "L" or (kind == "E" and width < 0)
                other = math.copysign(width, -1 if below else 1)
                other += side if math.isfinite(other) else 0.0
                builder.row_lower[row], builder.row_upper[row] = (
                    (other, side) if below else (side, other)
                )
        return builder.build()

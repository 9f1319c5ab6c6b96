"""The LP format of CPLEX, Gurobi, SCIP and Pyomo, and SCIP's polynomial variant, PIP."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from distbb.errors import InputError
from distbb.formats.lp_tokens import (
    CALL,
    CONSTANT,
    END_OF_FILE,
    NOT_NAME_START,
    NUMBER_START,
    SIGNS,
    Tokens,
)
from distbb.formats.source import Source, error_at
from distbb.formats.text import finite, number, quoted
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_DEGREE, MAX_EXPANSION, require_at_most
from distbb.program.terms import Monomial, Terms
from workers.form import Sos

_SENSES = {"<": "<=", "<=": "<=", "=<": "<=", ">": ">=", ">=": ">=", "=>": ">="}
_SENSES |= {"=": "=", "==": "="}
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_INFINITY = ("inf", "infinity")
_SOS_KINDS = {"s1": 1, "s2": 2}


def read_lp(source: Source) -> Program:
    return _Parser(source.text, implicit_products=False).parse()


def read_pip(source: Source) -> Program:
    return _Parser(source.text, implicit_products=True).parse()


def _with_constant_folded(program: Program, column: int | None) -> Program:
    """Gurobi writes the objective's constant as the cost of a variable that is fixed at one."""
    if column is None or not program.lower[column] == 1 == program.upper[column]:
        return program
    in_sos = any(column in group.variables for group in program.sos)
    is_used = column in program.rows.indices or column in program.monomials or in_sos
    indicators = program.indicators
    if is_used or column in indicators.variables or program.semicontinuous[column]:
        return program
    per_variable = ("lower", "upper", "integer", "semicontinuous", "cost")
    kept: dict[str, Any] = {
        name: np.delete(getattr(program, name), column) for name in per_variable
    }
    return replace(
        program,
        **kept,
        constant=program.constant + float(program.cost[column]),
        monomials=program.monomials - (program.monomials > column),
        rows=program.rows[:, np.delete(np.arange(len(program.cost)), column)],
        sos=tuple(Sos(s.kind, s.variables - (s.variables > column)) for s in program.sos),
        names=program.names[:column] + program.names[column + 1 :],
        indicators=replace(
            indicators, variables=indicators.variables - (indicators.variables > column)
        ),
    )


class _Parser:
    def __init__(self, text: str, implicit_products: bool) -> None:
        self.implicit_products = implicit_products  # "x y" for "x * y"
        self.builder = Builder()
        self.variables: dict[str, int] = {}
        self.tokens = Tokens(text, self.variables)
        self.place = "the objective"  # for messages
        self.binaries: list[int] = []
        self.formulas: list[tuple[str, int, str]] = []  # names like exp(x): name, line, place
        self.repeated_factors = 0  # that powers have added

    def parse(self) -> Program:
        try:
            self._objective()
            self._sections()
        except InputError as error:
            raise error_at(self.tokens.line, f"in {self.place}: {error}") from None
        self._refuse_formulas()
        builder = self.builder
        for variable in self.binaries:
            builder.integer[variable] = True
            builder.lower[variable] = max(builder.lower[variable], 0.0)
            builder.upper[variable] = min(builder.upper[variable], 1.0)
        return _with_constant_folded(builder.build(), self.variables.get(CONSTANT))

    def _sections(self) -> None:
        tokens, builder = self.tokens, self.builder
        statements = {
            "rows": self._row,
            "bounds": self._bound,
            "integers": lambda: builder.integer.__setitem__(self._variable(), True),
            "binaries": lambda: self.binaries.append(self._variable()),
            "semis": lambda: builder.semicontinuous.__setitem__(self._variable(), True),
            "sos": self._labelled_sos,
        }
        rows_allowed = True
        while tokens.word != "\nend":
            section = tokens.word[1:]
            if tokens.word == END_OF_FILE:
                raise InputError("the file ends without 'End', so it may be truncated")
            if section == "unsupported":
                self.place = "this section"
                raise InputError("general constraints, PWL and multiple objectives are unsupported")
            if section == "rows" and not rows_allowed:
                raise InputError("the rows must come before the lists of variables")
            rows_allowed &= section in ("rows", "bounds", "sos")
            self.place = f"the {section}"
            tokens.advance()
            while tokens.word[0] != "\n":
                statements[section]()
        tokens.advance()
        if tokens.word != END_OF_FILE:
            raise self._unexpected("nothing after 'End'")

    def _unexpected(self, expected: str) -> InputError:
        word = self.tokens.word
        found = "a new section" if word[0] == "\n" else quoted(word)
        ended = word == ";" or next(reversed(self.variables), "").endswith(";")
        if ended or (word == "/" and self.tokens.peek() == "*"):
            return InputError("this looks like lp_solve's format, not CPLEX's; export it as MPS")
        if word == "/":
            return InputError("division is not supported, except of a bracket by a number")
        found = "the end of the file" if word == END_OF_FILE else found
        return InputError(f"expected {expected}, found {found}")

    def _label(self) -> str:
        if self.tokens.peek() != ":" or self.tokens.peek(2) == ":":
            return ""
        label = self.tokens.advance()
        self.tokens.advance()
        return label

    def _objective(self) -> None:
        if self.tokens.word not in ("\nminimize", "\nmaximize"):
            if self.tokens.word == "\nunsupported":
                raise InputError("multiple objectives are not supported")
            raise self._unexpected("'Minimize' or 'Maximize'")
        self.builder.maximize = self.tokens.advance() == "\nmaximize"
        if self.tokens.word[0] != "\n":
            self._label()
        self.builder.add_polynomial(OBJECTIVE, self._sum())
        if self.tokens.word[0] != "\n":
            raise self._unexpected("+, - or 'Subject To'")

    def _row(self) -> None:
        tokens, name = self.tokens, self._label()
        self.place = f"row {quoted(name) if name else len(self.builder.row_names) + 1}"
        if tokens.word.lower() in _SOS_KINDS and tokens.peek() == ":":
            return self._sos()
        terms, lower, upper = self._comparison()
        if tokens.word == "->":
            if len(terms) != 1 or len(terms[0][0]) != 1 or terms[0][1] != 1:
                raise InputError("before '->' comes one binary variable, as in z = 1 -> x <= 2")
            if lower != upper or lower not in (0, 1):
                raise InputError("an indicator is compared by '= 0' or '= 1'")
            tokens.advance()
            self.builder.indicators.append((len(self.builder.row_names), *terms[0][0], int(lower)))
            terms, lower, upper = self._comparison()
            if tokens.word == "->":
                raise InputError("a row has at most one indicator")
        self.builder.add_polynomial(self.builder.add_row(name, lower, upper), terms)

    def _comparison(self) -> tuple[Terms, float, float]:
        """A sum with its lower and upper side, up to the end of the line or an arrow."""
        tokens, sides = self.tokens, {}
        if self._at_left_side():
            value = self._value()
            sides[_MIRRORED[self._sense()]] = value
        terms = self._sum()
        sense = self._sense()
        if sides and (sense in sides or "=" in (sense, *sides)):
            raise InputError("the two signs of a range must point the same way")
        sign = self._sign()
        last_on_line = tokens.peek() == "" or tokens.peek(2) == ":"
        sides[sense] = sign * self._value()
        if tokens.word == "<->" or (tokens.word, tokens.peek()) == ("<", "-"):
            raise InputError("an indicator is supported with '->', not with '<->' or '<-'")
        if not last_on_line and tokens.word != "->":
            raise self._unexpected("only a number on the right-hand side")
        lower = sides.get("=", sides.get(">=", -math.inf))
        return terms, lower, sides.get("=", sides.get("<=", math.inf))

    def _at_left_side(self) -> bool:
        """Whether a range starts here: a number, a comparison, then more than a number."""
        tokens = self.tokens
        signed = int(tokens.word in SIGNS)
        word = tokens.peek() if signed else tokens.word
        if tokens.peek(signed + 1) not in _SENSES or not self._is_value(word):
            return False
        after = signed + 2 + (tokens.peek(signed + 2) in SIGNS)
        return bool(tokens.peek(after + 1)) or not self._is_value(tokens.peek(after))

    @staticmethod
    def _is_value(word: str) -> bool:
        return word[:1] in NUMBER_START or word.lower() in _INFINITY

    def _sign(self) -> float:
        sign = 1.0
        while self.tokens.word in SIGNS:
            sign *= SIGNS[self.tokens.advance()]
        return sign

    def _sense(self) -> str:
        if self.tokens.word not in _SENSES:
            raise self._unexpected("+, -, <=, >= or =")
        return _SENSES[self.tokens.advance()]

    def _value(self) -> float:
        sign = self._sign()
        if not self._is_value(self.tokens.word):
            raise self._unexpected("a number")
        value = number(self.tokens.word)
        self.tokens.advance()
        return sign * value

    def _sum(self, in_bracket: bool = False) -> Terms:
        tokens = self.tokens
        terms: Terms = []
        if tokens.word[0] == "\n" or tokens.word in _SENSES or tokens.word == "]":
            return terms
        while True:
            tokens.take_plain_terms(terms)
            weight, written = self._sign(), ""
            if tokens.word[0] in NUMBER_START:
                weight *= finite(tokens.word)
                written = tokens.advance()
                if tokens.word == "*":
                    tokens.advance()
                    written = ""  # so that a variable must follow
            if tokens.word == "[" and not in_bracket:
                terms += self._bracket(weight)
            elif not written or (tokens.word[0] not in NOT_NAME_START and tokens.peek() != ":"):
                terms.append((self._monomial(in_bracket), weight))
            elif re.search(r"[dD]\d|^\d+[dD]", written):
                raise InputError(f"{quoted(written)} may be one number or hold a name; add a space")
            else:
                terms.append(((), weight))
            if tokens.word not in SIGNS:
                return terms

    def _bracket(self, weight: float) -> Terms:
        tokens = self.tokens
        tokens.advance()
        terms = self._sum(in_bracket=True)
        if tokens.word != "]":
            raise self._unexpected("+, - or ]")
        tokens.advance()
        if tokens.word == "/":
            tokens.advance()
            divisor = self._value()
            if not 0 < abs(divisor) < math.inf:
                raise InputError(f"cannot divide by {divisor:g}")
            weight /= divisor
        return [(monomial, weight * inner) for monomial, inner in terms]

    def _monomial(self, in_bracket: bool) -> Monomial:
        tokens, factors = self.tokens, list[int]()
        while True:
            variable = self._variable()
            factors += [variable] * self._exponent() if tokens.word == "^" else [variable]
            if len(factors) > MAX_DEGREE:
                require_at_most(len(factors), MAX_DEGREE, "factors in one term")
            if tokens.word == "*":
                tokens.advance()
            elif tokens.word[0] in NOT_NAME_START:
                return tuple(factors)
            elif not self.implicit_products:
                # Old versions of SCIP write [ 2 x y ]. Anywhere else, a sign is missing.
                if in_bracket and len(factors) == 1 and tokens.peek() not in ("^", "*"):
                    factors.append(self._variable())
                return tuple(factors)

    def _exponent(self) -> int:
        self.tokens.advance()
        exponent = self._value()
        if not (0 <= exponent <= MAX_DEGREE and exponent.is_integer()):
            raise InputError(f"the power {exponent:g} is not a whole number from 0 to {MAX_DEGREE}")
        self.repeated_factors += max(int(exponent) - 2, 0)
        require_at_most(self.repeated_factors, MAX_EXPANSION, "factors from powers")
        return int(exponent)

    def _variable(self) -> int:
        name = self.tokens.word
        variable = self.variables.get(name)
        if variable is None:
            if name[0] in NOT_NAME_START or name.lower() in ("nan", *_INFINITY):
                raise self._unexpected("a variable or a finite number")
            if "/" in name or ("(" in name and CALL.match(name)):
                if name.count("(") > name.count(")") or (name[0] == "(" and ")" not in name[2:]):
                    raise InputError(f"{quoted(name)}: functions and parentheses are not supported")
                self.formulas.append((name, self.tokens.line, self.place))
            variable = self.variables[name] = self.builder.add_variable(name)
        self.tokens.advance()
        if self.tokens.word == "(":
            raise InputError(f"the function {quoted(name)} is not supported")
        return variable

    def _refuse_formulas(self) -> None:
        """The format allows exp(x) and x/y as names, but beside a variable x they are mistakes."""
        for name, line, place in self.formulas:
            call = CALL.match(name)
            parts = re.split(r"[-+*/^(),]", call[1]) if call else name.split("/")
            if any(part in self.variables for part in parts):
                cause = "is not supported: terms must be polynomial and multiplied out"
                raise error_at(line, f"in {place}: {quoted(name)} {cause}")

    def _bound(self) -> None:
        tokens, sides = self.tokens, []
        if tokens.word in SIGNS or self._is_value(tokens.word):
            value = self._value()
            sides.append((_MIRRORED[self._sense()], value))
        is_free = tokens.peek().lower() == "free"
        variable = self._variable()
        if is_free:
            tokens.advance()
            sides += [(">=", -math.inf), ("<=", math.inf)]
        elif tokens.word in _SENSES or not sides:
            if tokens.word not in _SENSES:
                raise self._unexpected("<=, >=, = or 'free'")
            sides.append((self._sense(), self._value()))
        for sense, value in sides:
            if sense != "<=":
                self.builder.lower[variable] = value
            if sense != ">=":
                self.builder.upper[variable] = value

    def _labelled_sos(self) -> None:
        self.place = f"the SOS {quoted(self._label())}"
        self._sos()

    def _sos(self) -> None:
        tokens = self.tokens
        if tokens.word.lower() not in _SOS_KINDS or (tokens.peek(), tokens.peek(2)) != (":", ":"):
            raise self._unexpected("S1:: or S2::")
        kind = _SOS_KINDS[tokens.word.lower()]
        for _ in range(3):
            tokens.advance()
        members, weights = [], []
        while self._at_member():
            members.append(self._variable())
            tokens.advance()
            weights.append(self._value())
        self.builder.add_sos(kind, members, weights)

    def _at_member(self) -> bool:
        """Whether `name : weight` comes next, and not the label of a row or of another set."""
        tokens = self.tokens
        weight = 2 + (tokens.peek(2) in SIGNS)
        if tokens.peek() != ":" or tokens.peek(weight)[:1] not in NUMBER_START:
            return False
        return tokens.peek(weight + 1) == "" or tokens.peek(weight + 2) == ":"

"""The stored program and its standard form: the invariants that their builders guarantee."""

from __future__ import annotations

from typing import Any

import numpy as np

from distbb.program import Program
from distbb.program.functions import Function
from distbb.program.limits import MAX_DEGREE
from distbb.program.program import Indicators
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import require
from workers.form import Sos, StandardForm


def check_program(name: str, program: Any) -> None:
    checks.instance(name, program, Program)
    n = _variables(name, program)
    checks.flags(f"{name}'s semi-continuous variables", program.semicontinuous, n)
    _monomials(f"{name}'s monomials", program.monomials, n)
    m = _rows_and_cost(name, program, n + len(program.monomials))
    checks.flag(f"{name}'s sense", program.maximize)
    checks.members(f"{name}'s names", program.names, str, n)
    checks.members(f"{name}'s names of rows", program.row_names, str, m)
    if program.start is not None:
        checks.floats(f"{name}'s start", program.start, n, infinite=True, missing=True)
    if program.vertices is not None:
        checks.members(f"{name}'s vertices", program.vertices, int, n)
    _indicators(f"{name}'s indicators", program.indicators, n, m)
    for function in checks.entries(f"{name}'s functions", program.functions):
        check_function(function, n)
    checks.whole(f"{name}'s count of helpers", program.helpers, 0, n)
    checks.whole(f"{name}'s count of helper rows", program.helper_rows, 0, min(m, program.helpers))
    if program.helper_rows:
        equations = program.helper_equations
        variables, rows = np.array(list(equations.items())).T
        is_solvable = len(equations) == program.helper_rows and program.rows[rows, variables].all()
        require(is_solvable, f"{name} has a helper row that defines no variable")


def check_form(form: Any) -> None:
    name = "the presolved form"
    checks.instance(name, form, StandardForm)
    n = _variables(name, form)
    checks.indices(f"{name}'s products", form.pairs, (None, 2), n)
    first, second = form.pairs.astype(np.int64).T
    is_ordered = (first <= second).all() and (np.diff(first * n + second) > 0).all()
    require(is_ordered, f"{name}'s products are out of order")
    m = _rows_and_cost(name, form, n + len(form.pairs))
    names = checks.members(f"{name}'s names", form.names, str)
    require(len(names) in (0, n), f"{name} has {len(names)} names for {n} variables")
    if form.row_tolerance is not None:
        checks.floats(f"{name}'s tolerances", form.row_tolerance, m, infinite=True)
        require((form.row_tolerance >= 0).all(), f"{name} has a negative tolerance")


def check_function(function: Any, n: int) -> None:
    """Its class has checked its kind and its points."""
    checks.instance("a function", function, Function)
    checks.instance("a function's name", function.name, str)
    for variable in (function.result, *checks.entries("its arguments", function.arguments)):
        checks.whole("a variable of a function", variable, 0, n - 1)
    for value in (*checks.entries("its xs", function.xs), *checks.entries("its ys", function.ys)):
        checks.number("a point of a function", value)
    if function.constant is not None:
        checks.number("a function's constant", function.constant, infinite=True)


def _variables(name: str, problem: Program | StandardForm) -> int:
    checks.flags(f"{name}'s integer variables", problem.integer, None)
    n = len(problem.integer)
    checks.ends(f"{name}'s bounds", problem.lower, problem.upper, n)
    for group in checks.members(f"{name}'s SOS", problem.sos, Sos):
        checks.whole("the kind of an SOS", group.kind, 1, 2)
        checks.indices(f"an SOS of {name}", group.variables, None, n)
    return n


def _rows_and_cost(name: str, problem: Program | StandardForm, columns: int) -> int:
    checks.floats(f"{name}'s cost", problem.cost, columns)
    checks.number(f"{name}'s constant", problem.constant)
    checks.matrix(f"{name}'s rows", problem.rows, None, columns)
    merged = problem.rows.copy()
    merged.sum_duplicates()
    require(merged.nnz == problem.rows.nnz, f"a row of {name} has a column twice")
    checks.ends(f"{name}'s rows", problem.row_lower, problem.row_upper, merged.shape[0])
    return int(merged.shape[0])


def _monomials(name: str, monomials: Any, n: int) -> None:
    checks.indices(name, monomials, (None, None), n, start=-1)
    require(2 <= monomials.shape[1] <= MAX_DEGREE, f"{name} have the degree {monomials.shape[1]}")
    padded_last = np.where(monomials < 0, n, monomials.astype(np.int64))
    is_ordered = (monomials[:, :2] >= 0).all() and (np.diff(padded_last) >= 0).all()
    steps = np.diff(monomials.astype(np.int64), axis=0)
    leading = steps[np.arange(len(steps)), (steps != 0).argmax(axis=1)]
    require(is_ordered and (leading > 0).all(), f"{name} are out of order")


def _indicators(name: str, indicators: Any, n: int, m: int) -> None:
    checks.instance(name, indicators, Indicators)
    checks.indices(f"the rows of {name}", indicators.rows, None, m)
    checks.indices(f"the variables of {name}", indicators.variables, len(indicators), n)
    checks.indices(f"the values of {name}", indicators.values, len(indicators), 2)

"""The order in which reductions run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from distbb import deadline
from distbb.errors import InputError
from distbb.presolve import bounds, coefficients, persistency, rows, substitution
from distbb.presolve.complementarity import recognise_complementarity
from distbb.presolve.cut_graph import reduce_cut_graph
from distbb.presolve.defined import eliminate_defined
from distbb.presolve.doubletons import aggregate_doubletons
from distbb.presolve.quadratise import quadratise
from distbb.presolve.semicontinuous import add_switches
from distbb.presolve.sos import trim_sos
from distbb.presolve.squares import split_into_squares
from distbb.presolve.steps import Conversion, Infeasible, Reduction, Step
from distbb.program import Program
from distbb.program.checking import check_point
from workers import clock
from workers.form import StandardForm

# These always run, once each, on the minimised program. They must leave it quadratic.
CONVERSIONS: tuple[Conversion, ...] = (add_switches, quadratise)

# These are repeated until none applies.
SIMPLIFICATIONS: tuple[Reduction, ...] = (
    trim_sos,
    substitution.remove_fixed,
    substitution.linearise_binary_squares,
    rows.remove_redundant,
    rows.singletons_to_bounds,
    rows.fix_forced,
    coefficients.round_sides,
    rows.merge_parallel,
    eliminate_defined,
    aggregate_doubletons,
    bounds.fix_monotone,
)

# These run once each, with the simplifications after any that applies. Implied bounds come late,
# because they hide that a variable is free.
STAGES: tuple[Reduction, ...] = (
    bounds.round_bounds,
    bounds.imply_bounds,
    recognise_complementarity,
    coefficients.tighten_big_m,
    coefficients.scale_rows,
    persistency.fix_by_roof_duality,
    reduce_cut_graph,
    persistency.solve_small_components,
    persistency.break_mirror_symmetry,
)

# These add variables that the simplifications would take out again.
LAST: tuple[Reduction, ...] = (split_into_squares,)

MAX_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Presolved:
    """The standard form of a program, and the way back."""

    program: Program
    form: StandardForm
    steps: tuple[Step, ...] = ()
    infeasible: str | None = None  # why no point is feasible, where presolve could tell

    @property
    def sign(self) -> float:
        """The user's objective is this times the form's."""
        return -1.0 if self.program.maximize else 1.0

    @property
    def is_settled(self) -> bool:
        """Whether nothing is left to search."""
        return bool(self.infeasible) or self.form.n == 0

    def restore(self, x: Floats) -> Floats:
        x = np.array(x, float)
        for step in reversed(self.steps):
            x = step.undo(x)
        return np.where(self.program.integer, np.round(x), x) + 0.0

    def reduce_point(self, x: Floats) -> Floats:
        x = np.array(x, float)
        for step in self.steps:
            x = step.apply(x)
        return x

    def verify(self, x: Floats) -> float | None:
        """The minimised objective, if the restored point is feasible in the user's model."""
        check = check_point(self.program, self.restore(x))
        return self.sign * check.objective if check.feasible else None


def presolve(program: Program, time_limit: float = math.inf, reduce: bool = True) -> Presolved:
    """Bring a program to standard form and, unless `reduce` is false, simplify it."""
    began = clock.now()
    converted = _convert(program)
    try:
        if not reduce:
            form = converted.form
            return replace(converted, form=bounds.with_bounds(form, form.lower, form.upper))
        with deadline.within(began + time_limit - clock.now()):
            reduced = _reduce(converted)
    except Infeasible as reason:
        return replace(converted, infeasible=str(reason))
    if reduced.form.n == 0 and reduced.verify(np.zeros(0)) is None:
        return presolve(program, reduce=False)  # tolerances have added up: let the search decide
    return reduced


def _convert(program: Program) -> Presolved:
    current, steps = program, []
    if program.maximize:
        current = replace(program, cost=-program.cost, constant=-program.constant, maximize=False)
    for conversion in CONVERSIONS:
        if (outcome := conversion(current)) is not None:
            current, step = outcome
            steps += [] if step is None else [step]
    return Presolved(program, _standard_form(current), tuple(steps))


def _standard_form(program: Program) -> StandardForm:
    higher = (program.monomials[:, 2:] >= 0).any(axis=1)
    if higher.any():
        term = " * ".join(program.names[j] for j in program.monomials[higher.argmax()] if j >= 0)
        raise InputError(f"the term {term} is not quadratic")
    matrix = sparse.csr_array(program.rows, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    form = StandardForm(
        program.lower,
        program.upper,
        program.integer,
        np.ascontiguousarray(program.monomials[:, :2], np.int64),
        program.cost + 0.0,
        program.constant + 0.0,
        matrix,
        program.row_lower,
        program.row_upper,
        program.sos,
        program.names,
    )
    return substitution.drop_unused_pairs(form)


def _reduce(start: Presolved) -> Presolved:
    form, steps = start.form, list(start.steps)

    def run(reduction: Reduction) -> bool:
        nonlocal form
        try:
            if reduction is not bounds.round_bounds:  # the searches rely on that one
                deadline.check()
            outcome = reduction(form)
        except deadline.Overdue:
            return False
        if outcome is None:
            return False
        form, step = outcome
        steps.extend([] if step is None else [step])
        return True

    for stage in STAGES:
        if run(stage):
            for _ in range(MAX_ROUNDS):
                if not sum(run(reduction) for reduction in SIMPLIFICATIONS):
                    break
    for reduction in LAST:
        run(reduction)
    return replace(start, form=form, steps=tuple(steps))

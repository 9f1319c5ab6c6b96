"""Starting points: read one in any of its forms, and turn it into a feasible point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cutpool.arrays import Bools, Floats
from distbb.errors import InputError
from distbb.model.expressions import Expression
from distbb.options import Options, one_of
from distbb.presolve import Presolved, presolve
from distbb.program import Program
from distbb.program.checking import Check, check_point
from distbb.result import Result
from distbb.solving.jobs import search_gap
from distbb.solving.loading import is_path
from distbb.solving.planning import plan
from workers import clock
from workers.form import excess
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents, RelaxedPoint
from workers.tolerances import FEASIBILITY, allowance

# What completing a start may cost.
_SHARE_OF_LIMIT = 0.2
_SECONDS = 3.0
_NODES = 50


def as_point(given: Any, program: Program, role: str) -> Floats:
    """One value for each variable, NaN where unset."""
    if isinstance(given, Result):
        given = given.solution or {}
    if is_path(given):
        from distbb.formats.solution import read_solution

        return read_solution(given, program)
    if isinstance(given, Mapping):
        given = _in_order(given, program, role)
    try:
        point = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{role} must hold numbers, by name or in the model's order") from None
    if point.shape != (program.n,):
        raise InputError(f"{role} has shape {point.shape}, but the model has shape ({program.n},)")
    if np.isinf(point).any():
        raise InputError(f"{role} is infinite for {program.names[int(np.isinf(point).argmax())]}")
    return point


def _in_order(values: Mapping[Any, Any], program: Program, role: str) -> list[Any]:
    known = set(program.names)
    # A variable prints as its name.
    values = {str(k) if isinstance(k, Expression) else k: value for k, value in values.items()}
    for name in values:
        if name not in known:
            one_of(f"{role} variable", name, program.names)
    return [values.get(name, math.nan) for name in program.names]


def feasible_start(
    point: Floats, presolved: Presolved, options: Options, time_left: float
) -> tuple[Check | None, str]:
    """A feasible point made from this one, if a little effort finds one, and how it went."""
    program, given = presolved.program, ~np.isnan(point)
    checked = check_point(program, point)
    if checked.feasible:
        return checked, "feasible"
    fault = (
        f"violates {checked.place}" if given.all() else f"sets {given.sum():,} of {len(given):,}"
    )
    allowed = _SHARE_OF_LIMIT * time_left
    deadline = clock.now() + (allowed if options.deterministic else min(allowed, _SECONDS))
    usable = _fixable(point, program)
    discrete = usable & program.integer
    attempts = [] if given.all() else [usable]
    if discrete.any() and (given.all() or (discrete != usable).any()):
        attempts.append(discrete)
    for fixed in attempts:
        if fixed.any() and (found := _complete(point, fixed, program, options, deadline)):
            return found, f"{fault}; completed"
    found = _descend(point, presolved, options, deadline)
    return found, f"{fault}; {'repaired' if found else 'no feasible point was found from it'}"


def _fixable(point: Floats, program: Program) -> Bools:
    """The variables whose given value is one that they can take."""
    inside = excess(point, program.lower, program.upper) <= allowance(size=np.abs(point))
    whole = ~program.integer | (np.abs(point - np.round(point)) <= FEASIBILITY)
    return whole & (inside | (program.semicontinuous & (point == 0)))


def _context(presolved: Presolved, options: Options, deadline: float) -> SoloContext:
    return SoloContext(
        search_gap(options, presolved),
        deadline - clock.now(),
        options.seed,
        deterministic=options.deterministic,
    )


def _checked(context: SoloContext, presolved: Presolved) -> Check | None:
    if context.best is None or not math.isfinite(context.best.objective):
        return None
    found = check_point(presolved.program, presolved.restore(context.best.x))
    return found if found.feasible else None


def _complete(
    point: Floats, fixed: Bools, program: Program, options: Options, deadline: float
) -> Check | None:
    """Fix these variables and search briefly over the others."""
    values = np.where(program.integer, np.round(point), point)
    rest = replace(
        program,
        lower=np.where(fixed, values, program.lower),
        upper=np.where(fixed, values, program.upper),
        semicontinuous=program.semicontinuous & ~fixed,
    )
    presolved = presolve(rest, max(0.0, deadline - clock.now()))
    # The user's method and plugins were meant for another form.
    plain = Options(seed=options.seed, deterministic=options.deterministic)
    context = _context(presolved, options, deadline)
    search_alone(plan(presolved, plain).search, context, _NODES)
    return _checked(context, presolved)


def _descend(
    point: Floats, presolved: Presolved, options: Options, deadline: float
) -> Check | None:
    """Let the heuristics work from the point, as they would from a relaxed solution."""
    from workers.heuristics.registry import make_heuristics

    program, form = presolved.program, presolved.form
    if presolved.is_settled:
        return None
    guess = np.clip(np.nan_to_num(point), program.lower, program.upper)
    x = np.clip(presolved.reduce_point(guess), form.lower, form.upper)
    context, incumbents = _context(presolved, options, deadline), Incumbents(form, presolved.verify)
    incumbents.offer(x, context)
    relaxed = RelaxedPoint(form, form.lower, form.upper, form.lift(x))
    for heuristic in make_heuristics(form, incumbents):
        if context.best is not None or context.should_stop():
            break
        heuristic.improve(relaxed, context)
    return _checked(context, presolved)

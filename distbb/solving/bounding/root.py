"""The root bound of a model as it was given: no presolve, no fixing, no branching."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from distbb.errors import InputError
from distbb.options import BOUND_METHODS, Options, one_of
from distbb.presolve import presolve
from distbb.presolve.bounds import with_missing_bounds
from distbb.presolve.steps import Infeasible
from distbb.program import Program
from distbb.solving.describing import describe
from distbb.solving.loading import load
from distbb.solving.planning import check_cuts
from distbb.solving.progress import Log
from workers import clock
from workers.form import StandardForm
from workers.loop.solo import SoloContext


@dataclass(frozen=True)
class RootBound:
    bound: float
    method: str
    statistics: dict[str, Any]
    message: str | None = None  # why the bound is infinite


def bound_of(
    source: Any, method: str, options: Options, level: int | None = None
) -> dict[str, Any]:
    """What `distbb bound --json` prints. The bound is in the user's sense."""
    one_of("method", method, BOUND_METHODS)
    if level is not None and method not in ("auto", "lp"):
        raise InputError(f"an RLT level is solved as an LP, so it excludes the method {method}")
    log = Log(options.verbose)
    clock.watch_compilation(log.announce_compilation)
    began = clock.now()
    program = load(source, options)
    log.say(f"Read {source}: {describe(program)}")
    options = replace(options, time_limit=max(0.0, began + options.time_limit - clock.now()))
    found = _root(program, method, options) if level is None else _level(program, level, options)
    return {
        "bound": found.bound,
        "sense": "maximize" if program.maximize else "minimize",
        "method": found.method,
        "message": found.message,
        "seconds": clock.now() - began,
        "statistics": dict(sorted(found.statistics.items())),
    }


def _root(program: Program, method: str, options: Options) -> RootBound:
    converted = presolve(program, reduce=False)
    try:
        form = None if converted.infeasible else with_missing_bounds(converted.form)
    except Infeasible:
        form = None
    if form is None:
        found = RootBound(math.inf, "presolve", {}, "no point is feasible")
    elif program.n == 0:
        found = RootBound(form.constant, "presolve", {})
    else:
        found = root_bound(form, options, method)
    return replace(found, bound=converted.sign * found.bound)


def _level(program: Program, level: int, options: Options) -> RootBound:
    from distbb.solving.bounding.hierarchy import level_bound

    context = SoloContext(options.tolerance, options.time_limit, options.seed)
    bound = level_bound(program, level, tuple(options.cuts or ()), context)
    return RootBound(bound, f"rlt level {level}", dict(context.statistics))


def root_bound(form: StandardForm, options: Options, method: str) -> RootBound:
    from workers.loop.threads import one_blas_thread
    from workers.searches.spatial import relaxation_bound
    from workers.searches.spatial.bqp import bqp_bound
    from workers.searches.spatial.choice import choose_relaxation

    check_cuts(method, options.cuts)
    context = SoloContext(options.tolerance, options.time_limit, options.seed)
    if method != "bqp":
        method, _ = choose_relaxation(form, method)
    try:
        with one_blas_thread():
            if method == "bqp":
                bound = bqp_bound(form, context)
            else:
                bound = relaxation_bound(form, method, options.cuts, context)
    except ValueError as refusal:
        raise InputError(str(refusal)) from None
    return RootBound(bound, method, dict(context.statistics), _why_infinite(bound, form, context))


def _why_infinite(bound: float, form: StandardForm, context: SoloContext) -> str | None:
    if math.isfinite(bound):
        return None
    if bound > 0:
        return "no point is feasible"
    if context.should_stop():
        return "the time ran out before the relaxation gave a bound"
    return form.lack_of_bounds(form.lower, form.upper) or "the relaxation could not be solved"

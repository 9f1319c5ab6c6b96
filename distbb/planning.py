"""Which search solves a standard form, and why."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.options import Options
from workers.form import StandardForm
from workers.plugins import Verifier
from workers.protocol import Search
from workers.solo import SoloContext


@dataclass(frozen=True)
class Plan:
    search: Search[Any]
    method: str
    reason: str


@dataclass(frozen=True)
class RootBound:
    bound: float
    method: str
    statistics: dict[str, Any]


def plan(
    form: StandardForm, verify: Verifier, options: Options, debug_solution: Floats | None = None
) -> Plan:
    has_plugins = bool(options.separators or options.heuristics or options.branching_rule)
    if options.method not in ("auto", "lp", "sdp"):
        raise InputError(f"method {options.method} needs a quadratic objective over a simplex")
    if not len(form.pairs) and not form.sos and not has_plugins:
        from workers.milp import MilpSearch

        return Plan(
            MilpSearch(form, verify), "milp", "the model is linear, so HiGHS takes it whole"
        )

    from workers.quadratic import QuadraticSearch, Settings

    plugins = options.separators, options.heuristics, options.branching_rule
    settings = Settings(options.method, options.cuts, *plugins, debug_solution)
    search = QuadraticSearch(form, settings, verify)
    return Plan(search, search.method, search.reason)


def root_bound(form: StandardForm, options: Options, method: str) -> RootBound:
    from workers.quadratic import relaxation_bound
    from workers.quadratic.choice import choose_relaxation
    from workers.relaxations.bqp import bqp_bound
    from workers.threads import one_blas_thread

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
    return RootBound(bound, method, dict(context.statistics))

"""Which search solves a standard form, and why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.options import MILP_CUTS, Options
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import Incumbents, Verifier
from workers.protocol import Search
from workers.searches.exclusive.problem import penalised_qubo
from workers.searches.knapsack.problem import quadratic_knapsack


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
    _check_cuts(options.method, options.cuts)
    if (special := _on_simplex(form, verify, options, has_plugins)) is not None:
        return special
    if not len(form.pairs) and not form.sos and not has_plugins:
        from workers.searches.milp import MilpSearch

        return Plan(
            MilpSearch(form, verify), "milp", "the model is linear, so HiGHS takes it whole"
        )
    unguided = is_unguided(options) and debug_solution is None
    if unguided and (special := _combinatorial(form, verify)):
        return special

    from workers.searches.spatial import QuadraticSearch, Settings

    plugins = options.separators, options.heuristics, options.branching_rule
    settings = Settings(options.method, options.cuts, *plugins, debug_solution)
    search = QuadraticSearch(form, settings, verify)
    return Plan(search, search.method, search.reason)


def is_unguided(options: Options) -> bool:
    """Whether the options leave the choice of a search wholly open."""
    plugins = options.separators or options.heuristics or options.branching_rule
    return options.method == "auto" and options.cuts is None and not plugins


def _check_cuts(method: str, cuts: Sequence[str] | None) -> None:
    for name in cuts or ():
        if method == "support" or (name in MILP_CUTS) != (method in ("milp1", "milp2")):
            methods = "milp1 and milp2" if name in MILP_CUTS else "lp and sdp"
            raise InputError(f"the cut family {name} is for the methods {methods}, not {method}")


def _on_simplex(
    form: StandardForm, verify: Verifier, options: Options, has_plugins: bool
) -> Plan | None:
    """The plan for a standard QP or a clique problem, unless the options ask for a relaxation."""
    method, asked = options.method, options.method not in ("auto", "lp", "sdp")
    if asked and has_plugins:
        raise InputError(f"plugins are for the methods lp and sdp, not {method}")
    may_fit = form.m == 1 if len(form.pairs) else form.integer.all()
    if not asked and (method != "auto" or has_plugins or options.cuts is not None or not may_fit):
        return None
    from workers.searches.standard_qp.choice import simplex_search

    choice = simplex_search(form, verify, method, options.cuts)
    if choice is None and asked:
        raise InputError(
            f"method {method} needs a clique problem, or continuous variables on a simplex: "
            "one linear row that implies their upper bounds; try auto"
        )
    return None if choice is None else Plan(*choice)


def _combinatorial(form: StandardForm, verify: Verifier) -> Plan | None:
    """The plan for a 0-1 problem with a search of its own, which needs no LP or SDP."""
    incumbents = Incumbents(form, verify)
    if (knapsack := quadratic_knapsack(form)) is not None:
        from workers.searches.knapsack.search import KnapsackSearch

        reason = f"a quadratic knapsack of {form.n:,} items, in which no pair loses profit"
        return Plan(KnapsackSearch(*knapsack, incumbents), "knapsack", reason)
    if (penalised := penalised_qubo(form)) is not None:
        from workers.searches.exclusive.search import ListingSearch

        reason = f"a QUBO in which choosing a variable rules out {penalised.share:.0%} of the rest"
        return Plan(ListingSearch(penalised, incumbents), "listing", reason)
    return None


def root_bound(form: StandardForm, options: Options, method: str) -> RootBound:
    from workers.loop.threads import one_blas_thread
    from workers.searches.spatial import relaxation_bound
    from workers.searches.spatial.bqp import bqp_bound
    from workers.searches.spatial.choice import choose_relaxation

    _check_cuts(method, options.cuts)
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

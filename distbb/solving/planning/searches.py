"""Which search solves a model, and why: the first in `SEARCHES` that fits.

A search's kernels are imported only once it fits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.options import METHODS, MILP_CUTS, Options
from distbb.presolve import Presolved
from distbb.solving.jobs import search_gap
from distbb.solving.planning.enumerating import enumeration_search, is_enumerated
from workers.convexity import recognise
from workers.form import StandardForm
from workers.plugins import Incumbents, Verifier
from workers.protocol import Search
from workers.searches.cliques.problem import CliqueProblem, motzkin_straus, set_packing
from workers.searches.components.structure import independent_blocks
from workers.searches.convex.choice import suits
from workers.searches.exclusive.problem import penalised_qubo
from workers.searches.knapsack.problem import quadratic_knapsack
from workers.searches.settled import Settled
from workers.searches.standard_qp.structure import StandardQp, find_standard_qp

COMPONENTS = "components"


@dataclass(frozen=True)
class Plan:
    search: Search[Any]
    method: str
    reason: str
    whole: str = ""  # what goes to HiGHS as one node, if anything does


@dataclass(frozen=True, eq=False)
class Request:
    """What a search is chosen from."""

    presolved: Presolved
    options: Options
    debug_solution: Floats | None = None
    resumed: bool = False
    block: StandardForm | None = None  # an independent part of the presolved form, in its place

    @property
    def form(self) -> StandardForm:
        return self.block or self.presolved.form

    @property
    def verify(self) -> Verifier | None:
        """A block's point is checked once it is joined to the others'."""
        return None if self.block else self.presolved.verify

    @cached_property
    def incumbents(self) -> Incumbents:
        return Incumbents(self.form, self.verify)

    @cached_property
    def standard_qp(self) -> StandardQp | None:
        asked = self.options.method != "auto"
        has_shape = self.form.m == 1 and len(self.form.pairs) > 0
        return find_standard_qp(self.form) if asked or has_shape else None

    @cached_property
    def cliques(self) -> CliqueProblem | None:
        qp = self.standard_qp
        return set_packing(self.form) if qp is None else motzkin_straus(qp)

    @property
    def guidance(self) -> set[str]:
        """The options that only some searches can honour."""
        options = self.options
        given = {
            "plugins": options.has_plugins,
            "cuts": options.cuts is not None and options.method == "auto",
            "debug_solution": self.debug_solution is not None,
        }
        return {name for name, is_given in given.items() if is_given}


def _settled(request: Request) -> Plan | None:
    presolved = request.presolved
    if presolved.infeasible:
        return Plan(Settled(None), "presolve", f"no point is feasible: {presolved.infeasible}")
    if request.form.n == 0:
        return Plan(Settled(presolved.verify(np.zeros(0))), "presolve", "no variable is left")
    return None


def _enumeration(request: Request) -> Plan | None:
    if request.block or not is_enumerated(request.presolved.program, request.options):
        return None
    search = enumeration_search(request.presolved)
    return Plan(search, "enumeration", f"a polynomial program in only {search.bits} binaries")


def _cliques(request: Request) -> Plan | None:
    problem = request.cliques
    if problem is None:
        return None
    if request.options.method == "auto" and problem.qp is None and problem.nearly_complete:
        return None
    from workers.searches.cliques.search import CliqueSearch

    return Plan(CliqueSearch(problem, request.incumbents), "support", problem.description)


def takes_convex_search(form: StandardForm, options: Options) -> bool:
    if options.has_plugins or options.cuts:
        return False
    if options.method == "convex":
        return recognise(form) is not None
    guided = options.cuts is not None or options.debug_solution is not None
    return options.method == "auto" and not guided and suits(form)


def _convex(request: Request) -> Plan | None:
    # A checkpoint of this search names it. Any other holds nodes that it cannot expand.
    if request.resumed and request.options.method != "convex":
        return None
    if not takes_convex_search(request.form, request.options):
        return None
    from workers.searches.convex.search import ConvexSearch

    search = ConvexSearch(request.form, request.verify)
    return Plan(search, "convex", search.reason)


def _supports(request: Request) -> Plan | None:
    if (qp := request.standard_qp) is None:
        return None
    from workers.searches.standard_qp.support import SupportSearch

    return Plan(SupportSearch(qp, request.incumbents), "support", qp.description)


def _support_milp(request: Request) -> Plan | None:
    from workers.searches.cliques.best_point import BestClique
    from workers.searches.standard_qp.best_point import BestPoint
    from workers.searches.standard_qp.milp import SupportMilpSearch, Variant

    options, cliques, qp = request.options, request.cliques, request.standard_qp
    best: BestPoint
    if cliques is not None:
        best, problem = BestClique(cliques, request.incumbents), cliques.description
    elif qp is not None:
        best, problem = BestPoint(qp, request.incumbents), qp.description
    else:
        return None
    variant = Variant.chosen(best.qp, options.method, options.cuts, cliques is not None)
    reason = f"{problem}; {variant.description}"
    return Plan(SupportMilpSearch(best, variant), options.method, reason, "this MILP")


def _linear(request: Request) -> Plan | None:
    form = request.form
    if len(form.pairs) or form.sos:
        return None
    from workers.searches.milp import MilpSearch

    search = MilpSearch(form, request.verify)
    return Plan(search, "milp", "the model is linear, so HiGHS takes it whole", "a linear model")


def _knapsack(request: Request) -> Plan | None:
    if (knapsack := quadratic_knapsack(request.form)) is None:
        return None
    from workers.searches.knapsack.search import KnapsackSearch

    reason = f"a quadratic knapsack of {request.form.n:,} items, in which no pair loses profit"
    return Plan(KnapsackSearch(*knapsack, request.incumbents), "knapsack", reason)


def _listing(request: Request) -> Plan | None:
    if (penalised := penalised_qubo(request.form)) is None:
        return None
    from workers.searches.exclusive.search import ListingSearch

    reason = f"a QUBO in which choosing a variable rules out {penalised.share:.0%} of the rest"
    return Plan(ListingSearch(penalised, request.incumbents), "listing", reason)


def _components(request: Request) -> Plan | None:
    if request.resumed or request.block or (blocks := independent_blocks(request.form)) is None:
        return None
    from workers.searches.components.search import ComponentSearch

    plans = [_first_fit(replace(request, block=block.form)) for block in blocks]
    searches = [found.search for found in plans if found]
    gap, verify = search_gap(request.options, request.presolved), request.presolved.verify
    reason = f"{len(blocks)} independent blocks, the largest of {blocks[-1].form.n:,} variables"
    has_milp = any(
        p and p.whole and b.form.integer.any() for p, b in zip(plans, blocks, strict=True)
    )
    search = ComponentSearch(request.form, blocks, searches, gap, verify)
    return Plan(search, COMPONENTS, reason, "a linear block" if has_milp else "")


def _spatial(request: Request) -> Plan:
    from workers.searches.spatial import Settings, SpatialSearch

    options = request.options
    plugins = options.separators, options.heuristics, options.branching_rule
    settings = Settings(options.method, options.cuts, *plugins, request.debug_solution)
    search = SpatialSearch(request.form, settings, request.verify)
    return Plan(search, search.method, search.reason)


class Entry(NamedTuple):
    fit: Callable[[Request], Plan | None]  # the plan, if the model has the structure
    methods: tuple[str, ...]  # the values of the option `method` under which it is tried
    despite: tuple[str, ...] = ()  # the guidance that does not rule it out


_RELAXATIONS, _ANY_GUIDANCE = ("auto", "lp", "sdp"), ("plugins", "cuts", "debug_solution")

SEARCHES = (
    Entry(_settled, METHODS, _ANY_GUIDANCE),
    Entry(_enumeration, ("auto",)),
    Entry(_cliques, ("auto", "support"), ("debug_solution",)),
    Entry(_convex, ("auto", "convex"), ("debug_solution",)),
    Entry(_supports, ("auto", "support"), ("debug_solution",)),
    Entry(_support_milp, ("milp1", "milp2"), ("debug_solution",)),
    Entry(_linear, _RELAXATIONS, ("cuts", "debug_solution")),
    Entry(_knapsack, ("auto",)),
    Entry(_listing, ("auto",)),
    Entry(_components, ("auto",)),
    Entry(_spatial, _RELAXATIONS, _ANY_GUIDANCE),
)


def plan(
    presolved: Presolved,
    options: Options,
    debug_solution: Floats | None = None,
    resumed: bool = False,
) -> Plan:
    request, method = Request(presolved, options, debug_solution, resumed), options.method
    if not presolved.is_settled:
        check_cuts(method, options.cuts)
    if (found := _first_fit(request)) is not None:
        return found
    if options.has_plugins:
        raise InputError(f"plugins are for the methods lp and sdp, not {method}")
    if method == "convex":
        if presolved.widened:  # a cone whose row is widened may be one no longer
            return plan(presolved, replace(options, method="auto"), debug_solution)
        raise InputError(
            "method convex needs a convex objective, and rows that are convex or cones; try auto"
        )
    raise InputError(
        f"method {method} needs a clique problem, or continuous variables on a simplex: "
        "one linear row that implies their upper bounds; try auto"
    )


def _first_fit(request: Request) -> Plan | None:
    for entry in SEARCHES:
        allowed = request.options.method in entry.methods and request.guidance.issubset(
            entry.despite
        )
        if allowed and (found := entry.fit(request)) is not None:
            return found
    return None


def check_cuts(method: str, cuts: Sequence[str] | None) -> None:
    for name in cuts or ():
        if method in ("support", "convex") or (name in MILP_CUTS) != (method in ("milp1", "milp2")):
            methods = "milp1 and milp2" if name in MILP_CUTS else "lp and sdp"
            raise InputError(f"the cut family {name} is for the methods {methods}, not {method}")

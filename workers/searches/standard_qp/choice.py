"""Picks the search for a standard QP or a clique problem. Kernels are imported once one fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from workers.form import StandardForm
from workers.plugins import Incumbents, Verifier
from workers.protocol import Search
from workers.searches.cliques.problem import CliqueProblem, motzkin_straus, set_packing
from workers.searches.standard_qp.structure import StandardQp, find_standard_qp

if TYPE_CHECKING:
    from workers.searches.standard_qp.best_point import BestPoint

DNN_SIZE = 300  # up to here, the MILPs take their big-Ms from the doubly nonnegative bound
FEW_PAIRS = 2000  # more rows of the convexity graph slow HiGHS down, except on a clique problem


class Choice(NamedTuple):
    search: Search[Any]
    method: str
    reason: str


def simplex_search(
    form: StandardForm, verify: Verifier | None, method: str, cuts: Sequence[str] | None = None
) -> Choice | None:
    """The search for auto, support, milp1 or milp2; None when the form has neither structure."""
    qp = find_standard_qp(form)
    cliques = set_packing(form) if qp is None else motzkin_straus(qp)
    incumbents = Incumbents(form, verify)
    if cliques is not None:
        if method == "auto" and qp is None and cliques.nearly_complete:
            return None
        return _for_cliques(cliques, incumbents, method, cuts)
    return None if qp is None else _for_simplex(qp, incumbents, method, cuts)


def _for_cliques(
    problem: CliqueProblem, incumbents: Incumbents, method: str, cuts: Sequence[str] | None
) -> Choice:
    reason = f"a largest clique among {problem.n:,} vertices, at density {problem.density:.2f}"
    if method in ("auto", "support"):
        from workers.searches.cliques.search import CliqueSearch

        return Choice(CliqueSearch(problem, incumbents), "support", reason)
    from workers.searches.cliques.best_point import BestClique

    return _as_milp(BestClique(problem, incumbents), method, cuts, True, reason)


def _for_simplex(
    qp: StandardQp, incumbents: Incumbents, method: str, cuts: Sequence[str] | None
) -> Choice:
    pairs, convex = qp.n * (qp.n - 1) // 2, int(qp.convexity_graph.sum()) // 2
    reason = f"a QP on a simplex of {qp.n:,} vertices, convex along {convex:,} of {pairs:,} edges"
    if method in ("auto", "support"):
        from workers.searches.standard_qp.support import SupportSearch

        return Choice(SupportSearch(qp, incumbents), "support", reason)
    from workers.searches.standard_qp.best_point import BestPoint

    return _as_milp(BestPoint(qp, incumbents), method, cuts, pairs - convex <= FEW_PAIRS, reason)


def _as_milp(
    record: BestPoint, method: str, cuts: Sequence[str] | None, graph_pays: bool, reason: str
) -> Choice:
    from workers.searches.standard_qp.milp import SupportMilpSearch, Variant

    dnn = record.qp.n <= DNN_SIZE if cuts is None else "dnn" in cuts
    graph = graph_pays if cuts is None else "convexity-graph" in cuts
    reason += f"; big-Ms from the {'doubly nonnegative' if dnn else 'simple'} bound"
    reason += ", with the rows of the convexity graph" if graph else ""
    search = SupportMilpSearch(record, Variant(method == "milp1", dnn, graph))
    return Choice(search, method, reason)

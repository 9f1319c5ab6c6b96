"""Ways to solve a conic problem, the cheapest first. The caller stops once it has enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.form import excess
from workers.protocol import Context
from workers.relaxations.qp import subsolvers
from workers.relaxations.qp.bound import Proof, excludes_all, prove
from workers.relaxations.qp.problem import Answer, Claim, ConicProblem
from workers.relaxations.qp.refining import refined

USUAL, STRICT = 1e-8, 1e-11  # accuracies
REMOTE = 1e3  # times the largest side; such bounds spoil a solver's starting point
STANDS_FOR_NONE = 1e8
REFINEMENTS = 0.0, 0.0, 0.0, 1e-7, 1e-7, 1e-5, 1e-5, 1e-3, 1e-3  # the level of each
WIDENINGS = 1 / 32, 1 / 2  # shares of the margins
MOST_OWED = 1e-6  # the share of its value that a point may gain from the rows that it misses


@dataclass(frozen=True, eq=False)
class Attempt:
    bound: float  # proved; inf if the problem is infeasible
    proof: Proof | None = None
    x: Floats | None = None  # in the box
    value: float = math.inf  # at x
    is_sound: bool = False  # whether the value owes next to nothing to missed rows
    seems_unbounded: bool = False


def attempts(problem: ConicProblem, context: Context) -> Iterator[Attempt]:
    if not problem.n:
        empty = np.zeros(0)
        yield Attempt(problem.constant, None, empty, problem.constant, True)
        return
    for answer in _answers(problem, context):
        if answer.claim is Claim.UNBOUNDED:
            yield Attempt(-math.inf, seems_unbounded=True)
        elif answer.claim is Claim.INFEASIBLE:
            if _is_certificate(problem, answer.duals, context):
                yield Attempt(math.inf)
        elif _is_finite(answer):
            yield from _proved(problem, answer, context)
        if context.should_stop():
            return


def _answers(problem: ConicProblem, context: Context) -> Iterator[Answer]:
    near = _without_remote_ends(problem)
    answer = _solve(near, USUAL, context)
    if (
        near is not problem
        and answer.claim is not Claim.INFEASIBLE
        and (answer.claim is Claim.UNBOUNDED or not _respects_dropped_ends(problem, near, answer.x))
    ):
        near, answer = problem, _solve(problem, USUAL, context)
    yield answer
    if not len(problem.cone_sizes):
        if answer.claim is Claim.SOLVED:
            yield subsolvers.by_piqp(near, STRICT, context)
        other = subsolvers.by_clarabel(near, STRICT, context)
        yield other
        answer = answer if answer.claim is Claim.SOLVED else other
    if answer.claim in (Claim.SOLVED, Claim.UNFINISHED) and _is_finite(answer):
        x = np.clip(answer.x, problem.lower, problem.upper)
        if len(problem.cone_sizes):
            yield subsolvers.by_clarabel(near, STRICT, context, x)
        yield _solve_about(near, x, context)
    if near is not problem:
        yield _solve(problem, STRICT, context)
    if answer.claim is not Claim.UNBOUNDED:
        yield _least_misses(near, context)
        # Redundant equations may agree only roughly. Any multipliers serve the exact problem.
        for share in WIDENINGS:
            lower = near.row_lower - share * near.margin
            upper = near.row_upper + share * near.margin
            upper[near.linear :] = lower[near.linear :]
            yield _solve(replace(near, row_lower=lower, row_upper=upper), USUAL / 10, context)


def _solve(
    problem: ConicProblem, accuracy: float, context: Context, near: Floats | None = None
) -> Answer:
    if len(problem.cone_sizes):
        return subsolvers.by_clarabel(problem, accuracy, context, near)
    return subsolvers.by_piqp(problem, accuracy, context)


def _without_remote_ends(problem: ConicProblem) -> ConicProblem:
    lower, upper = _ends(problem)
    sizes = np.abs(np.concatenate([problem.row_lower, problem.row_upper]))
    needed = np.abs(np.clip(0.0, lower, upper)).max()
    limit = REMOTE * max(sizes[sizes < STANDS_FOR_NONE].max(initial=1.0), needed)
    limit = min(limit, max(STANDS_FOR_NONE, REMOTE * needed))
    low, high = np.where(lower <= -limit, -np.inf, lower), np.where(upper >= limit, np.inf, upper)
    if (low == lower).all() and (high == upper).all():
        return problem
    n = problem.n
    return replace(problem, lower=low[:n], upper=high[:n], row_lower=low[n:], row_upper=high[n:])


def _ends(problem: ConicProblem) -> tuple[Floats, Floats]:
    return np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)


def _respects_dropped_ends(problem: ConicProblem, near: ConicProblem, x: Floats) -> bool:
    values = np.clip(np.append(x, problem.rows @ x), *_ends(near))
    return not excess(values, *_ends(problem)).any()


def _solve_about(problem: ConicProblem, x: Floats, context: Context) -> Answer:
    """Strictly, with the origin at x, and in units taken from x and its value."""
    unit = np.minimum(
        np.maximum(np.abs(x), min(1.0, np.abs(x).max() or 1.0)), problem.upper - problem.lower
    )
    scaling, activity = sparse.diags_array(unit), problem.rows @ x
    hessian = sparse.csr_array(scaling @ problem.hessian @ scaling)
    cost = unit * (problem.cost + problem.hessian @ x)
    largest = max(np.abs(cost).max(), hessian.diagonal().max()) or 1.0
    worth = min(max(abs(problem.value(x)), 1e-4 * largest), largest)
    moved = replace(
        problem,
        hessian=hessian / worth,
        cost=cost / worth,
        lower=(problem.lower - x) / unit,
        upper=(problem.upper - x) / unit,
        rows=sparse.csr_array(problem.rows @ scaling),
        row_lower=problem.row_lower - activity,
        row_upper=problem.row_upper - activity,
    )
    answer = _solve(moved, STRICT, context, np.zeros(problem.n))
    return Answer(answer.claim, x + unit * answer.x, worth * answer.duals)


def _least_misses(problem: ConicProblem, context: Context) -> Answer:
    """The multipliers of the least widening, in margins, that admits a point: a certificate."""
    margin, n = problem.margin / problem.margin.max(initial=1e-300), problem.n
    linear, conic = np.arange(problem.linear), np.arange(problem.linear, problem.m)
    order = np.concatenate([linear, linear, conic])
    signs = np.repeat([-1.0, 1.0], [len(linear), problem.m])
    open_sides = np.full(len(linear), np.inf)
    elastic = ConicProblem(
        *(sparse.csr_array((n + 1, n + 1)), np.append(np.zeros(n), 1.0), 0.0),
        *(np.append(problem.lower, 0.0), np.append(problem.upper, np.inf)),
        sparse.hstack([problem.rows[order], (signs * margin[order])[:, None]], "csr"),
        np.append(-open_sides, problem.row_lower),
        np.concatenate([problem.row_upper[linear], open_sides, problem.row_upper[conic]]),
        *(problem.cone_sizes, margin[order]),
    )
    answer = subsolvers.by_clarabel(elastic, STRICT, context)
    duals = np.bincount(order, answer.duals, problem.m).astype(float)
    return Answer(Claim.INFEASIBLE, answer.x[:n], duals)


def _is_finite(answer: Answer) -> bool:
    return bool(np.abs(np.append(answer.x, answer.duals)).max() < 1e100)


def _proofs(problem: ConicProblem, x: Floats, duals: Floats, context: Context) -> Iterator[Proof]:
    proof = prove(problem, x, duals)
    yield proof
    for level in REFINEMENTS:
        if context.should_stop() or (better := refined(problem, proof, level, context)) is None:
            return
        yield (proof := better)


def _is_certificate(problem: ConicProblem, duals: Floats, context: Context) -> bool:
    if not 0 < (largest := np.abs(duals).max(initial=0.0)) < np.inf:
        return False
    x = np.clip(0.0, problem.lower, problem.upper)
    proofs = _proofs(problem.without_objective(), x, duals / largest, context)
    return any(excludes_all(problem, proof) for proof in proofs)


def _proved(problem: ConicProblem, answer: Answer, context: Context) -> Iterator[Attempt]:
    x = np.clip(answer.x, problem.lower, problem.upper)
    value, linear = problem.value(x), slice(problem.linear)
    missed = excess(problem.rows @ x, problem.row_lower, problem.row_upper)[linear]
    size = abs(value) + 1e-3 * min(
        1.0, np.abs(problem.cost).max() + problem.hessian.diagonal().max()
    )
    is_sound = bool(np.abs(answer.duals[linear]) @ missed <= MOST_OWED * size)
    for proof in _proofs(problem, x, answer.duals, context):
        yield Attempt(proof.bound, proof, x, value, is_sound)
        if answer.claim is not Claim.SOLVED and not is_sound:
            return
    if proof.bound == -math.inf:  # the rows may not matter, and their multipliers be mere noise
        proof = prove(problem, x, np.zeros(problem.m))
        yield Attempt(proof.bound, proof, x, value, is_sound)

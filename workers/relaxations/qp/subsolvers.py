"""PIQP and Clarabel, silent and within the time that is left."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from workers.protocol import Context
from workers.relaxations.qp.problem import Answer, Claim, ConicProblem

_PIQP_CLAIMS = {
    "PIQP_SOLVED": Claim.SOLVED,
    "PIQP_PRIMAL_INFEASIBLE": Claim.INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": Claim.UNBOUNDED,
}
_CLARABEL_CLAIMS = {
    "Solved": Claim.SOLVED,
    "AlmostSolved": Claim.SOLVED,
    "PrimalInfeasible": Claim.INFEASIBLE,
    "AlmostPrimalInfeasible": Claim.INFEASIBLE,
    "DualInfeasible": Claim.UNBOUNDED,
    "AlmostDualInfeasible": Claim.UNBOUNDED,
}
DENSE_FROM = 0.2  # the share of nonzeros in the Hessian and the rows together


def by_piqp(problem: ConicProblem, accuracy: float, context: Context) -> Answer:
    import piqp

    n, equal = problem.n, problem.row_lower == problem.row_upper
    ranged = ~equal & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    solver: Any
    if problem.hessian.nnz + problem.rows.nnz >= DENSE_FROM * n * (n + problem.m):
        solver, rows = piqp.DenseSolver(), problem.rows.toarray()
        matrices = map(np.asfortranarray, (problem.hessian.toarray(), rows[equal], rows[ranged]))
    else:
        solver, rows = piqp.SparseSolver(), problem.rows
        matrices = map(sparse.csc_matrix, (problem.hessian.T, rows[equal], rows[ranged]))
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 10
    hessian, equations, inequalities = matrices
    solver.setup(
        *(hessian, problem.cost, equations, problem.row_lower[equal]),
        *(inequalities, problem.row_lower[ranged], problem.row_upper[ranged]),
        *(problem.lower, problem.upper),
    )
    claim = _PIQP_CLAIMS.get(solver.solve().name, Claim.UNFINISHED)
    result, duals = solver.result, np.zeros(problem.m)
    duals[equal], duals[ranged] = -result.y, result.z_l - result.z_u
    context.statistics["conic.iterations"] += result.info.iter
    return Answer(claim, np.array(result.x), duals)


def by_clarabel(problem: ConicProblem, accuracy: float, context: Context) -> Answer:
    import clarabel

    m, linear = problem.m, np.arange(problem.m + problem.n) < problem.linear
    linear[m:] = True
    lower, upper = (
        np.append(problem.row_lower, problem.lower),
        np.append(problem.row_upper, problem.upper),
    )
    equal = linear & (lower == upper)
    groups = equal, linear & ~equal & np.isfinite(lower), linear & ~equal & np.isfinite(upper)
    chosen = [np.flatnonzero(group) for group in (*groups, ~linear)]
    order = np.concatenate(chosen)
    signs = np.repeat([1.0, 1.0, -1.0, 1.0], [len(group) for group in chosen])
    matrix = sparse.vstack([problem.rows, sparse.eye_array(problem.n, format="csr")], "csr")[order]
    matrix.data *= -np.repeat(signs, np.diff(matrix.indptr))
    sides = -signs * np.where(signs > 0, lower[order], upper[order])
    cones = [
        clarabel.ZeroConeT(len(chosen[0])),
        clarabel.NonnegativeConeT(len(chosen[1]) + len(chosen[2])),
        *map(clarabel.SecondOrderConeT, problem.cone_sizes.tolist()),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    hessian = sparse.triu(problem.hessian, format="csc")
    solver = clarabel.DefaultSolver(hessian, problem.cost, matrix.tocsc(), sides, cones, settings)
    solver.set_termination_callback(lambda _: context.should_stop())
    solution = solver.solve()
    context.statistics["conic.iterations"] += solution.iterations
    duals = np.bincount(order, signs * solution.z, m)[:m].astype(float)
    claim = _CLARABEL_CLAIMS.get(str(solution.status), Claim.UNFINISHED)
    return Answer(claim, np.array(solution.x), duals)

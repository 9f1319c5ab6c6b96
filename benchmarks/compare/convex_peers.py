"""PIQP and Clarabel with their default tolerances: peers for continuous convex QPs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from distbb.program import Program

_DENSE_SHARE = 0.3  # of the entries of the matrices; above it, the dense solver is the faster
_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "time_limit",
}

Outcome = tuple[str, float | None]  # the status, and the objective in the user's sense


def is_convex_qp(program: Program) -> bool:
    discrete = program.integer.any() or program.semicontinuous.any() or program.sos
    discrete = discrete or program.functions
    if discrete or program.rows[:, program.n :].nnz or program.monomials.shape[1] > 2:
        return False
    hessian = _hessian(program)
    shift = 1e-9 * (np.abs(hessian.data).max(initial=0.0) or 1.0) * sparse.eye_array(program.n)
    # Without pivoting, the pivots of a symmetric matrix have the signs of its eigenvalues.
    unpivoted = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    factors = splu(sparse.csc_array(hessian + shift), "MMD_AT_PLUS_A", **unpivoted)
    return bool((factors.U.diagonal() > 0).all())


def by_piqp(program: Program, time_limit: float) -> Outcome:
    """It has no time limit."""
    import piqp

    n, lower, upper = program.n, program.row_lower, program.row_upper
    rows, hessian = program.rows[:, :n], _hessian(program)
    equal = np.flatnonzero(lower == upper)
    other = np.flatnonzero((lower != upper) & (np.isfinite(lower) | np.isfinite(upper)))
    is_dense = hessian.nnz + rows.nnz > _DENSE_SHARE * n * (n + program.m)
    P, A, G = (
        matrix.toarray(order="F") if is_dense else sparse.csc_matrix(matrix)
        for matrix in (hessian, rows[equal], rows[other])
    )
    solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    sides = lower[other], upper[other], program.lower, program.upper
    solver.setup(P, _cost(program), A, lower[equal], G, *sides)
    return _outcome(program, solver.solve().name, solver.result.x)


def by_clarabel(program: Program, time_limit: float) -> Outcome:
    import clarabel

    n = program.n
    rows = sparse.vstack([program.rows[:, :n], sparse.eye_array(n)], format="csr")
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    matrix = sparse.vstack([rows[equal], -rows[above], rows[below]], format="csc")
    sides = np.concatenate([lower[equal], -lower[above], upper[below]])
    equations = int(equal.sum())
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(sides) - equations)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, time_limit
    hessian = sparse.triu(_hessian(program), format="csc")
    solver = clarabel.DefaultSolver(hessian, _cost(program), matrix, sides, cones, settings)
    solution = solver.solve()
    return _outcome(program, str(solution.status), solution.x)


BY_MODULE = {"piqp": by_piqp, "clarabel": by_clarabel}


def _outcome(program: Program, word: str, x: ArrayLike) -> Outcome:
    status = _STATUSES.get(word, "unproven")
    return status, program.objective(np.array(x)) if status == "optimal" else None


def _cost(program: Program) -> np.ndarray:
    return program.cost[: program.n] * (-1 if program.maximize else 1)


def _hessian(program: Program) -> sparse.csr_array:
    weights = program.cost[program.n :] * (-1 if program.maximize else 1)
    half = sparse.csr_array((weights, tuple(program.monomials.T)), (program.n, program.n))
    return half + half.T

"""Removing the residuals that point to an open or distant end, and so ruin a bound.

The point moves by dx = -s p and the multipliers by dy = W rows p, where p solves

    (s H + rows' W rows + D) p = the unwanted residuals.

W and D measure each change against the room that its multiplier or residual has before it changes
sign or leaves its cone (Dikin's ellipsoid), so the step does not depend on any units.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity.definite import ALWAYS_DENSE, DENSE_FROM
from workers.form import entry_rows
from workers.protocol import Context
from workers.relaxations.qp.bound import Proof, prove
from workers.relaxations.qp.problem import ConicProblem
from workers.relaxations.qp.subsolvers import by_piqp, is_dense

DISTANT = 100.0  # times 1 + |x|
POINT_SHARE = 1e-4  # s, beside the size of the objective's terms
EQUATION_ROOM = 10.0  # times the change that would double the terms of one of its columns
LEAST_CONE_ROOM = 1e-9
NEGLIGIBLE = 1e-8  # of the bound
NOISE = 1e-9  # of the largest entry
_NOISE_ROUNDS = 30
_DAMPING = 1e-13
# Without inequalities an iteration is a step of iterative refinement.
_AS_EQUATIONS = {"max_iter": 4, "rho_init": 1e-10, "delta_init": 1e-10}
_VANISHED = 1e-5  # a number that shrinks to this share was noise about zero


def refined(problem: ConicProblem, proof: Proof, level: float, context: Context) -> Proof | None:
    """One step. None if such residuals cost the bound next to nothing.

    Residuals and multipliers of inequalities below `level` of their terms are sent to zero too.
    At a degenerate optimum they must be, and the step is too coarse to find that out.
    """
    if _is_clean(problem, proof):
        return None
    proof = _without_noise(problem, proof)
    if _is_clean(problem, proof):
        return proof
    x = proof.x
    terms = np.abs(problem.cost) + problem.hessian_sizes @ np.abs(x)
    terms += problem.column_sizes @ np.abs(proof.duals)
    if level:
        proof = prove(problem, x, proof.duals * _binding(problem, proof.duals, level * terms))
    duals, residual, (far_below, far_above) = proof.duals, proof.residual, _far_ends(problem, x)
    unwanted = np.where(residual > 0, far_below, far_above) | (np.abs(residual) <= level * terms)
    exposed = far_below | far_above
    columns = np.flatnonzero(exposed)
    share = POINT_SHARE * float(terms @ np.abs(x)) or 1.0
    moves = _moves(problem, duals, terms, exposed)
    coupling = (moves @ problem.rows)[:, columns]
    room = sparse.diags_array((residual * ~unwanted)[columns] ** 2)
    own = sparse.csr_array(share * problem.hessian[columns][:, columns] + room)
    p = np.zeros(problem.n)
    p[columns] = _solve(own, coupling, (residual * unwanted)[columns], context)
    if not np.isfinite(p).all():
        return None
    moved_x = x - share * p * (problem.hessian.diagonal() > 0)
    moved_duals = duals + (coupling @ p[columns]) @ moves
    return prove(problem, _denoised(moved_x, x), _denoised(moved_duals, duals))


def _far_ends(problem: ConicProblem, x: Floats) -> tuple[Bools, Bools]:
    reach = DISTANT * (1 + np.abs(x))
    return x - problem.lower > reach, problem.upper - x > reach


def _is_clean(problem: ConicProblem, proof: Proof) -> bool:
    unwanted = np.where(proof.residual > 0, *_far_ends(problem, proof.x))
    lost = proof.losses[unwanted].sum()
    return bool(lost < np.inf and lost <= NEGLIGIBLE * abs(proof.bound))


def _without_noise(problem: ConicProblem, proof: Proof) -> Proof:
    """Zeros for the tiny numbers that are all the terms of such a residual, which no step ends."""
    x, duals = proof.x, proof.duals
    small_x, small_duals = (np.abs(v) <= NOISE * np.abs(v).max(initial=1.0) for v in (x, duals))
    only_noise = problem.cost == 0
    only_noise &= problem.hessian_sizes @ ~small_x + problem.column_sizes @ ~small_duals == 0
    far_ends, residual = _far_ends(problem, x), proof.residual
    for _ in range(_NOISE_ROUNDS):
        columns = only_noise & (residual != 0) & np.where(residual > 0, *far_ends)
        if not columns.any():
            break
        x = x * (problem.hessian_sizes @ columns == 0)
        duals = duals * (columns @ problem.column_sizes == 0)
        residual = problem.hessian @ x + problem.cost - problem.columns @ duals
    return proof if duals is proof.duals else prove(problem, x, duals)


def _binding(problem: ConicProblem, duals: Floats, least: Floats) -> Bools:
    """The equations, and the rows and cones that give some column a term above its `least`."""
    rows, row = problem.rows, entry_rows(problem.rows)
    felt = np.bincount(row, np.abs(rows.data * duals[row]) > least[rows.indices], problem.m) > 0
    binding = felt | (problem.row_lower == problem.row_upper)
    if len(problem.heads):
        cones = np.logical_or.reduceat(felt, problem.heads)
        binding[problem.linear :] = np.repeat(cones, problem.cone_sizes)
    return binding


def _denoised(after: Floats, before: Floats) -> Floats:
    return after * (np.abs(after) > _VANISHED * np.abs(before))


def _moves(problem: ConicProblem, duals: Floats, terms: Floats, exposed: Bools) -> sparse.csr_array:
    """B with W = B'B: each row is a change of the multipliers that uses up their room."""
    m, linear, rows = problem.m, problem.linear, problem.rows
    felt = exposed[rows.indices] & (rows.data != 0)
    room = np.full(m, np.inf)
    np.minimum.at(room, entry_rows(rows)[felt], terms[rows.indices[felt]] / np.abs(rows.data[felt]))
    is_equation = (problem.row_lower == problem.row_upper) & np.isfinite(room)
    room = np.where(is_equation, EQUATION_ROOM * room, np.abs(duals))
    every = np.arange(m)
    entries: list[tuple[Floats, Ints, Ints]] = [(room[:linear], every[:linear], every[:linear])]
    if len(first := problem.heads):
        # A cone's (a, b, c) may grow as a whole, trade a for b, or turn c and let a factor pay.
        spare, cone = (
            problem.spare_factors,
            np.repeat(np.arange(len(first)), problem.cone_sizes),
        )
        a, b, other = duals[first], duals[first + 1], duals[2 * first + 1 - spare]
        slack = np.maximum(4 * a * b - problem.body_squares(duals), LEAST_CONE_ROOM * 4 * a * b)
        share = np.sqrt(slack / np.maximum(4 * a * b, 1e-300))
        is_body = every[linear:] > first[cone] + 1
        body, own = every[linear:][is_body], cone[is_body]
        turn = np.sqrt(slack)[own]
        entries += [
            (duals[linear:], first[cone], every[linear:]),
            (share * a, first + 1, first),
            (-share * b, first + 1, first + 1),
            (turn, body, body),
            (turn * duals[body] / np.maximum(2 * other[own], 1e-300), body, spare[own]),
            (share**2 * duals[spare], m + np.arange(len(first)), spare),
        ]
    values, moves, places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (moves, places)), (m + len(first), m))


def _solve(
    own: sparse.csr_array, coupling: sparse.csr_array, right: Floats, context: Context
) -> Floats:
    """(own + coupling'coupling) p = right; if large, as a sparse QP in p and coupling p."""
    coupling = coupling[np.flatnonzero(np.diff(coupling.indptr))]
    (m, n), diagonal = coupling.shape, own.diagonal() + coupling.power(2).sum(axis=0)
    scale = (diagonal > 0) / np.sqrt(np.maximum(diagonal, 1e-300))
    size, scaling = np.abs(scale * right).max(), sparse.diags_array(scale)
    if not 0 < size < np.inf:
        return np.full(n, np.nan)
    damped = scaling @ own @ scaling + _DAMPING * sparse.eye_array(n)
    scaled = coupling @ scaling
    if n > ALWAYS_DENSE:
        system = ConicProblem(
            sparse.csr_array(sparse.block_diag([damped, sparse.eye_array(m)])),
            *(np.append(-scale * right / size, np.zeros(m)), 0.0),
            *(np.full(n + m, -np.inf), np.full(n + m, np.inf)),
            sparse.hstack([scaled, -sparse.eye_array(m)], "csr"),
            *(np.zeros(m), np.zeros(m), np.zeros(0, int), np.zeros(m)),
        )
        if not is_dense(system):  # PIQP's dense method loses small eigenvalues
            return size * scale * by_piqp(system, 1e-12, context, **_AS_EQUATIONS).x[:n]
    scaled = scaled.toarray() if scaled.nnz > DENSE_FROM * m * n else scaled
    try:
        return scale * np.linalg.solve(damped.toarray() + scaled.T @ scaled, scale * right)
    except np.linalg.LinAlgError:
        return np.full(n, np.nan)

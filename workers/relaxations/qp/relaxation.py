"""A convex model over a box, solved by one method after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.convexity import ConvexModel
from workers.protocol import Context
from workers.relaxations.qp.bound import prove
from workers.relaxations.qp.problem import Claim, ConicProblem
from workers.relaxations.qp.subsolvers import by_clarabel, by_piqp


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float
    x: Floats | None = None


class ConvexRelaxation:
    def __init__(self, model: ConvexModel) -> None:
        self._model = model

    def attempts(self, lower: Floats, upper: Floats, context: Context) -> Iterator[Relaxed]:
        """Answers, the cheapest first. Each bound is proved; a point may be rough."""
        form, deficit = self._model.form, self._model.deficit
        linear = ~form.is_quadratic_row
        low, high = (np.where(deficit > 0, end, 0.0) for end in (lower, upper))
        problem = ConicProblem(
            sparse.csr_array(form.hessian + sparse.diags_array(deficit)),
            form.cost[: form.n] - deficit * (low + high) / 2,
            form.constant + float(deficit @ (low * high)) / 2,
            *(lower, upper, form.rows[linear][:, : form.n]),
            *(form.row_lower[linear], form.row_upper[linear]),
            *(np.zeros(0, int), form.margin[linear]),
        )
        for solve in (by_piqp, by_clarabel):
            if context.should_stop():
                return
            answer = solve(problem, 1e-9, context)
            if not (np.isfinite(answer.x).all() and np.isfinite(answer.duals).all()):
                continue
            if answer.claim is Claim.SOLVED:
                x = np.clip(answer.x, lower, upper)
                yield Relaxed(prove(problem, x, answer.duals).bound, x)
            elif answer.claim is Claim.INFEASIBLE:
                flat = replace(
                    problem, hessian=0 * problem.hessian, cost=0 * problem.cost, constant=0.0
                )
                proof = prove(flat, np.clip(0.0, lower, upper), answer.duals)
                if proof.bound > np.abs(proof.duals) @ problem.margin / 2:
                    yield Relaxed(math.inf)

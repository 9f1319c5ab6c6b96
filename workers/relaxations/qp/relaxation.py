"""The continuous relaxation of a convex model over a box."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.convexity import ConvexModel
from workers.form.switches import Switches, find_switches
from workers.protocol import Context
from workers.relaxations.qp.attempts import Attempt, attempts
from workers.relaxations.qp.building import conic_problem, with_perspectives, with_secants
from workers.relaxations.qp.problem import ConicProblem
from workers.relaxations.qp.restricting import Restriction, restricted


@dataclass(frozen=True, eq=False)
class Relaxed:
    """One answer, in the form's variables. The bound is proved; the point may be rough."""

    bound: float
    x: Floats | None = None
    value: float = math.inf  # of the relaxation at x
    is_sound: bool = False  # whether the value owes next to nothing to missed rows
    seems_unbounded: bool = False
    # bound + slopes[j] * (x[j] - ends[j]) holds too, for each j.
    slopes: Floats | None = None
    ends: Floats | None = None
    side_duals: Floats | None = None  # for each of the model's convex sides


class ConvexRelaxation:
    def __init__(self, model: ConvexModel) -> None:
        self.model = model
        self._whole = conic_problem(model)

    def attempts(self, lower: Floats, upper: Floats, context: Context) -> Iterator[Relaxed]:
        """Answers, the cheapest first, for as long as the caller wants better ones."""
        problem = with_secants(self._whole, self.model, lower, upper)
        return self._solve(replace(problem, lower=lower, upper=upper), context)

    def points_near(
        self, x: Floats, lower: Floats, upper: Floats, context: Context
    ) -> Iterator[Relaxed]:
        """With tangents at x for the deficits: the points are feasible, but no bound holds."""
        problem = with_secants(self._whole, self.model, x, x)
        return self._solve(replace(problem, lower=lower, upper=upper), context)

    def shortest_points(self, lower: Floats, upper: Floats, context: Context) -> Iterator[Relaxed]:
        """With |x|^2 as the objective. Of their bounds only inf says something of the model."""
        problem = with_secants(self._whole, self.model, lower, upper).without_objective()
        hessian = sparse.eye_array(problem.n, format="csr")
        return self._solve(replace(problem, hessian=hessian, lower=lower, upper=upper), context)

    def _solve(self, problem: ConicProblem, context: Context) -> Iterator[Relaxed]:
        with np.errstate(all="ignore"):
            restriction = restricted(problem)
        if restriction is None:
            yield Relaxed(math.inf)
            return
        tries = attempts(self._strengthened(restriction), context)
        while True:
            with np.errstate(all="ignore"):  # a solver that diverges gives huge numbers
                attempt = next(tries, None)
            if attempt is None:
                return
            yield self._in_form(attempt, restriction)

    def _strengthened(self, restriction: Restriction) -> ConicProblem:
        form, left = self.model.form, restriction.variables
        if not form.binary[left].any():
            return restriction.problem
        place, switches = np.full(form.n, -1), self._switches
        place[left] = np.arange(len(left))
        variable, switch = place[switches.variable], place[switches.switch]
        both = (variable >= 0) & (switch >= 0)
        return with_perspectives(
            restriction.problem, variable[both], switch[both], switches.off[both]
        )

    def _in_form(self, attempt: Attempt, restriction: Restriction) -> Relaxed:
        x = None if attempt.x is None else restriction.whole(attempt.x)
        relaxed = Relaxed(
            attempt.bound, x, attempt.value, attempt.is_sound, attempt.seems_unbounded
        )
        if (proof := attempt.proof) is None:
            return relaxed
        problem, duals = restriction.problem, np.zeros(self._whole.m)
        duals[restriction.rows] = proof.duals[: problem.m]
        ends = np.where(proof.slopes[: problem.n] > 0, problem.lower, problem.upper)
        return replace(
            relaxed,
            slopes=restriction.whole(proof.slopes, np.zeros(self._whole.n)),
            ends=restriction.whole(ends),
            side_duals=duals[self._whole.heads[: len(self.model.sides)]],
        )

    @cached_property
    def _switches(self) -> Switches:
        return find_switches(self.model.form)

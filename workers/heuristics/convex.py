"""A subproblem that is convex goes to an interior-point method, which needs no starting point."""

from __future__ import annotations

from itertools import islice

import numpy as np

from cutpool.arrays import Floats
from workers.convexity import recognise
from workers.heuristics.effort import Effort
from workers.heuristics.smooth import Subproblem
from workers.relaxations.qp.relaxation import ConvexRelaxation

ANSWERS = 2  # that are looked at; later ones serve a proof, which is not wanted here
NEARLY_FEASIBLE = 1e-5
PATIENCE = 3  # subproblems in a row that are not convex, before some go unexamined


class ConvexSolves:
    """What fixing leaves is mostly convex every time or never, so failures earn a rest."""

    def __init__(self) -> None:
        self._failures = self._rest = 0

    def optimum(self, problem: Subproblem, effort: Effort) -> Floats | None:
        """None if the subproblem is not convex, or no point was found."""
        if problem.is_linear or not problem.may_be_convex:
            return None
        if self._rest:
            self._rest -= 1
            return None
        effort.charge(3e-4 + 2e-7 * problem.size)
        if (model := recognise(problem.as_form())) is not None:
            effort.charge(3e-3 + 2e-6 * problem.size)
            effort.context.statistics["local_solves.convex"] += 1
            answers = ConvexRelaxation(model).attempts(problem.lower, problem.upper, effort.context)
            for answer in islice(answers, ANSWERS):
                if answer.x is None:
                    break
                x = model.settled(answer.x)
                if np.isfinite(x).all() and problem.distance(x) <= NEARLY_FEASIBLE:
                    self._failures = 0
                    return x
        self._failures += 1
        self._rest = max(self._failures - PATIENCE, 0)
        return None

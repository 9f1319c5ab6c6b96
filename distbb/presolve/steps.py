"""What a reduction is: a function that rewrites the problem, and a step that maps points back.

A reduction returns None when it has nothing to do. Otherwise it returns the new problem and its
step, or None in place of the step when the variables are unchanged. It keeps the value of the
objective at corresponding points, keeps some optimum, and may raise Infeasible.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from cutpool.arrays import Floats
from distbb.program import Program
from workers.form import StandardForm


class Step(Protocol):
    """A frozen dataclass of arrays."""

    def apply(self, x: Floats) -> Floats:
        """A point of the problem before, as a point of the problem after. NaN stays NaN."""

    def undo(self, x: Floats) -> Floats:
        """A feasible point of the problem after, as a feasible point of the problem before."""


class Infeasible(Exception):
    """The problem has no feasible point. The message says why."""


class CrossedBounds(Infeasible):
    """The bounds are in the form's units, so only the chain can give them in the user's."""

    def __init__(self, form: StandardForm, variable: int, lower: float, upper: float) -> None:
        super().__init__(f"the bounds that {form.name(variable)} must have contradict each other")
        self.form, self.variable, self.ends = form, variable, (lower, upper)


Converted = tuple[Program, Step | None] | None
Reduced = tuple[StandardForm, Step | None] | None
Conversion = Callable[[Program], Converted]
Reduction = Callable[[StandardForm], Reduced]

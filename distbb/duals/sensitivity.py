"""What the rows and bounds of a model are worth at a solution, and how much room they leave."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutpool.arrays import Floats
from distbb.duals.guesses import guesses
from distbb.duals.local import LocalProblem
from distbb.duals.newton import refine
from distbb.errors import InputError
from distbb.program import Program

WORSE = 1e-4  # of the objective's size; a stationary point that loses more is another point


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A dual is the derivative of the objective, in the user's sense, by a side or a bound."""

    program: Program
    x: Floats

    @property
    def duals(self) -> Floats:
        return self._multipliers()[self.program.n :]

    @property
    def reduced_costs(self) -> Floats:
        return self._multipliers()[: self.program.n]

    @cached_property
    def slacks(self) -> Floats:
        program = self.program
        values = program.rows @ program.lift(self.x)
        return np.minimum(values - program.row_lower, program.row_upper - values) + 0.0

    def named_duals(self) -> dict[str, float]:
        return _by_name(self.program.row_names, self.duals)

    def named_reduced_costs(self) -> dict[str, float]:
        return _by_name(self.program.names, self.reduced_costs)

    def _multipliers(self) -> Floats:
        if isinstance(self._outcome, str):
            raise InputError(self._outcome)
        return self._outcome

    @cached_property
    def _outcome(self) -> Floats | str:
        """The multipliers of the variables and then the rows, or why there are none."""
        problem, faults = LocalProblem.around(self.program, self.x), []
        scaled = problem.program
        value = scaled.objective(problem.start)
        with np.errstate(all="ignore"):  # a step that overflows fails the conditions
            for guess in guesses(problem):
                attempt = refine(problem, guess)
                if attempt.fault is not None:
                    faults.append(attempt.fault)
                elif scaled.objective(attempt.x) <= value + WORSE * (1 + abs(value)):
                    return attempt.multipliers * problem.units + 0.0
        place = f" at {problem.name(max(faults))}" if faults else ""
        return (
            f"there are no duals: no multipliers balance the objective's gradient{place}, "
            "as when a row has no gradient there or the point is not a local optimum"
        )


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """A name that repeats is followed by #2, #3 and so on."""
    seen: Counter[str] = Counter()
    named: dict[str, float] = {}
    for name, value in zip(names, values.tolist(), strict=True):
        key = name
        while key in named:
            seen[name] += 1
            key = f"{name}#{seen[name] + 1}"
        named[key] = value
    return named

"""Every tolerance that decides feasibility or optimality."""

import math
from dataclasses import dataclass

from cutpool.tolerances import MIN_WIDTH as MIN_WIDTH

FEASIBILITY = 1e-6  # on a bound or row, relative to max(1, |right-hand side|)
INTEGRALITY = 1e-6  # a relaxed value this close to an integer is not branched on first
ROUNDING = 1e-13  # relative allowance for the floating-point error of a sum
HUGE = 1e20  # files write an infinite bound as a number at least this large
LARGEST_BOUND = 1e12  # a derived bound beyond this is not kept: no subsolver could use it


@dataclass(frozen=True)
class Gap:
    """The optimality test, for minimising."""

    relative: float = 1e-4
    absolute: float = 1e-6

    def cutoff(self, incumbent: float) -> float:
        """A subtree with a bound of at least this needs no search. Rises with the incumbent."""
        if not math.isfinite(incumbent):
            return incumbent
        # Slightly inside the tolerance, so that rounding cannot put a reported gap outside it.
        return incumbent - 0.999 * max(self.absolute, min(self.relative, 1.0) * abs(incumbent))

    def closed(self, incumbent: float, bound: float) -> bool:
        allowed = max(self.absolute, self.relative * abs(incumbent))
        return math.isfinite(incumbent) and incumbent - bound <= allowed


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1e-10)

"""Every tolerance that decides feasibility or optimality."""

import math
from dataclasses import dataclass
from typing import Any

from cutpool.tolerances import MIN_WIDTH as MIN_WIDTH

FEASIBILITY = 1e-6  # on a bound, and on a row whose largest coefficient is 1 or more
SUM_ERROR = 1e-12  # of the sizes of a row's terms: allowed besides, for their rounding
# The share of the objective's size by which points within the tolerance may beat exact ones.
SENSITIVITY = 1e-3
MOST_OWED = 2e-6  # the share that an incumbent may gain from its misses, at first order
FORGIVEN = FEASIBILITY / 10  # a cutoff or an SOS missed by less than this proves nothing
INTEGRALITY = 1e-6  # a relaxed value this close to an integer is not branched on first
ROUNDING = 1e-13  # relative allowance for the floating-point error of a sum
HUGE = 1e20  # files write an infinite bound as a number at least this large
LARGEST_BOUND = 1e12  # a derived bound beyond this is not kept: no subsolver could use it


def allowance(largest: Any = 1.0, size: Any = 0.0, tolerance: float = FEASIBILITY) -> Any:
    """By how much a row may be missed: the one rule of feasibility. Takes numbers or arrays.

    `largest` is the row's largest coefficient, 0 if it has none, and `size` the sum of the sizes
    of its terms at the point. A bound is a row with the coefficient 1. The sides play no part.
    """
    below_one = (largest > 0) & (largest < 1)
    return tolerance * (below_one * largest + (1 - below_one)) + SUM_ERROR * size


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


def contradicts(value: float, bound: float, violation: float, largest_term: float) -> bool:
    """Whether a feasible point's value is further below a bound than its violation explains."""
    share = violation / FEASIBILITY
    if bound == math.inf:  # a certificate has a margin of half the tolerance, but cuts have none
        return share < SENSITIVITY
    explained = SENSITIVITY if share > SENSITIVITY**2 else SENSITIVITY**2
    return bound - value > explained * (abs(value) + largest_term)


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1e-10)

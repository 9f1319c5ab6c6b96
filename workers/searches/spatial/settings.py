"""What a user can choose about the quadratic search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cutpool.arrays import Floats
from workers.form import StandardForm
from workers.plugins import Heuristic, Incumbents, RelaxedPoint, Separator

# Returns a variable and the value to split it at, or None to leave the choice to the solver.
BranchingRule = Callable[[RelaxedPoint], tuple[int, float] | None]


@dataclass(frozen=True, eq=False)
class Settings:
    method: str = "auto"  # or "lp" or "sdp"
    cuts: Sequence[str] | None = None  # None: chosen from the model
    separators: Sequence[Callable[[StandardForm], Separator]] = ()
    heuristics: Sequence[Callable[[StandardForm, Incumbents], Heuristic]] = ()
    branching_rule: BranchingRule | None = None
    debug_solution: Floats | None = None

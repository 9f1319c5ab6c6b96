"""A node of the convex search. Checkpoints store it by its fields: add them with defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cutpool.arrays import Floats


@dataclass(frozen=True, eq=False)
class ConvexNode:
    """A box in the form's variables."""

    lower: Floats
    upper: Floats
    depth: int = 0
    bound: float = -math.inf
    # The branching that made it, for the pseudocosts: the variable, its move, the parent's value.
    origin: tuple[int, float, float] | None = None


@dataclass(frozen=True, eq=False)
class LatticeNode:
    """The integer variables are basis @ y, for whole y in a box."""

    basis: Floats  # unimodular; all nodes share one
    lower: Floats
    upper: Floats
    boxed: bool  # the basis is a permutation, and the model's bounds hold for y

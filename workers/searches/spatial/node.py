"""A node of the quadratic search. Checkpoints store it by its fields: add them with defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cutpool.arrays import Floats

if TYPE_CHECKING:
    from workers.relaxations.lp import LpStart
    from workers.relaxations.sdp import SdpStart


@dataclass(frozen=True, eq=False)
class Node:
    lower: Floats
    upper: Floats
    semidefinite: bool  # which relaxation bounds it
    depth: int = 0
    bound: float = -math.inf
    # The branching that made it, for the pseudocosts: their entry, the amount, the parent's value.
    origin: tuple[int, float, float] | None = None
    start: LpStart | SdpStart | None = None

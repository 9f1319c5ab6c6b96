"""The one-node search of a model that presolve has decided."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from workers.protocol import Context, Expansion, Solution


@dataclass(frozen=True)
class Settled:
    objective: float | None  # None: infeasible

    def root(self) -> int:
        return 0

    def expand(self, node: int, context: Context) -> Expansion[int]:
        if self.objective is None:
            return Expansion(math.inf)
        return Expansion(self.objective, solutions=[Solution(self.objective, np.zeros(0))])

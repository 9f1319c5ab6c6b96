"""The context that a worker hands to its search."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from cutpool.replica import Pools
from workers import clock
from workers.protocol import Solution
from workers.tolerances import Gap


class WorkerContext:
    def __init__(
        self,
        gap: Gap,
        seed: int | list[int],
        deterministic: bool,
        should_stop: Callable[[float], bool],
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.pools = Pools()
        self.statistics: Counter[str] = Counter()
        self.best: Solution | None = None
        self.incumbent = self.cutoff = self.deadline = self.nodes_left = math.inf
        self.idle_workers = 0
        self.deterministic = deterministic
        self._gap = gap
        self._should_stop = should_stop

    def submit(self, solution: Solution) -> None:
        if solution.objective < self.incumbent:
            self.best, self.incumbent = solution, solution.objective
            self.cutoff = self._gap.cutoff(solution.objective)

    def time_left(self) -> float:
        return max(0.0, self.deadline - clock.now())

    def should_stop(self, bound: float = -math.inf) -> bool:
        return self._should_stop(bound)

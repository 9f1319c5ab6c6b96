"""The allowance for one attempt of a heuristic."""

from __future__ import annotations

from workers import clock
from workers.protocol import Context


class Effort:
    """Subsolvers charge their work in nominal seconds. A deterministic search goes by those alone;
    any other goes by the clock, which also sees the work that cannot be counted.
    """

    def __init__(self, context: Context, allowance: float) -> None:
        self.context = context
        self.allowance = self._granted = allowance
        self._charged = 0.0
        self._began = clock.now()

    def charge(self, seconds: float) -> None:
        self._charged += seconds

    @property
    def used(self) -> float:
        return self._charged if self.context.deterministic else clock.now() - self._began

    def is_over(self) -> bool:
        return self.used >= self.allowance or self.context.should_stop()

    def seconds_left(self) -> float:
        """The time limit for a subsolver."""
        left = self.context.time_left()
        return left if self.context.deterministic else min(left, self.allowance - self.used)

    def extended(self) -> Effort:
        """Leave time to finish a point that has been paid for; at most double the allowance."""
        self.allowance = max(
            self.allowance, min(self.used, 1.5 * self._granted) + self._granted / 2
        )
        return self

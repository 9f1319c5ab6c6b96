"""Limits the flow into the shared pools. Every worker reads all of it, however many write."""

from __future__ import annotations

import math

BYTES_PER_SECOND = 1 << 20
BURST_SECONDS = 1.0
FIRST_GUESS = 32 << 10  # bytes in one worker's contribution


class RateLimit:
    """Leave to publish is charged when it is given: a thousand answers may be on their way."""

    def __init__(self) -> None:
        self._usual_bytes = float(FIRST_GUESS)
        self._spent_until = -math.inf

    def allows(self, moment: float) -> bool:
        if moment < self._spent_until:
            return False
        start = max(self._spent_until, moment - BURST_SECONDS)
        self._spent_until = start + self._usual_bytes / BYTES_PER_SECOND
        return True

    def note(self, published_bytes: int) -> None:
        if published_bytes:
            self._usual_bytes += (published_bytes - self._usual_bytes) / 8

"""Limits a flow of bytes that many workers send, each when its orders allow it."""

from __future__ import annotations

import math

BURST_SECONDS = 1.0
FIRST_GUESS = 32 << 10  # bytes in one worker's contribution


class RateLimit:
    """Leave to send is charged when it is given: many answers may be on their way."""

    def __init__(self, bytes_per_second: float) -> None:
        self.rate = bytes_per_second
        self._usual_bytes = float(FIRST_GUESS)
        self._spent_until = -math.inf

    def allows(self, moment: float, contributions: int = 1) -> bool:
        seconds = contributions * self._usual_bytes / self.rate
        if moment < self._spent_until or (contributions > 1 and seconds > BURST_SECONDS):
            return False
        start = max(self._spent_until, moment - BURST_SECONDS)
        self._spent_until = start + seconds
        return True

    def note(self, sent_bytes: float) -> None:
        if sent_bytes:
            self._usual_bytes += (sent_bytes - self._usual_bytes) / 8

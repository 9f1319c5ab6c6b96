"""A time limit for reading and presolve, which their long loops check."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from workers import clock

_DEADLINE = ContextVar("deadline", default=math.inf)


class Overdue(Exception):
    """The work in hand is abandoned."""


@contextmanager
def within(seconds: float) -> Iterator[None]:
    token = _DEADLINE.set(clock.now() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def left() -> float:
    return _DEADLINE.get() - clock.now()


def check(needed: float = 0.0) -> None:
    """Raise Overdue unless this many seconds are left."""
    if clock.now() + needed >= _DEADLINE.get():
        raise Overdue

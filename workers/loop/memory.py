"""How short of memory a worker is, and so what it gives up."""

from __future__ import annotations

import math
from enum import IntEnum
from pathlib import Path

FREE_SHARE = 0.8  # of the free memory, for a solve that was given no limit
CGROUP_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.current"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.usage_in_bytes"),
)


class Pressure(IntEnum):
    """Each measure is taken from this percentage of the limit on, with those before it."""

    NONE = 0
    DROP_WARM_STARTS = 60
    AGE_POOLS = 70
    DEPTH_FIRST = 80
    SPILL = 90


class MemoryGauge:
    """Compares this process with its share of a machine's limit."""

    def __init__(self, machine_limit: float | None, sharers: int) -> None:
        self._sharers = sharers
        self._limit = None if machine_limit is None else machine_limit / sharers
        self._baseline = 0  # with no limit given, only growth counts: the caller may be large

    @property
    def limit(self) -> float:
        if self._limit is None:
            self._baseline = resident_bytes()
            self._limit = max(1.0, FREE_SHARE * free_bytes() / self._sharers)
        return self._limit

    def pressure(self) -> Pressure:
        limit = self.limit
        used = 100 * max(0, resident_bytes() - self._baseline) / limit
        return max(level for level in Pressure if level <= used)


def resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def free_bytes() -> float:
    """What the machine, or the container, can still give."""
    import psutil

    return min(psutil.virtual_memory().available, *(_room(*pair) for pair in CGROUP_FILES))


def _room(limit_file: str, usage_file: str) -> float:
    try:
        limit, usage = (int(Path(name).read_text()) for name in (limit_file, usage_file))
    except (OSError, ValueError):  # no such control group, or "max"
        return math.inf
    return max(limit - usage, limit / 2)  # the usage counts file caches, which give way

"""What a sub-coordinator tells the driver, beyond what one worker would."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.records import WorkerSummary
from workers.loop.messages import Report


@dataclass(slots=True)
class GroupReport(Report):
    # A large snapshot comes over several reports: whether this part is its first, and its last.
    snapshot_part: tuple[bool, bool] = (True, True)
    level: float = math.inf  # the median of its busy workers' bounds
    seats: Sequence[WorkerSummary] = ()
    warnings: Sequence[str] = ()  # new ones
    fatal: str | None = None  # the traceback of a node that has had its chances

"""Which busy lease should give nodes, and which should get them, before any worker is idle.

Bounds are compared as shares of the gap, from the least open bound to the cutoff.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from scheduler.ledger.lease import Lease

LAGGING, LEADING = 0.5, 0.1  # a worker lags beyond the one, and leads within the other
# A group has a surplus for each such step by which it is below the median level, or above the mean
# count of open nodes. Early on, few nodes even out the groups' work. Late, only small subtrees are
# left, and moving enough of them would choke the driver.
LEVEL_STEP, COUNT_STEP, MOST_STEPS = 0.03, 0.25, 4
WORKERS_PER_PARCEL = 8  # of a group, in what it gives for one step or gets at once


@dataclass(frozen=True, slots=True)
class Balance:
    """How the leases stood a few reports ago."""

    least: float = -math.inf  # of all open bounds
    level: float = -math.inf  # the median of the busy leases'
    mean_nodes: float = 0.0  # open, for each worker

    def lags(self, lease: Lease, cutoff: float) -> bool:
        return lease.bound - self.least > LAGGING * (cutoff - self.least) and not lease.unsettled

    def leads(self, bound: float, cutoff: float) -> bool:
        return bound - self.least <= LEADING * (cutoff - self.least)

    def surplus(self, group: Lease, cutoff: float) -> int:
        """In parcels."""
        gap, usual = cutoff - self.least, self.mean_nodes * group.workers
        steps = (group.open_nodes / usual - 1) / COUNT_STEP if usual else 0.0
        if 0 < gap < math.inf and group.level < self.level:
            steps = max(steps, (self.level - group.level) / (LEVEL_STEP * gap))
        spare = max(0, group.open_nodes - group.workers)
        return min(spare, move_size(group) * int(min(max(steps, 0), MOST_STEPS)))

    def takes(self, lease: Lease, bound: float, cutoff: float) -> bool:
        """Whether it is better off with a parcel of this bound."""
        if lease.workers == 1:
            return bound < lease.bound
        is_poor = lease.level >= self.level or lease.open_nodes <= self.mean_nodes * lease.workers
        return is_poor and not self.surplus(lease, cutoff)


def move_size(lease: Lease) -> int:
    return max(1, lease.workers // WORKERS_PER_PARCEL)


def median_level(leases: Collection[Lease]) -> float:
    return sorted(lease.level for lease in leases)[len(leases) // 2] if leases else math.inf

"""What the ledger knows of the nodes that one worker, or one group, holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from scheduler.ledger.groups import GroupReport
from workers.loop.messages import Parcel, Report


@dataclass(slots=True)
class Lease:
    # Cover all that the worker has open: its last snapshot, and the grants since.
    parcels: list[Parcel] = field(default_factory=list)
    # The same for a group's next snapshot, of which some parts have come.
    next_parcels: list[Parcel] = field(default_factory=list)
    bound: float = math.inf  # holds for all that it has open
    level: float = math.inf  # the same as last reported; for a group, its typical worker's
    open_nodes: int = 0
    workers: int = 1
    unsettled: int = 0  # nodes to expand before it may lag or lead
    asked: int = 0  # parcels that it is expected to give
    strikes: int = 0  # the most on any of `parcels`
    progressed: bool = False  # it expanded a node since it was last granted a parcel with strikes
    incumbent: float = math.inf  # the best that it is known to know
    resting: bool = False  # it gets no work

    def add(self, parcel: Parcel) -> None:
        self.parcels.append(parcel)
        if self.next_parcels:
            self.next_parcels.append(parcel)
        self.bound = min(self.bound, parcel.bound)
        self.open_nodes += parcel.size
        if parcel.strikes:
            self.strikes, self.progressed = max(self.strikes, parcel.strikes), False

    def take_snapshot(self, report: Report) -> None:
        if not report.open_nodes:
            self.parcels, self.next_parcels, self.strikes = [], [], 0
        elif report.snapshot is not None:
            begins, ends = report.snapshot_part if isinstance(report, GroupReport) else (True, True)
            self.next_parcels = [*(() if begins else self.next_parcels), *report.snapshot]
            if ends:
                self.parcels, self.next_parcels = self.next_parcels, []
                self.strikes = 0 if self.progressed else self.strikes

    def lifted(self) -> list[Parcel]:
        """What is still open in these parcels has the lease's bound; the rest counts elsewhere."""
        return [replace(parcel, bound=max(parcel.bound, self.bound)) for parcel in self.parcels]

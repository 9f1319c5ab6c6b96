"""How many workers a relay asks for. A request that finds no core makes an autoscaler add one."""

from __future__ import annotations

import math

from scheduler.cluster.settings import RelaySettings


class Growth:
    """For a solve that takes every core of its cluster, and could feed more."""

    def __init__(self, settings: RelaySettings) -> None:
        self.spare_nodes = 0  # by the driver's latest word
        self._settings = settings
        self._least_cores = math.inf

    def beyond(self, machines: list[int], seconds: float) -> int:
        """One, until the cluster is seen to grow; from then on as many as it has."""
        cores = sum(machines)
        self._least_cores = min(self._least_cores, cores)
        # The caller's Ray on one machine would print a complaint about every such request.
        is_lone_machine = self._settings.address is None and len(machines) == 1
        if cores and (is_lone_machine or seconds < self._settings.patience):
            return 0
        return min(self.spare_nodes, cores if cores > self._least_cores else 1)


def group_sizes(present: list[int], workers: int, largest: int) -> list[int]:
    """The sizes of the present groups and of new ones, to hold so many workers in all."""
    sizes, missing = list(present), workers - sum(present)
    for place in reversed(range(len(sizes))):
        change = max(-sizes[place], min(missing, largest - sizes[place]))
        sizes[place] += change
        missing -= change
    count = -(-missing // largest)
    return sizes + [(missing + place) // count for place in range(count)]

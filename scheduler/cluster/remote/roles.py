"""Makes an actor a worker or a sub-coordinator."""

from __future__ import annotations

from typing import Any

import ray

from scheduler.cluster.remote.group import RemoteGroup
from scheduler.cluster.remote.worker import RemoteWorker
from scheduler.cluster.settings import RelaySettings


def role(
    fields: dict[str, Any], number: int, group_size: int | None, node: str
) -> RemoteWorker | RemoteGroup:
    settings = RelaySettings(**fields)
    if group_size is not None:
        return RemoteGroup(settings, number, group_size)
    neighbours = settings.size if settings.embedded else None
    return RemoteWorker(settings, number, neighbours or _cores_of(node))


def _cores_of(node: str) -> int:
    resources = next(each["Resources"] for each in ray.nodes() if each["NodeID"] == node)
    return max(1, int(resources.get("CPU", 1)))

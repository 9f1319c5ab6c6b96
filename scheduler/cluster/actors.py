"""Asks Ray for actors, and turns away the machines that cannot run this solve."""

from __future__ import annotations

from typing import Any, NamedTuple

import ray

from scheduler.cluster.settings import RelaySettings
from workers.version import __version__


class Greeting(NamedTuple):
    host: str
    node: str
    refusal: str | None  # why it cannot take part


def _actor_class() -> type:
    """A local class travels by value, so it can speak even where distbb is missing or differs."""

    class DistbbWorker:
        def greet(
            self, version: str, setup: bytes, number: int, sharers: int | None, home: str | None
        ) -> tuple[str, str, str | None]:
            import importlib
            import socket

            node = ray.get_runtime_context().get_node_id()
            place = socket.gethostname(), node
            try:
                found = importlib.import_module("workers.version").__version__
            except ImportError:
                return *place, f"distbb is not installed there; install version {version}"
            if found != version:
                return *place, f"it has distbb {found}, and this solve runs distbb {version}"
            try:
                from scheduler.cluster.remote_worker import RemoteWorker

                self.worker = RemoteWorker(setup, number, sharers or cores_of(node), home)
            except Exception as error:
                return *place, f"the search cannot be loaded there: {error!r}"
            return *place, None

        def work(self) -> None:
            self.worker.work()

        def exchange(self, *arguments: Any) -> bytes | None:
            return self.worker.exchange(*arguments)

    def cores_of(node: str) -> int:
        resources = next(each["Resources"] for each in ray.nodes() if each["NodeID"] == node)
        return max(1, int(resources.get("CPU", 1)))

    return DistbbWorker


class ActorFactory:
    def __init__(self, settings: RelaySettings) -> None:
        self.refused_nodes: set[str] = set()
        self._settings = settings
        self._setup = ray.put(settings.setup)
        self._actor_class: Any = ray.remote(num_cpus=1)(_actor_class())

    def cores(self) -> int:
        """On the machines that are alive and were not refused."""
        usable = (n for n in ray.nodes() if n["Alive"] and n["NodeID"] not in self.refused_nodes)
        return sum(int(node["Resources"].get("CPU", 0)) for node in usable)

    def create(self, number: int) -> tuple[Any, Any]:
        """An actor, and its greeting to come. One that finds no core tells the autoscaler so."""
        refused = ",".join(sorted(self.refused_nodes))
        selector = {"ray.io/node-id": f"!in({refused})"} if refused else None
        actor = self._actor_class.options(label_selector=selector, max_concurrency=2).remote()
        sharers = self._settings.size if self._settings.embedded else None
        return actor, actor.greet.remote(
            __version__, self._setup, number, sharers, self._settings.home
        )

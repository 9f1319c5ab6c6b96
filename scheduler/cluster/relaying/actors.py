"""Asks Ray for actors, and turns away the machines that cannot run this solve."""

from __future__ import annotations

from dataclasses import asdict
from functools import cache
from typing import Any, NamedTuple

import ray

from scheduler.cluster.settings import RelaySettings
from workers.version import __version__

CALLS_AT_ONCE = 3  # its work, an exchange, and a change of size


class Greeting(NamedTuple):
    host: str
    node: str
    refusal: str | None  # why it cannot take part


@cache
def _actor_class() -> Any:
    """A local class travels by value, so it can speak even where distbb is missing or differs."""

    class DistbbWorker:
        def preload(self, loaded: bytes) -> None:
            from scheduler.cluster.preloading import preload

            preload(loaded)

        def greet(
            self, version: str, fields: dict[str, Any], number: int, group_size: int | None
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
                role = importlib.import_module("scheduler.cluster.remote.roles").role
                self.role = role(fields, number, group_size, node)
            except Exception as error:
                return *place, f"the search cannot be loaded there: {error!r}"
            return *place, None

        def work(self) -> None:
            self.role.work()

        def exchange(self, *arguments: Any) -> bytes | None:
            return self.role.mailbox.exchange(*arguments)

        def resize(self, size: int) -> None:
            self.role.resize(size)

    options: dict[str, Any] = {"num_cpus": 1, "max_concurrency": CALLS_AT_ONCE}
    return ray.remote(**options)(DistbbWorker)


def spare_actors(count: int, loaded: bytes) -> list[Any]:
    """Workers that wait, with the solver loaded, for whichever solve comes next."""
    actors = [_actor_class().remote() for _ in range(count)]
    for actor in actors:
        actor.preload.remote(loaded)
    return actors


class ActorFactory:
    def __init__(self, settings: RelaySettings, spares: list[Any]) -> None:
        self.refused_nodes: set[str] = set()
        self._spares = spares
        self._kind = _actor_class()
        self.use(settings)

    def use(self, settings: RelaySettings) -> None:
        """For the actors that are made from now on."""
        self._fields = ray.put(asdict(settings))

    def machines(self) -> list[int]:
        """The cores of each that is alive and was not refused."""
        usable = (n for n in ray.nodes() if n["Alive"] and n["NodeID"] not in self.refused_nodes)
        return [int(node["Resources"].get("CPU", 0)) for node in usable]

    def create(self, number: int, group_size: int | None) -> tuple[Any, Any]:
        """An actor, and its greeting to come. One that finds no core tells the autoscaler so."""
        refused = ",".join(sorted(self.refused_nodes))
        options = {"label_selector": {"ray.io/node-id": f"!in({refused})"} if refused else None}
        if group_size is not None:
            actor = self._kind.options(num_cpus=0, scheduling_strategy="SPREAD", **options).remote()
        elif self._spares:
            actor = self._spares.pop()
        else:
            actor = self._kind.options(**options).remote()
        return actor, actor.greet.remote(__version__, self._fields, number, group_size)

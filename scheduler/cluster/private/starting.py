"""Starts a Ray with nothing but its control store and its raylet.

`ray.init` also starts five Pythons, for an autoscaler, a dashboard, logs, metrics and runtime
environments, and waits for three. It has no switch for them, so the lean start reaches into Ray.
If that fails, as it may with a new release, Ray is started as it comes.
"""

from __future__ import annotations

import contextlib
import logging
import os
import shlex
import socket
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ray

from scheduler.cluster.private.forking import ForkServer
from scheduler.cluster.processes import end_session
from scheduler.cluster.settings import Launch

START_ATTEMPTS = 3  # a raylet gives up when its agents are slow to start, as on a busy machine
NODE_NAME = "distbb-node"  # `ray.init("auto")` would join any process that is named raylet
# A raylet must have its agents, and ends when they do.
NO_AGENT = shlex.join([sys.executable, "-I", "-S", "-c", "import signal; signal.pause()"])
UNUSED_STEPS = ("start_monitor", "start_api_server", "start_log_monitor", "_record_stats")
NO_SPARE_WORKERS = {"enable_worker_prestart": False, "prestart_worker_first_driver": False}
NO_METRICS = {"enable_metrics_collection": False, "task_events_report_interval_ms": 0}


class PrivateRay:
    def __init__(self, folder: Path, launch: Launch, listener: socket.socket) -> None:
        """`listener` is the relay's, which no other process may keep open."""
        self._folder, self._launch = folder, launch
        # Elsewhere the system's own libraries do not survive a fork.
        self._forks = (
            ForkServer(folder, launch.loaded, listener) if sys.platform == "linux" else None
        )
        self._agents_port = socket.socket()  # held, so that nobody else can listen there
        self._agents_port.bind(("127.0.0.1", 0))

    def start(self) -> None:
        for attempt in range(START_ATTEMPTS):
            try:
                with contextlib.nullcontext() if attempt else self._lean():
                    return self._init({} if attempt else NO_METRICS)
            except Exception:
                if attempt == START_ATTEMPTS - 1:
                    raise
                traceback.print_exc()
                self._forks = None
                end_session(os.getpid())
                ray.shutdown()

    def preload(self, loaded: bytes) -> None:
        if self._forks is not None:
            self._forks.preload(loaded)

    def _init(self, configuration: dict[str, Any]) -> None:
        ray.init(
            address="local",
            num_cpus=self._launch.cores,
            num_gpus=0,
            object_store_memory=self._launch.store_bytes,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _system_config=NO_SPARE_WORKERS | configuration,
        )

    @contextlib.contextmanager
    def _lean(self) -> Iterator[None]:
        from ray._private import node, services

        usual = services.start_ray_process

        def start_process(command: list[str], kind: str, *others: Any, **named: Any) -> Any:
            lean = self._raylet_command(command) if kind == "raylet" else command
            return usual(lean, kind, *others, **named)

        with contextlib.ExitStack() as stack:
            changes: list[tuple[Any, str, Any]] = [(services, "start_ray_process", start_process)]
            changes += [(node.Node, step, lambda *_, **__: None) for step in UNUSED_STEPS]
            for owner, name, replacement in changes:
                stack.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, replacement)
            yield

    def _raylet_command(self, usual: list[str]) -> list[str]:
        program = self._folder / NODE_NAME
        program.symlink_to(usual[0])
        # Of a flag that is given twice, the last counts. A port that is given is not waited for.
        port = self._agents_port.getsockname()[1]
        flags = {
            "dashboard_agent_command": NO_AGENT,
            "runtime_env_agent_command": NO_AGENT,
            "metrics-agent-port": port,
            "metrics_export_port": port,
            "dashboard_agent_listen_port": port,
            "runtime_env_agent_port": port,
        }
        if self._forks is not None:
            # Ray's own begins with a script that sets up a runtime environment in a new Python.
            (worker,) = (word for word in usual if word.startswith("--python_worker_command="))
            own_flags = worker[worker.index(" --node-ip-address=") :]
            flags["python_worker_command"] = shlex.join(self._forks.command) + own_flags
        return [str(program), *usual[1:], *(f"--{flag}={value}" for flag, value in flags.items())]

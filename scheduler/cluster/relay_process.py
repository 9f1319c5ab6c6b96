"""The relay as a process: it starts or joins Ray, and ends with the driver, however that ends."""

from __future__ import annotations

import logging
import os
import shutil
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn

from scheduler.cluster.processes import end_session
from scheduler.cluster.settings import RelaySettings

WATCH_SECONDS = 0.2
CONNECT_SECONDS = 10.0
START_ATTEMPTS = 3  # a raylet gives up when its agents are slow to start, as on a busy machine
STORE_BYTES = 256 << 20  # holds the pools' log, and the nodes on their way


def main(descriptor: int, driver: int, scratch: str) -> NoReturn:
    threading.Thread(target=_watch, args=(driver, scratch), daemon=True).start()
    line = Connection(descriptor)
    try:
        settings: RelaySettings = line.recv()
        try:
            _start_ray(settings) if settings.address is None else _join_ray(settings.address)
        except Exception as error:
            what = f"reach Ray at {settings.address}" if settings.address else "start Ray"
            line.send(("failed", f"could not {what}: {' '.join(str(error).split())}"))
        else:
            from scheduler.cluster.relay import Relay

            Relay(settings, line).run()
    finally:
        _leave(scratch)


def _start_ray(settings: RelaySettings) -> None:
    import ray

    for _ in range(START_ATTEMPTS - 1):
        try:
            return _start_ray_once(settings)
        except Exception:
            end_session(os.getpid())
            ray.shutdown()
    _start_ray_once(settings)


def _start_ray_once(settings: RelaySettings) -> None:
    import ray

    ray.init(
        address="local",
        num_cpus=settings.size,
        num_gpus=0,
        object_store_memory=STORE_BYTES + 2 * len(settings.setup),
        include_dashboard=False,
        log_to_driver=False,
        logging_level=logging.ERROR,
        _system_config={"enable_worker_prestart": False, "prestart_worker_first_driver": False},
    )


def _join_ray(address: str) -> None:
    host, _, port = address.rpartition(":")
    if port.isdigit() and "://" not in host:  # Ray itself would go on trying for minutes
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    import ray

    ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)


def _watch(driver: int, scratch: str) -> None:
    while os.getppid() == driver:
        time.sleep(WATCH_SECONDS)
    _leave(scratch)


def _leave(scratch: str) -> NoReturn:
    """A cluster ends the actors of an owner that has gone; an embedded Ray is ended here."""
    end_session(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])

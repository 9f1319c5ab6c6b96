"""The relay as a process: it starts or joins Ray, and ends with the driver, however that ends.

The driver calls at a socket, once for each solve. A private Ray serves one solve after another.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import pickle
import shutil
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from scheduler.cluster.processes import end_session, hang_up
from scheduler.cluster.settings import LAUNCH_FILE, Launch, RelaySettings

WATCH_SECONDS = 0.2
CONNECT_SECONDS = 10.0


def main(descriptor: int, driver: int, scratch: Path) -> NoReturn:
    threading.Thread(target=_watch, args=(driver, scratch), daemon=True).start()
    try:
        listener = socket.socket(fileno=descriptor)
        launch: Launch = pickle.loads((scratch / LAUNCH_FILE).read_bytes())
        if launch.address is None:
            _serve_privately(listener, launch, scratch)
        else:
            _serve_as_guest(listener, launch.address)
    finally:
        _leave(scratch)


def _serve_privately(listener: socket.socket, launch: Launch, scratch: Path) -> None:
    try:
        gc.disable()  # imports make many objects and no garbage
        from scheduler.cluster.private.starting import PrivateRay

        private = PrivateRay(scratch, launch, listener)
        private.start()
        gc.freeze()
        gc.enable()
    except Exception as error:
        return _refuse(listener, "start Ray", error)
    from scheduler.cluster.relaying.actors import spare_actors
    from scheduler.cluster.relaying.relay import Relay

    spares: list[Any] = []
    loaded = launch.loaded
    while True:
        spares += spare_actors(launch.cores - 1 - len(spares), loaded)
        line = _answer(listener)
        with contextlib.suppress(EOFError, OSError):  # that solve is over already
            relay = Relay(_settings(line), line)
            relay.run(spares)
            private.preload(loaded := relay.settings.loaded)
        hang_up(line)


def _serve_as_guest(listener: socket.socket, address: str) -> None:
    try:
        host, _, port = address.rpartition(":")
        if port.isdigit() and "://" not in host:  # Ray itself would go on trying for minutes
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
        import ray

        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        return _refuse(listener, f"reach Ray at {address}", error)
    from scheduler.cluster.relaying.relay import Relay

    line = _answer(listener)
    Relay(_settings(line), line).run()


def _answer(listener: socket.socket) -> Connection:
    return Connection(listener.accept()[0].detach())


def _settings(line: Connection) -> RelaySettings:
    settings: RelaySettings
    _, settings = line.recv()
    return settings


def _refuse(listener: socket.socket, what: str, error: Exception) -> None:
    """To each solve that has called, of which the last may still be running."""
    listener.settimeout(WATCH_SECONDS)
    with contextlib.suppress(TimeoutError):
        while line := _answer(listener):
            with contextlib.suppress(EOFError, OSError):
                _settings(line)
                line.send(("failed", f"could not {what}: {' '.join(str(error).split())}"))


def _watch(driver: int, scratch: Path) -> None:
    while os.getppid() == driver:
        time.sleep(WATCH_SECONDS)
    _leave(scratch)


def _leave(scratch: Path) -> NoReturn:
    """A cluster ends the actors of an owner that has gone; an embedded Ray is ended here."""
    end_session(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))

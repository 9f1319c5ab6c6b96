"""A dispatcher's messages to its relay."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from scheduler.ledger.dispatcher import Dispatcher
from workers.loop.messages import Orders

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

PATIENCE_PER_INTERVAL = 4  # so that among many, routine reports serve as the signs of life


class Outbox:
    """Packs and sends in a thread of its own, so that the ledger never waits for Ray."""

    def __init__(self, dispatcher: Dispatcher, patience: float) -> None:
        self._dispatcher, self._patience = dispatcher, patience
        self._messages: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._published = 0  # segments of the log that the relay has had

    def put(self, *message: Any) -> None:
        self._messages.put(message)

    def post(self, worker: int, orders: Orders, numbers: range) -> None:
        """The outlet of every worker behind the relay."""
        log = self._dispatcher.log
        if numbers.stop > self._published:
            self.put("publish", log.read(self._published, numbers.stop), log.start)
            self._published = numbers.stop
        # Nodes that are slow and hold the interpreter's lock look like a frozen worker.
        patience = self._patience * 2 ** self._dispatcher.ledger.leases[worker].strikes
        patience = max(patience, PATIENCE_PER_INTERVAL * orders.interval)
        self.put("orders", worker, orders, numbers, patience)

    @contextmanager
    def sending(self, line: Connection, complain: Callable[[str], None]) -> Iterator[None]:
        threading.Thread(target=self._write, args=(line, complain), daemon=True).start()
        try:
            yield
        finally:
            self._messages.put(None)

    def _write(self, line: Connection, complain: Callable[[str], None]) -> None:
        try:
            while (message := self._messages.get()) is not None:
                line.send(self._packed(message))
        except OSError:
            pass  # the reader finds the line closed, and says so
        except Exception as error:
            complain(f"a node or a solution cannot be pickled: {error}")

    def _packed(self, message: tuple[Any, ...]) -> tuple[Any, ...]:
        match message:
            case ("orders", worker, orders, numbers, patience):
                orders.parcels = [self._dispatcher.store.packed(p) for p in orders.parcels]
                return "orders", worker, self._dispatcher.wire.dumps(orders), numbers, patience
            case ("publish", segments, start):
                from cutpool.files import batch_to_bytes

                packed = [(s.number, s.channel, batch_to_bytes(s.batch)) for s in segments]
                return "publish", packed, start
        return message

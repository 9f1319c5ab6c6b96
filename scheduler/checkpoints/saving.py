"""Saves a run as a checkpoint, and restores one."""

from __future__ import annotations

import errno
import hashlib
import secrets
import time
from collections.abc import Iterator
from typing import Any

from cutpool.files import batch_from_bytes, batch_to_bytes
from scheduler.checkpoints.codec import Codec, CodecError, Encoded
from scheduler.checkpoints.files import Checkpoint, Directory, Entry, Row
from scheduler.checkpoints.tags import class_of, tag_of
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.coordinator import Coordinator
from scheduler.ledger.ledger import Ledger
from scheduler.records import CheckpointError, RunSettings
from workers.clock import now
from workers.loop.messages import Parcel
from workers.protocol import Search

INTERVAL_PER_COST = 80  # keeps checkpoints under 2% of the run, though each may outgrow the last
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Saver:
    def __init__(
        self, search: Search[Any], settings: RunSettings, problem: Any, resumed: Checkpoint | None
    ) -> None:
        assert settings.checkpoint is not None
        self._directory = Directory(settings.checkpoint)
        self._least_interval = settings.checkpoint_interval
        self._nodes = NodeCodec(search)
        self._identity = _identity(search, self._nodes.codec)
        try:
            self._problem = Codec().encode(problem)
        except CodecError as error:
            raise CheckpointError(f"the problem cannot be checkpointed: {error}") from None
        self._solve = secrets.token_hex(4) if resumed is None else resumed.entry.solve
        self._previous = None if resumed is None else resumed.entry
        self._sequence = max((entry.sequence for entry in self._own_entries()), default=0)
        self._next_save: float | None = None

    @property
    def due(self) -> bool:
        return self._next_save is None or time.monotonic() >= self._next_save

    def save(self, coordinator: Coordinator) -> None:
        """The first save may refuse the run. A later one that fails only warns."""
        began, is_first = time.monotonic(), self._next_save is None
        self._sequence += 1
        try:
            entry = self._directory.write(self._sequence, self._solve, self._rows(coordinator))
            self._clear_up(entry)
            coordinator.accounts.own["checkpoints"] += 1
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            if is_first and code not in DISK_FULL:
                raise self._refusal(error) from None
            cause = "the disk is full" if code in DISK_FULL else error
            place = self._directory.location
            coordinator.warn(f"no checkpoint could be written to {place}, so the solve goes on "
                             f"without a new one: {cause}")  # fmt: skip
        cost = time.monotonic() - began
        coordinator.accounts.own["seconds.checkpoint"] += cost  # type: ignore[assignment]
        self._next_save = time.monotonic() + max(self._least_interval, INTERVAL_PER_COST * cost)

    def _refusal(self, error: Exception) -> CheckpointError:
        return error if isinstance(error, CheckpointError) else self._directory.error(error)

    def _own_entries(self) -> list[Entry]:
        try:
            entries = self._directory.entries()
        except OSError as error:
            raise self._directory.error(error) from None
        if any(entry.digest and entry.solve != self._solve for entry in entries):
            raise self._directory.error(
                "it holds the checkpoint of another solve; resume that, or choose another directory"
            )
        return [entry for entry in entries if entry.solve == self._solve]

    def _clear_up(self, newest: Entry) -> None:
        try:
            entries = self._own_entries()
        except CheckpointError:  # another solve began here at the same moment
            if self._previous is None:
                self._directory.delete(newest.path)
            raise
        for entry in entries:
            if entry.sequence < newest.sequence and entry != self._previous:
                self._directory.delete(entry.path)
        self._previous = newest

    def _rows(self, coordinator: Coordinator) -> Iterator[Row]:
        with coordinator.lock:
            ledger = coordinator.ledger
            coordinator.log.seal()
            parcels, segments = ledger.parcels(), list(coordinator.log.segments)
            statistics = coordinator.accounts.statistics()
            earlier = statistics.get("earlier_seconds", 0.0)
            state = {
                "search": self._identity,
                "best": ledger.best,
                "closed": ledger.closed,
                "unresolved": dict(ledger.unresolved),
                "nodes": ledger.nodes,
                "statistics": statistics | {"earlier_seconds": earlier + now() - coordinator.began},
            }
        yield Row("state", "", self._nodes.codec.encode(state))
        yield Row("problem", "", self._problem)
        for parcel in parcels:
            yield Row("nodes", "", self._nodes.encode(coordinator.store.opened(parcel)))
        for segment in segments:
            yield Row("pool", segment.channel, Encoded("null", batch_to_bytes(segment.batch)))


class NodeCodec:
    """Encodes nodes, through the search's own `encode` and `decode` where it has them."""

    def __init__(self, search: Search[Any]) -> None:
        self.codec = Codec.for_search(search)
        self._strip = getattr(search, "strip", _unchanged)
        self._encode = getattr(search, "encode", _unchanged)
        self.decode = getattr(search, "decode", _unchanged)
        try:
            root = self._encode(self._strip(search.root()))
            self.decode(self.codec.decode(self.codec.encode(root, learn=True)))
        except CodecError as error:
            raise CheckpointError(
                f"the nodes of {type(search).__name__} cannot be checkpointed: {error}; "
                "give the search encode(node) and decode(data) methods"
            ) from None

    def encode(self, parcel: Parcel) -> Encoded:
        return self.codec.encode(
            [
                (float(max(bound, parcel.bound)), self._encode(self._strip(node)))
                for bound, node in parcel.cargo
            ]
        )


def _unchanged(node: Any) -> Any:
    return node


def _identity(search: Search[Any], codec: Codec) -> dict[str, str]:
    """The search's class, and for a user's own a digest of each public attribute that is data."""
    if (tag := tag_of(type(search))) is not None:
        return {"class": tag}
    identity = {"class": type(search).__name__}
    for name, value in getattr(search, "__dict__", {}).items():
        if name.startswith("_") or value is None or isinstance(value, str | set | frozenset):
            continue
        try:
            structure, data = codec.encode(value)
        except CodecError:
            continue
        identity[name] = hashlib.sha256(structure.encode() + data).hexdigest()
    return identity


def restore(checkpoint: Checkpoint, search: Search[Any], settings: RunSettings) -> Coordinator:
    nodes = NodeCodec(search)
    state = checkpoint.read("state", nodes.codec)
    _check_identity(checkpoint, state["search"], search, nodes.codec)
    ledger = Ledger(settings.gap)
    ledger.offer(state["best"])
    ledger.closed, ledger.nodes = state["closed"], state["nodes"]
    ledger.unresolved = state["unresolved"]
    coordinator = Coordinator(settings, ledger, Accounts(state["statistics"]))
    coordinator.warnings += checkpoint.warnings
    for row in checkpoint.rows():
        if row.kind == "nodes":
            stored = checkpoint.decode(row, nodes.codec)
            cargo = [(bound, nodes.decode(node)) for bound, node in stored]
            parcel = Parcel(min(bound for bound, _ in cargo), len(cargo), cargo)
            ledger.enqueue(coordinator.store.put(parcel))
        elif row.kind == "pool":
            coordinator.log.append(row.name, batch_from_bytes(row.content.data))
    coordinator.log.seal()
    return coordinator


def _check_identity(
    checkpoint: Checkpoint, saved: dict[str, str], search: Search[Any], codec: Codec
) -> None:
    if class_of(saved["class"]) is type(search):
        return
    given = _identity(search, codec)
    if saved["class"] != given["class"]:
        raise checkpoint.error(f"it was written by {saved['class']}, not by {given['class']}")
    for name in saved:
        if given.get(name) != saved[name]:
            raise checkpoint.error(
                f"it is of another problem: the search's attribute '{name}' differs (begin the "
                "name of an attribute that may change with an underscore)"
            )

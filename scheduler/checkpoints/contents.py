"""What a run puts in a checkpoint."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

from cutpool.files import batch_to_bytes
from scheduler.checkpoints.codec import Codec, CodecError, Encoded
from scheduler.checkpoints.files import Row
from scheduler.checkpoints.tags import tag_of
from scheduler.ledger.coordinator import Coordinator
from scheduler.records import CheckpointError
from workers.clock import now
from workers.loop.messages import Parcel
from workers.protocol import Search


class Contents:
    """Made before the search begins. `rows` may then be called from any thread."""

    def __init__(self, coordinator: Coordinator, search: Search[Any], problem: Any) -> None:
        self._coordinator, self._nodes = coordinator, NodeCodec(search)
        self._identity = identity_of(search, self._nodes.codec)
        try:
            self._problem = Codec().encode(problem)
        except CodecError as error:
            raise CheckpointError(f"the problem cannot be checkpointed: {error}") from None

    def rows(self) -> Iterator[Row]:
        """Parcels and batches never change, so only references are copied under the lock."""
        coordinator = self._coordinator
        with coordinator.lock:
            ledger = coordinator.ledger
            # In a repeatable run, the clock must not decide where a segment ends.
            if not coordinator.settings.deterministic or coordinator.ending is not None:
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


def identity_of(search: Search[Any], codec: Codec) -> dict[str, str]:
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

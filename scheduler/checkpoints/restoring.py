"""Rebuilds a run from its checkpoint. Nothing enters the ledger before it has been checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from cutpool.files import batch_from_bytes
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import Inspector, Invalid, require
from scheduler.checkpoints.codec import Codec
from scheduler.checkpoints.contents import NodeCodec, identity_of
from scheduler.checkpoints.files import Checkpoint, Row
from scheduler.checkpoints.tags import class_of
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.coordinator import Coordinator
from scheduler.ledger.ledger import Ledger
from scheduler.records import RunSettings
from workers.loop.messages import Parcel
from workers.protocol import Search, Solution

STATE = ("search", "best", "closed", "unresolved", "nodes", "statistics")


def restore(checkpoint: Checkpoint, search: Search[Any], settings: RunSettings) -> Coordinator:
    nodes = NodeCodec(search)
    state = checkpoint.read("state", nodes.codec)
    with checkpoint.checking():
        _check_state(state)
        _check_identity(checkpoint, state["search"], search, nodes.codec)
        inspector = checkpoint.inspector(search)
        if state["best"] is not None:
            inspector.solution(state["best"])
    ledger = Ledger(settings.gap)
    ledger.offer(state["best"])
    ledger.closed, ledger.nodes = state["closed"], state["nodes"]
    ledger.unresolved = state["unresolved"]
    statistics = {name: v for name, v in state["statistics"].items() if math.isfinite(v)}
    coordinator = Coordinator(settings, ledger, Accounts(statistics))
    coordinator.warnings += checkpoint.warnings
    schemas: dict[str, pa.Schema] = {}
    try:
        with checkpoint.checking():
            for row in checkpoint.rows():
                if row.kind == "nodes":
                    parcel = _parcel(checkpoint.decode(row, nodes.codec), nodes.decode, inspector)
                    ledger.enqueue(coordinator.store.put(parcel))
                elif row.kind == "pool" and (batch := _batch(row, inspector)) is not None:
                    is_alike = batch.schema.equals(schemas.setdefault(row.name, batch.schema))
                    require(is_alike, f"the batches of the pool {row.name!r} differ in columns")
                    coordinator.log.append(row.name, batch)
    except BaseException:
        coordinator.store.close()
        raise
    coordinator.log.seal()
    return coordinator


def _check_state(state: Any) -> None:
    require(type(state) is dict and all(key in state for key in STATE), "the state is incomplete")
    for name in ("search", "unresolved", "statistics"):
        checks.instance(f"the state's {name}", state[name], dict)
        checks.members(f"a key of the state's {name}", list(state[name]), str)
    checks.members("the name of the search", [state["search"].get("class")], str)
    checks.whole("the count of nodes", state["nodes"], 0)
    checks.number("the bound of the closed nodes", state["closed"], infinite=True)
    for bound in state["unresolved"].values():
        checks.number("the bound of an unresolved node", bound, infinite=True)
    for value in state["statistics"].values():
        if not isinstance(value, bool):
            checks.number("a statistic", value, infinite=True, missing=True)
    if state["best"] is not None:
        checks.instance("the incumbent", state["best"], Solution)
        checks.number("the incumbent's objective", state["best"].objective, infinite=True)


def _parcel(stored: Any, decode: Callable[[Any], Any], inspector: Inspector) -> Parcel:
    require(type(stored) is list and len(stored) > 0, "a row of nodes holds none")
    cargo = []
    for entry in stored:
        bound, data = checks.entries("an open node", entry, 2)
        checks.number("the bound of an open node", bound, infinite=True)
        cargo.append((bound, node := decode(data)))
        inspector.node(node)
    return Parcel(min(bound for bound, _ in cargo), len(cargo), cargo)


def _batch(row: Row, inspector: Inspector) -> pa.RecordBatch | None:
    name = f"a batch of the pool {row.name!r}"
    try:
        batch = batch_from_bytes(row.content.data)
        batch.validate(full=True)
        names = batch.schema.names
    except (pa.ArrowException, OSError, ValueError, StopIteration) as error:
        raise Invalid(f"{name} is not an Arrow stream: {error}") from None
    has_keys = names.count("key") == 1 and batch["key"].type == pa.uint64()
    require(has_keys and not batch["key"].null_count, f"{name} has no keys")
    return inspector.batch(row.name, batch)


def _check_identity(
    checkpoint: Checkpoint, saved: dict[str, str], search: Search[Any], codec: Codec
) -> None:
    if class_of(saved["class"]) is type(search):
        return
    given = identity_of(search, codec)
    if saved["class"] != given["class"]:
        raise checkpoint.error(f"it was written by {saved['class']}, not by {given['class']}")
    for name in saved:
        if given.get(name) != saved[name]:
            raise checkpoint.error(
                f"it is of another problem: the search's attribute '{name}' differs (begin the "
                "name of an attribute that may change with an underscore)"
            )

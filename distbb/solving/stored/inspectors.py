"""The checks of a search's stored incumbent, nodes and pools, as the scheduler asks for them."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from cutpool import batches
from distbb.solving.stored.nodes import NodeChecker, check_point
from distbb.solving.stored.pools import CHANNELS, LEARNT, check_columns, check_cuts
from scheduler.checkpoints.checks import Inspector
from workers.form import StandardForm
from workers.protocol import Solution


class ModelInspector(Inspector):
    def __init__(self, search: Any, form: StandardForm) -> None:
        super().__init__(search)
        self._form, self._nodes = form, NodeChecker(search)
        # A block's channels end in its number.
        blocks = getattr(search, "blocks", ())
        self._forms = {f".{k}": block.form for k, block in enumerate(blocks)} or {"": form}

    def solution(self, solution: Solution) -> None:
        check_point("the incumbent", solution, self._form.n)

    def node(self, node: Any) -> None:
        self._nodes.check(node)

    def batch(self, channel: str, batch: pa.RecordBatch) -> pa.RecordBatch | None:
        """What cannot be checked is left out. A pool only saves work, so no answer changes."""
        name, dot, block = channel.partition(".")
        if (form := self._forms.get(dot + block)) is None:
            return None
        if name in CHANNELS:
            CHANNELS[name](batch, form)
        elif batch.schema.equals(LEARNT):
            check_columns(repr(channel), batch, LEARNT)
        else:
            return None
        return batch


class OwnSearchInspector(Inspector):
    """A user's nodes are the user's to check, but a `CutPool` of theirs runs our kernels."""

    def batch(self, channel: str, batch: pa.RecordBatch) -> pa.RecordBatch | None:
        if batch.schema.names == batches.SCHEMA.names:
            check_cuts(batch, None)
        return batch

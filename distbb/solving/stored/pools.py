"""Stored batches of the pools, by their channel."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from cutpool import batches
from cutpool.cuts import Family, Scope
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import require
from workers.form import StandardForm

GRAPHS = pa.schema(
    {"key": pa.uint64(), "row": pa.int32(), "clique_number": pa.int16(), "bits": pa.large_binary()}
)
# What trees learn. Its channels are named for the form, and its readers check every number.
LEARNT = pa.schema({"key": pa.uint64(), "numbers": pa.large_list(pa.float64())})


def check_columns(name: str, batch: pa.RecordBatch, schema: pa.Schema) -> None:
    require(batch.schema.equals(schema), f"a batch of {name} has other columns")
    for column in batch.columns:
        values = column.flatten() if pa.types.is_large_list(column.type) else column
        require(not (column.null_count or values.null_count), f"a batch of {name} has a null")


def check_cuts(batch: pa.RecordBatch, form: StandardForm | None) -> None:
    """Without a form, the number of variables is not known."""
    check_columns("cuts", batch, batches.SCHEMA)
    if not batch.num_rows:
        return
    lengths = [batch[name].value_lengths() for name in ("first", "second", "coefficient")]
    require(lengths[0] == lengths[1] == lengths[2], "the columns of a cut differ in length")
    cuts, _ = batches.from_batch(batch)
    stop = checks.LARGEST_COUNT if form is None else form.n + 1
    checks.indices("a cut's list of variables", cuts.first, None, stop)
    checks.indices("a cut's list of variables", cuts.second, None, stop, start=1)
    require((cuts.first <= cuts.second).all(), "a cut has a term out of order")
    checks.floats("a cut", cuts.coefficient, None)
    checks.floats("the side of a cut", cuts.rhs, None, infinite=True)
    require(np.isin(cuts.family, list(Family)).all(), "a cut is of no known family")
    require(np.isin(cuts.scope, [Scope.BOX, Scope.GLOBAL]).all(), "a cut has no scope of a pool")


def _graphs(batch: pa.RecordBatch, form: StandardForm) -> None:
    """The pool itself passes over a graph of another row or size."""
    check_columns("graphs", batch, GRAPHS)
    numbers = batch["clique_number"].to_numpy()
    checks.indices("the list of clique numbers", numbers, None, form.n + 1)


def _named_cuts(batch: pa.RecordBatch, form: StandardForm) -> None:
    """Each record is checked as it is read."""
    check_columns("named cuts", batch, batches.NAMED_SCHEMA)


CHANNELS: dict[str, Callable[[pa.RecordBatch, StandardForm], None]] = {
    "cuts": check_cuts,
    "graphs": _graphs,
    "named-cuts": _named_cuts,
}

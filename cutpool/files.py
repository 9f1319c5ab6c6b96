"""A pool's batch as bytes: a standard Arrow stream, which is read back without a copy."""

from __future__ import annotations

from typing import Any

import pyarrow as pa


def batch_to_bytes(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def batch_from_bytes(data: Any) -> pa.RecordBatch:
    """`data` is anything with the buffer protocol."""
    return pa.ipc.open_stream(pa.py_buffer(data)).read_next_batch()

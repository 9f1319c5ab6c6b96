"""A checkpoint file: a whole solve in one Arrow IPC file.

Its rows are (kind, name, structure, data), where `structure` and `data` are the codec's:

    state     counters, the incumbent, and the least bound of the closed nodes
    problem   what the caller needs to rebuild the search
    nodes     a list of (bound, node); any number of rows
    pool      `data` is an Arrow stream for the channel `name`; any number of rows
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from cutpool.columns import bytes_column
from scheduler.checkpoints.checks import Inspector, Invalid
from scheduler.checkpoints.codec import Codec, CodecError, Encoded
from scheduler.checkpoints.directory import Directory, Entry
from scheduler.records import CheckpointError
from workers.version import __version__

FORMAT_VERSION = 2  # format 1 differs in how it names distbb's classes: see `tags`
SCHEMA = pa.schema(
    [
        ("kind", pa.string()),
        ("name", pa.string()),
        ("structure", pa.large_string()),
        ("data", pa.large_binary()),
    ],
    metadata={"distbb.checkpoint": str(FORMAT_VERSION), "distbb.release": __version__},
)
KINDS = ("state", "problem", "nodes", "pool")
LONGEST_CAUSE = 300  # characters; a cause may quote the file


class Row(NamedTuple):
    kind: str
    name: str
    content: Encoded


def write_rows(rows: Iterable[Row], sink: Any) -> None:
    with pa.ipc.new_file(sink, SCHEMA) as writer:
        for kind, name, content in rows:
            values = kind.encode(), name.encode(), content.structure.encode(), content.data
            columns = [
                bytes_column([value], kind)
                for value, kind in zip(values, SCHEMA.types, strict=True)
            ]
            writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=SCHEMA))


class Checkpoint:
    """The newest checkpoint of a folder that is not damaged. It is looked for on first use.

    `inspector` makes, for the search that resumes it, the checks of what that search stored.
    """

    def __init__(self, location: str, inspector: Callable[[Any], Inspector] = Inspector) -> None:
        self.directory, self.inspector = Directory(location), inspector
        self.warnings: tuple[str, ...] = ()  # they name the newer files that were damaged

    @cached_property
    def entry(self) -> Entry:
        try:
            return self._newest_intact()
        except OSError as error:
            raise self.directory.error(error) from None
        finally:
            self.directory.store.disconnect()

    def rows(self) -> Iterator[Row]:
        """Read one at a time, since spilled nodes need not fit in memory."""
        name = self.entry.name
        try:
            with self.directory.store.opened(name) as file:
                reader = pa.ipc.open_file(file)
                self._check_schema(reader.schema)
                for number in range(reader.num_record_batches):
                    yield from self._rows_of(reader.get_batch(number))
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise self.error(f"it is not a distbb checkpoint: {error}") from None

    def problem(self) -> Any:
        """What was given to `run` as `problem`."""
        return self.read("problem", Codec())

    def read(self, kind: str, codec: Codec) -> Any:
        for row in self.rows():
            if row.kind == kind:
                return self.decode(row, codec)
        raise self.error(f"it has no {kind}")

    def decode(self, row: Row, codec: Codec) -> Any:
        try:
            return codec.decode(row.content)
        except CodecError as error:
            raise self.error(f"its {row.kind} cannot be read: {error}") from None

    @contextlib.contextmanager
    def checking(self) -> Iterator[None]:
        try:
            yield
        except Invalid as error:
            raise self.error(f"it is damaged or was edited: {error}") from None

    def error(self, cause: str) -> CheckpointError:
        line = "".join(filter(str.isprintable, self.directory.line(cause)))[:LONGEST_CAUSE]
        return CheckpointError(f"{self.directory.shown_path(self.entry)}: {line}")

    def _newest_intact(self) -> Entry:
        directory = self.directory
        entries = [entry for entry in directory.entries() if entry.digest]
        if len({entry.solve for entry in entries}) > 1:
            raise directory.error("it holds checkpoints of more than one solve; move them apart")
        damaged: list[Entry] = []
        for entry in reversed(entries):
            if directory.is_intact(entry):
                self.warnings = tuple(
                    f"{directory.shown_path(each)} is damaged; resuming from {entry.name}"
                    for each in damaged
                )
                for warning in self.warnings:
                    logging.getLogger("distbb").warning(warning)
                return entry
            damaged.append(entry)
        if damaged:
            names = ", ".join(entry.name for entry in damaged)
            raise directory.error(f"every checkpoint is damaged: {names}")
        raise directory.error("there is no checkpoint here")

    def _check_schema(self, schema: pa.Schema) -> None:
        metadata = schema.metadata or {}
        readable = (str(version).encode() for version in range(1, FORMAT_VERSION + 1))
        if metadata[b"distbb.checkpoint"] not in readable:
            release = metadata[b"distbb.release"].decode()
            raise self.error(f"its format is newer than this distbb reads; use distbb {release}")
        if not schema.equals(SCHEMA):
            raise self.error("it is not a distbb checkpoint: it has other columns")

    def _rows_of(self, batch: pa.RecordBatch) -> Iterator[Row]:
        batch.validate(full=True)
        for row in batch.to_pylist():
            # To pass over a row could be to lose open nodes.
            if row["kind"] not in KINDS or None in row.values():
                raise self.error(f"it has a row of kind {row['kind']!r} that cannot be read")
            yield Row(row["kind"], row["name"], Encoded(row["structure"], row["data"]))


def load_checkpoint(location: str) -> Checkpoint:
    """Raises `CheckpointError` at once if there is none."""
    checkpoint = Checkpoint(location)
    _ = checkpoint.entry
    return checkpoint

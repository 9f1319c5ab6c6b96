"""Checkpoint files: each is a whole solve in one Arrow IPC file, named for its SHA-256.

A file is written under another name and then moved, and the one before it is kept. Its rows are
(kind, name, structure, data), where `structure` and `data` are the codec's:

    state     counters, the incumbent, and the least bound of the closed nodes
    problem   what the caller needs to rebuild the search
    nodes     a list of (bound, node); any number of rows
    pool      `data` is an Arrow stream for the channel `name`; any number of rows
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import fs

from scheduler.checkpoints.codec import Codec, CodecError, Encoded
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
FILE_NAME = re.compile(r"checkpoint-(\d+)-([0-9a-f]{8})(?:-([0-9a-f]{16})\.arrow|\.partial)")


class Row(NamedTuple):
    kind: str
    name: str
    content: Encoded


class Entry(NamedTuple):
    sequence: int
    solve: str  # drawn when the solve began; resuming keeps it
    digest: str  # empty for a file that was never finished
    path: str


class Directory:
    def __init__(self, location: str) -> None:
        self.location = location
        try:
            if "://" in location:
                self.files, self.path = fs.FileSystem.from_uri(location)
            else:
                self.files = fs.LocalFileSystem()
                self.path = os.path.abspath(os.path.expanduser(location))
        except (pa.ArrowException, OSError) as error:
            raise self.error(error) from None

    def error(self, cause: object) -> CheckpointError:
        return CheckpointError(f"{self.location}: {' '.join(str(cause).split())}")

    def entries(self) -> list[Entry]:
        """Oldest first, with the unfinished ones."""
        listing = self.files.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        matches = ((FILE_NAME.fullmatch(info.base_name), info.path) for info in listing)
        return sorted(Entry(int(m[1]), m[2], m[3] or "", path) for m, path in matches if m)

    def write(self, sequence: int, solve: str, rows: Iterable[Row]) -> Entry:
        stem = f"{self.path.rstrip('/')}/checkpoint-{sequence:06d}-{solve}"
        self.files.create_dir(self.path)
        try:
            with self.files.open_output_stream(f"{stem}.partial") as stream:
                sink = _HashingSink(stream)
                with pa.ipc.new_file(sink, SCHEMA) as writer:
                    for kind, name, content in rows:
                        columns = [[kind], [name], [content.structure], [content.data]]
                        writer.write_batch(pa.record_batch(columns, schema=SCHEMA))
            digest = sink.hash.hexdigest()[:16]
            self._flush(f"{stem}.partial")
            self.files.move(f"{stem}.partial", f"{stem}-{digest}.arrow")
        except BaseException:
            self.delete(f"{stem}.partial")
            raise
        with contextlib.suppress(OSError):  # not every file system can flush a directory
            self._flush(self.path)
        return Entry(sequence, solve, digest, f"{stem}-{digest}.arrow")

    def delete(self, path: str) -> None:
        with contextlib.suppress(OSError):
            self.files.delete_file(path)

    def is_intact(self, entry: Entry) -> bool:
        digest = hashlib.sha256()
        try:
            with self.files.open_input_stream(entry.path) as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
        except OSError:
            return False
        return digest.hexdigest().startswith(entry.digest)

    def _flush(self, path: str) -> None:
        if isinstance(self.files, fs.LocalFileSystem) and os.name == "posix":
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


class _HashingSink(io.RawIOBase):
    def __init__(self, stream: Any) -> None:
        self.hash = hashlib.sha256()
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.hash.update(data)
        return int(self._stream.write(data))


@dataclass(frozen=True)
class Checkpoint:
    directory: Directory
    entry: Entry
    warnings: tuple[str, ...]  # they name the newer files that were damaged

    def rows(self) -> Iterator[Row]:
        """Read one at a time, since spilled nodes need not fit in memory."""
        try:
            with self.directory.files.open_input_file(self.entry.path) as file:
                reader = pa.ipc.open_file(file)
                self._check_version(reader.schema.metadata or {})
                for number in range(reader.num_record_batches):
                    for row in reader.get_batch(number).to_pylist():
                        yield Row(row["kind"], row["name"], Encoded(row["structure"], row["data"]))
        except (pa.ArrowException, OSError, KeyError) as error:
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

    def error(self, cause: str) -> CheckpointError:
        return CheckpointError(f"{self.entry.path}: {' '.join(cause.split())}")

    def _check_version(self, metadata: dict[bytes, bytes]) -> None:
        readable = (str(version).encode() for version in range(1, FORMAT_VERSION + 1))
        if metadata[b"distbb.checkpoint"] not in readable:
            release = metadata[b"distbb.release"].decode()
            raise self.error(f"its format is newer than this distbb reads; use distbb {release}")


def load_checkpoint(location: str) -> Checkpoint:
    """The newest checkpoint there that is not damaged."""
    directory = Directory(location)
    try:
        entries = [entry for entry in directory.entries() if entry.digest]
    except OSError as error:
        raise directory.error(error) from None
    if len({entry.solve for entry in entries}) > 1:
        raise directory.error("it holds checkpoints of more than one solve; move them apart")
    damaged: list[str] = []
    for entry in reversed(entries):
        if directory.is_intact(entry):
            name = os.path.basename(entry.path)
            warnings = tuple(f"{path} is damaged; resuming from {name}" for path in damaged)
            for warning in warnings:
                logging.getLogger("distbb").warning(warning)
            return Checkpoint(directory, entry, warnings)
        damaged.append(entry.path)
    if damaged:
        names = ", ".join(map(os.path.basename, damaged))
        raise directory.error(f"every checkpoint is damaged: {names}")
    raise directory.error("there is no checkpoint here")

"""The checkpoints in one folder. Each file is named for its place in the series and its SHA-256."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import re
from collections.abc import Callable
from functools import cached_property
from typing import IO, Any, NamedTuple

import pyarrow as pa

from scheduler.checkpoints.locations import scrubbed, shown
from scheduler.checkpoints.stores import Activity, LocalStore, Store, blocks_of
from scheduler.records import CheckpointError

FILE_NAME = re.compile(r"checkpoint-(\d+)-([0-9a-f]{8})(?:-([0-9a-f]{16})\.arrow|\.partial)")


class Entry(NamedTuple):
    sequence: int
    solve: str  # drawn when the solve began; resuming keeps it
    digest: str  # empty for a file that was never finished
    name: str


class Directory:
    """Making one touches no store. Any method may then wait for it, or raise `OSError`."""

    def __init__(self, location: str) -> None:
        self._location, self.shown = location, shown(location)
        self.activity = Activity()

    @cached_property
    def store(self) -> Store:
        location = self._location
        if "://" not in location:
            return LocalStore(os.path.abspath(os.path.expanduser(location)), self.activity)
        if location.lower().startswith("file://"):
            from pyarrow import fs

            try:
                return LocalStore(fs.FileSystem.from_uri(location)[1], self.activity)
            except (pa.ArrowException, OSError) as error:
                raise self.error(error) from None
        from scheduler.checkpoints.remote import RemoteStore

        return RemoteStore(location, self.activity)

    def error(self, cause: object) -> CheckpointError:
        return CheckpointError(f"{self.shown}: {self.line(cause)}")

    def line(self, cause: object) -> str:
        """A cause as one line without secrets."""
        text = cause.strerror or cause if isinstance(cause, OSError) else cause
        return " ".join(scrubbed(str(text), self._location).split())

    def shown_path(self, entry: Entry) -> str:
        folder = self.shown.partition("?")[0] if "://" in self.shown else self.shown
        return f"{folder.rstrip('/')}/{entry.name}"

    def entries(self) -> list[Entry]:
        """Oldest first, with the unfinished ones."""
        matches = filter(None, map(FILE_NAME.fullmatch, self.store.names()))
        self.activity.note()
        return sorted(Entry(int(m[1]), m[2], m[3] or "", m[0]) for m in matches)

    def write(self, sequence: int, solve: str, fill: Callable[[Any], None]) -> Entry:
        """`fill` writes the content to the stream that it is given."""
        stem = f"checkpoint-{sequence:06d}-{solve}"

        def named(file: IO[bytes]) -> str:
            fill(sink := _HashingSink(file, self.activity))
            return f"{stem}-{sink.hash.hexdigest()[:16]}.arrow"

        name = self.store.put(f"{stem}.partial", named)
        return Entry(sequence, solve, name.removesuffix(".arrow")[-16:], name)

    def delete(self, entry: Entry) -> None:
        self.activity.note()
        with contextlib.suppress(OSError):
            self.store.delete(entry.name)

    def is_intact(self, entry: Entry) -> bool:
        digest = hashlib.sha256()
        try:
            with self.store.opened(entry.name) as file:
                for block in blocks_of(file):
                    digest.update(block)
        except TimeoutError:  # which says nothing of the file
            raise
        except OSError:
            if not isinstance(self.store, LocalStore):
                raise
            return False
        return digest.hexdigest().startswith(entry.digest)


class _HashingSink(io.RawIOBase):
    def __init__(self, stream: IO[bytes], activity: Activity) -> None:
        self.hash = hashlib.sha256()
        self._stream, self._activity = stream, activity

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._activity.note()
        self.hash.update(data)
        return self._stream.write(data)

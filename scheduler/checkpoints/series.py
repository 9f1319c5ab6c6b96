"""The checkpoints of one solve: each takes the next number, and the two newest are kept."""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from scheduler.checkpoints.directory import Directory, Entry
from scheduler.checkpoints.files import Row, write_rows


class Occupied(OSError):
    """The directory holds another solve."""


@dataclass
class Series:
    solve: str = field(default_factory=lambda: secrets.token_hex(4))
    newest: Entry | None = None  # the last that is known to be whole
    sequence: int = 0  # the highest number that is taken; 0 until the directory has been listed
    stalled_at: float | None = None  # when a search last gave up waiting for its final checkpoint

    def append(self, directory: Directory, rows: Iterable[Row]) -> None:
        if not self.sequence:
            self.sequence = max((entry.sequence for entry in self._own(directory)), default=0)
        self.sequence += 1
        entry = directory.write(self.sequence, self.solve, partial(write_rows, rows))
        try:
            entries = self._own(directory)
        except Occupied:  # another solve began here at the same moment
            if self.newest is None:
                directory.delete(entry)
            raise
        except OSError:  # the checkpoint is saved, and the next one clears up
            entries = []
        previous, self.newest = self.newest, entry
        for each in entries:
            if each.sequence < entry.sequence and each != previous:
                directory.delete(each)

    def _own(self, directory: Directory) -> list[Entry]:
        entries = directory.entries()
        if any(entry.digest and entry.solve != self.solve for entry in entries):
            raise Occupied(
                "it holds the checkpoint of another solve; resume that, or choose another directory"
            )
        return [entry for entry in entries if entry.solve == self.solve]

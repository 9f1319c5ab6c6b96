"""Where the driver keeps parcels: packed, and on disk once they outgrow a small cache."""

from __future__ import annotations

import sqlite3
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from scheduler.wire import Wire
from workers.loop.messages import Parcel

CACHE_KIB = 8 << 10


class Stored:
    """A row of the store, which is freed with the last parcel that refers to it."""

    __slots__ = ("_freed", "nbytes", "row")

    def __init__(self, row: int, nbytes: int, freed: deque[int]) -> None:
        self.row, self.nbytes, self._freed = row, nbytes, freed

    def __del__(self) -> None:
        self._freed.append(self.row)


class NodeStore:
    """A parcel's cargo is a list of nodes, that list as bytes, or those bytes stored."""

    def __init__(self, wire: Wire, warn: Callable[[str], None]) -> None:
        self._wire, self._warn = wire, warn
        self._freed: deque[int] = deque()
        self._lock = threading.Lock()
        self._full = False

    @cached_property
    def _database(self) -> sqlite3.Connection:
        # With no name, SQLite makes a file only when its cache overflows, and unlinks it at once.
        database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        database.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
        database.execute("CREATE TABLE parcels (cargo BLOB)")
        return database

    def put(self, parcel: Parcel) -> Parcel:
        """The parcel with its cargo put away, or unchanged where that cannot be done."""
        if self._full:
            return parcel
        try:
            data = self.packed(parcel).cargo
        except Exception as error:  # pickling raises whatever the user's objects raise
            self._full = True
            self._warn(f"open nodes stay in memory, since they cannot be pickled: {error}")
            return parcel
        with self._lock:
            try:
                while self._freed:
                    self._database.execute("DELETE FROM parcels WHERE rowid=?", [self._freed.pop()])
                row = self._database.execute("INSERT INTO parcels VALUES (?)", [data]).lastrowid
            except sqlite3.Error as error:
                self._full = True
                self._warn(f"open nodes stay in memory, since they cannot be spilled: {error}")
                return parcel
        assert row is not None
        return replace(parcel, cargo=Stored(row, len(data), self._freed))

    def packed(self, parcel: Parcel) -> Parcel:
        if isinstance(parcel.cargo, list):
            return replace(parcel, cargo=self._wire.dumps(parcel.cargo))
        if isinstance(parcel.cargo, Stored):
            with self._lock:
                query = "SELECT cargo FROM parcels WHERE rowid=?"
                (data,) = self._database.execute(query, [parcel.cargo.row]).fetchone()
            return replace(parcel, cargo=data)
        return parcel

    def opened(self, parcel: Parcel) -> Parcel:
        if isinstance(parcel.cargo, list):
            return parcel
        return replace(parcel, cargo=self._wire.loads(self.packed(parcel).cargo))

    def nbytes(self, parcel: Parcel) -> float:
        """Of the cargo as it travels; 0 for one that has never been packed."""
        if isinstance(parcel.cargo, Stored):
            return parcel.cargo.nbytes
        return len(parcel.cargo) if isinstance(parcel.cargo, bytes) else 0

    def close(self) -> None:
        with self._lock:
            if "_database" in vars(self):
                self._database.close()

"""Saves a run from a thread of its own, so that the search never waits for the store."""

from __future__ import annotations

import errno
import math
import threading
import time
from typing import Any

from scheduler.checkpoints.contents import Contents
from scheduler.checkpoints.directory import Directory
from scheduler.checkpoints.files import Checkpoint
from scheduler.checkpoints.series import Series
from scheduler.ledger.coordinator import Coordinator
from workers.protocol import Search

# Of processor time, which keeps checkpoints under 2% of the run. Waiting costs the search nothing.
INTERVAL_PER_COST = 80
LONGEST_INTERVAL = 900.0
START_SECONDS = 2.0  # the wait for the first checkpoint, whose failure refuses the run
# Seconds without progress, after which: an urgent save breaks off the one under way; the run ends
# without its final checkpoint; a warning is given while the search goes on.
URGENT_SILENCE, FINAL_SILENCE, WARNING_SILENCE = 2.0, 10.0, 35.0
RESPITE_SECONDS = 60.0  # after a stall, a solve's further searches do not wait for the store
POLL_SECONDS = 0.05
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# By location. A solve of several searches goes on with its series, whatever the store's state.
_latest_series: dict[str, Series] = {}


class Saver:
    """Only `begin` and `finish` wait. Requests that come during a save are met by one more."""

    def __init__(self, coordinator: Coordinator, search: Search[Any], problem: Any) -> None:
        assert coordinator.settings.checkpoint is not None
        self._coordinator, self._location = coordinator, coordinator.settings.checkpoint
        self._contents = Contents(coordinator, search, problem)
        self._directory = Directory(self._location)
        self._store, self._activity = self._directory.store, self._directory.activity
        self._series = Series()
        self._changed = threading.Condition()  # guards the three below
        self._asked = self._answered = 0  # requests
        self._failure: Exception | None = None  # of the last save
        self._is_awaited = True  # so whoever waits reports a failure
        self._has_warned = False
        self._next_save = math.inf

    def __enter__(self) -> Saver:
        threading.Thread(target=self._serve, name="distbb-saver", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._activity.is_abandoned = True
            self._changed.notify_all()
        self._store.disconnect()

    @property
    def due(self) -> bool:
        return self._answered == self._asked and time.monotonic() >= self._next_save

    def begin(self, resumed: Checkpoint | None, replaced: Checkpoint | None) -> None:
        """Save, and refuse the run if that fails promptly for another cause than a full disk."""
        if replaced is not None and self._location in _latest_series:
            self._series = _latest_series[self._location]
        elif (earlier := resumed or replaced) is not None:
            self._series = Series(earlier.entry.solve, earlier.entry)
        began = time.monotonic()
        self.request()
        with self._changed:
            while self._answered < self._asked and not self._has_stalled_lately():
                if time.monotonic() > max(began, self._activity.ready_at) + START_SECONDS:
                    break
                self._changed.wait(POLL_SECONDS)
            failure, self._is_awaited = self._failure, False
        if failure is not None:
            # A later search has the earlier ones' results to lose.
            if replaced is None and getattr(failure, "errno", None) not in DISK_FULL:
                raise self._directory.error(failure)
            self._warn(self._cause(failure))
        _latest_series[self._location] = self._series

    def request(self) -> None:
        """Have what the ledger holds saved soon."""
        with self._changed:
            if self._answered == self._asked and not self._activity.is_abandoned:
                self._activity.note()
            self._asked += 1
            self._changed.notify_all()

    def request_urgently(self) -> None:
        """A fresh connection may succeed where the one in use has stalled."""
        is_stalled = self._answered < self._asked and self._activity.silence > URGENT_SILENCE
        self.request()
        if is_stalled:
            self._store.disconnect()

    def watch(self) -> None:
        if self._answered < self._asked and self._activity.silence > WARNING_SILENCE:
            self._warn("the store does not answer")

    def finish(self) -> None:
        """Save, and wait for as long as the store makes progress."""
        self._is_awaited, began = True, time.monotonic()
        self.request_urgently()
        with self._changed:
            while self._answered < self._asked and not self._has_stalled_lately():
                if min(self._activity.silence, time.monotonic() - began) > FINAL_SILENCE:
                    self._series.stalled_at = time.monotonic()
                    break
                self._changed.wait(POLL_SECONDS)
            is_over, failure = self._answered == self._asked, self._failure
        if is_over and failure is None:
            return
        cause = self._cause(failure) if is_over and failure else "the store does not answer"
        newest = self._series.newest
        sequel = f"resuming goes back to {newest.name}" if newest else "there is none to resume"
        self._coordinator.warn(
            f"the final checkpoint was not saved to {self._directory.shown}, so {sequel}: {cause}"
        )

    def _has_stalled_lately(self) -> bool:
        stalled_at = self._series.stalled_at
        return stalled_at is not None and time.monotonic() < stalled_at + RESPITE_SECONDS

    def _serve(self) -> None:
        while True:
            with self._changed:
                while self._answered == self._asked and not self._activity.is_abandoned:
                    self._changed.wait()
                if self._activity.is_abandoned:
                    break
                asked = self._asked
            failure = self._save()
            with self._changed:
                self._answered, self._failure = asked, failure
                is_news = not self._is_awaited and asked == self._asked
                self._changed.notify_all()
            if failure is not None and is_news and not self._activity.is_abandoned:
                self._warn(self._cause(failure))
        self._store.disconnect()

    def _save(self) -> Exception | None:
        coordinator, began, failure = self._coordinator, time.thread_time(), None
        try:
            self._activity.note()
            self._series.append(self._directory, self._contents.rows())
            self._has_warned = False
        except Exception as error:  # a search's own `encode` may raise anything
            failure = error
        cost = time.thread_time() - began
        with coordinator.lock:
            coordinator.accounts.own["checkpoints"] += failure is None
            coordinator.accounts.own["seconds.checkpoint"] += cost  # type: ignore[assignment]
        interval = min(INTERVAL_PER_COST * cost, LONGEST_INTERVAL)
        self._next_save = time.monotonic() + max(coordinator.settings.checkpoint_interval, interval)
        return failure

    def _cause(self, failure: Exception) -> str:
        is_full = getattr(failure, "errno", None) in DISK_FULL
        return "the disk is full" if is_full else self._directory.line(failure)

    def _warn(self, cause: str) -> None:
        """Once until a save succeeds: a store's messages differ by their requests' numbers."""
        if not self._has_warned:
            self._has_warned = True
            self._coordinator.warn(
                f"no checkpoint could be written to {self._directory.shown}, so the solve goes on "
                f"without a new one: {cause}"
            )

"""One worker's open nodes: best bound first, with plunges into a child."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heappush
from typing import Any

from workers.loop.messages import Parcel

Entry = tuple[float, int, Any]  # bound, a falling serial number (the newest wins a tie), node

PLUNGE_SHARE = 0.25  # a plunge goes on within this share of the gap above the best bound
FIRST_PLUNGE = 100  # nodes; later plunges may be longer, but none is endless


class Frontier:
    def __init__(self) -> None:
        self.closed = math.inf  # the least bound of all that was closed here
        self.dive_length: float = 0  # nodes searched depth-first below each best node
        self.strip: Callable[[Any], Any] | None = None  # applied to every node that must wait
        self._heap: list[Entry] = []
        self._dive: list[Entry] = []  # taken before the heap, from the end
        self._serial = 0
        self._branchings = 0
        self._dive_began = 0  # the count of branchings when the heap was last popped

    def __len__(self) -> int:
        return len(self._heap) + len(self._dive)

    @property
    def bound(self) -> float:
        return min([*self._heap[:1], *self._dive], default=(math.inf,))[0]

    def take(self, cutoff: float) -> Entry | None:
        """The next node to expand."""
        dive, heap = self._dive, self._heap
        while dive:
            entry = dive.pop()
            if entry[0] < cutoff:
                return entry
            self.close(entry[0])
        if heap and heap[0][0] < cutoff:
            self._dive_began = self._branchings
            return heappop(heap)
        self.prune(cutoff)
        return None

    def close(self, bound: float) -> None:
        if bound < self.closed:
            self.closed = bound

    def add(self, bound: float, node: Any) -> None:
        self._serial -= 1
        self._wait((bound, self._serial, node))

    def add_parcel(self, parcel: Parcel) -> None:
        for bound, node in reversed(parcel.cargo):
            self.add(max(bound, parcel.bound), node)

    def branch(
        self, children: Sequence[Any], bounds: Sequence[float] | None, floor: float, cutoff: float
    ) -> None:
        """Add a node's children, none with a bound below `floor`."""
        entries, place = [], 0
        serial = self._serial = self._serial - len(children)
        for child in children:  # this runs for every node: `enumerate` and `max` would show
            bound = floor if bounds is None or not bounds[place] > floor else bounds[place]
            if bound < cutoff:
                entries.append((bound, serial + place, child))
            elif bound < self.closed:
                self.closed = bound
            place += 1  # noqa: SIM113
        self._branchings += 1
        if len(entries) > 1:
            entries.sort()
            entries.reverse()
        if self._branchings - self._dive_began < self.dive_length:
            if self.strip is not None:
                entries[:-1] = _stripped(entries[:-1], self.strip)
            self._dive += entries
        elif entries:
            self._plunge(entries, cutoff)

    def _plunge(self, entries: list[Entry], cutoff: float) -> None:
        best = entries.pop()
        if self._dive:
            entries += self._dive
            self._dive.clear()
        for entry in entries:
            self._wait(entry)
        least = self._heap[0][0] if self._heap else math.inf
        near = best[0] <= least or best[0] - least <= PLUNGE_SHARE * (cutoff - least)
        if near and self._branchings < 2 * self._dive_began + FIRST_PLUNGE:
            self._dive.append(best)
        else:
            self._wait(best)

    def _wait(self, entry: Entry) -> None:
        if self.strip is not None:
            entry = (entry[0], entry[1], self.strip(entry[2]))
        heappush(self._heap, entry)

    def prune(self, cutoff: float) -> None:
        for entries in (self._heap, self._dive):
            self.close(min((e[0] for e in entries if e[0] >= cutoff), default=math.inf))
            entries[:] = [entry for entry in entries if entry[0] < cutoff]
        heapify(self._heap)

    def strip_all(self, strip: Callable[[Any], Any]) -> None:
        """Drop the warm starts of the nodes that wait, from now on too."""
        self.strip = strip
        self._heap[:] = _stripped(self._heap, strip)

    def deal(self, count: int, size: int, keep_one: bool) -> list[Parcel]:
        """Deal the best nodes like cards, to this frontier and to `count` parcels of `size`."""
        self._end_dive()
        hands = count + 1
        best = [heappop(self._heap) for _ in range(min(len(self._heap), hands * size))]
        own = 0 if keep_one else count  # a worker in mid-node deals to the others first
        for entry in best[own::hands]:
            heappush(self._heap, entry)
        return [_parcel(best[hand::hands]) for hand in range(min(hands, len(best))) if hand != own]

    def shed(self, keep: int, size: int) -> list[Parcel]:
        """Give up all but the best `keep` nodes."""
        self._end_dive()
        self._heap.sort()
        worst = self._heap[keep:]
        del self._heap[keep:]
        return parcels_of(worst, size)

    def entries(self) -> list[Entry]:
        return self._heap + self._dive

    def _end_dive(self) -> None:
        while self._dive:
            self._wait(self._dive.pop())


def parcels_of(ascending: list[Entry], size: int) -> list[Parcel]:
    return [_parcel(ascending[start : start + size]) for start in range(0, len(ascending), size)]


def _stripped(entries: list[Entry], strip: Callable[[Any], Any]) -> list[Entry]:
    return [(bound, serial, strip(node)) for bound, serial, node in entries]


def _parcel(ascending: list[Entry]) -> Parcel:
    cargo = [(bound, node) for bound, _, node in ascending]
    return Parcel(float(ascending[0][0]), len(cargo), cargo)

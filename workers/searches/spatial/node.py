"""A node of the quadratic search. Checkpoints store it by its fields: add them with defaults."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from cutpool.arrays import Floats, Ints

if TYPE_CHECKING:
    from cutpool.named import Enclosure
    from workers.relaxations.lp import LpStart
    from workers.relaxations.sdp import SdpStart


class TreeStart(NamedTuple):
    """What the compiled tree knew of a node when it left the stack."""

    basis: Ints
    notes: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Node:
    lower: Floats
    upper: Floats
    semidefinite: bool  # which relaxation bounds it
    depth: int = 0
    bound: float = -math.inf
    # Unused, but released checkpoints have it.
    origin: tuple[int, float, float] | None = None
    start: LpStart | TreeStart | SdpStart | Enclosure | None = None
    # Bytes from which the pool rebuilds an SDP's start. They stay when the node is stripped.
    hint: Ints | None = None

    def children(self, boxes: Iterable[tuple[Floats, Floats]]) -> list[Node]:
        """With this node's bound and start."""
        return [replace(self, lower=low, upper=up, depth=self.depth + 1) for low, up in boxes]

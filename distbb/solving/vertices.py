"""The result of a problem on a graph, told in its vertices."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from distbb.result import Result
from distbb.text import printable

CLIQUE, STABILITY = "clique number", "stability number"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VertexResult(Result):
    """A `Result` whose objective is the number of `vertices`."""

    labels: tuple[Hashable, ...] = ()  # of the entries of x
    quantity: str = CLIQUE

    @staticmethod
    def of(result: Result, labels: Iterable[Hashable], quantity: str = CLIQUE) -> VertexResult:
        facts = {field.name: getattr(result, field.name) for field in fields(Result)}
        return VertexResult(**facts, labels=tuple(labels), quantity=quantity)

    @property
    def vertices(self) -> list[Hashable] | None:
        return None if self.x is None else [self.labels[k] for k in np.flatnonzero(self.x > 0.5)]

    def to_dict(self) -> dict[str, Any]:
        chosen = self.vertices
        return {**super().to_dict(), "vertices": chosen and [_plain(label) for label in chosen]}

    def __str__(self) -> str:
        return "\n".join(f"{label:<10} {value}" for label, value in self._facts() + self._answer())

    def _answer(self) -> list[tuple[str, str]]:
        chosen = self.vertices
        if chosen is None or not self.maximize:
            return []
        # Rounding in the bound must not cost a vertex.
        most = math.floor(min(self.bound + 1e-6, len(self.labels)))
        size = f"{most}" if most == len(chosen) else f"from {len(chosen)} to {most}"
        listed = " ".join(printable(str(label)) for label in chosen)
        return [("graph", f"{self.quantity} {size}"), ("vertices", listed or "none")]


def _plain(label: Hashable) -> int | str:
    return int(label) if isinstance(label, numbers.Integral) else str(label)

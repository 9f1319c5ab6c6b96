"""Handles on the rows of a model, which ask a result for their duals and slacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cutpool.arrays import Ints
from distbb.errors import InputError
from distbb.model.expressions import Owner, point_of


class Row:
    """One row, as `Model.add` returns it."""

    __slots__ = ("number", "owner")

    def __init__(self, owner: Owner, number: int) -> None:
        self.owner, self.number = owner, number

    def dual(self, result: Any) -> float:
        """The derivative of the optimal objective by the row's side."""
        return float(_sensitivity(result, self.owner, self.number).duals[self.number])

    def slack(self, result: Any) -> float:
        """The distance to the nearer side at a result's point; negative if the row is missed."""
        return float(_sensitivity(result, self.owner, self.number).slacks[self.number])

    def __repr__(self) -> str:
        return f"Row(number={self.number})"


class Rows:
    """Rows that index as the array or the dict of constraints that they were made from."""

    def __init__(
        self, owner: Owner, numbers: Ints, keys: Sequence[tuple[Any, ...]] | None = None
    ) -> None:
        self.owner, self.numbers = owner, numbers
        self._places = None
        if keys is not None:
            self._places = {key[0] if len(key) == 1 else key: k for k, key in enumerate(keys)}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.numbers.shape

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        found = self.numbers[index if self._places is None else self._places[index]]
        return Rows(self.owner, found) if found.ndim else Row(self.owner, int(found))

    def __iter__(self) -> Iterator[Any]:
        if self._places is not None:
            return iter(self._places)
        return map(self.__getitem__, range(len(self)))

    def dual(self, result: Any) -> Any:
        """`Row.dual` of each, as an array or a dict."""
        last = int(self.numbers.max(initial=-1))
        return self._picked(_sensitivity(result, self.owner, last).duals)

    def slack(self, result: Any) -> Any:
        """`Row.slack` of each, as an array or a dict."""
        last = int(self.numbers.max(initial=-1))
        return self._picked(_sensitivity(result, self.owner, last).slacks)

    def _picked(self, values: np.ndarray) -> Any:
        if self._places is None:
            return values[self.numbers]
        return {key: float(values[self.numbers[k]]) for key, k in self._places.items()}

    def __repr__(self) -> str:
        return f"Rows(shape={self.shape})"


def _sensitivity(result: Any, owner: Owner, last: int) -> Any:
    point_of(result, owner)
    sensitivity = result._sensitivity
    if last >= sensitivity.program.m:
        raise InputError("the row was added after this result was found")
    return sensitivity

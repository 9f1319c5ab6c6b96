"""A user's branching rule."""

from __future__ import annotations

from collections.abc import Callable

from cutpool.arrays import Bools
from workers.branching.splits import Box, split
from workers.plugins import RelaxedPoint


def custom_split(
    rule: Callable[[RelaxedPoint], tuple[int, float] | None] | None,
    point: RelaxedPoint,
    box: Box,
    at_a_bound: Bools,
) -> list[Box] | None:
    """None if there is no rule, or it declines, or its split would leave one part whole."""
    choice = None if rule is None else rule(point)
    if choice is None:
        return None
    j, value = int(choice[0]), float(choice[1])
    if not 0 <= j < point.form.n:
        raise ValueError(f"the branching rule chose variable {j}, but there are {point.form.n}")
    low, high, integer = box[0][j], box[1][j], point.form.integer[j]
    inside = low < value < high or (integer and low < high and low <= value <= high)
    return split(box, j, value, integer, at_a_bound[j]) if inside else None

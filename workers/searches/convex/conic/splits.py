"""The ways to divide a box whose relaxed point is not a solution."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.branching.splits import Box, split
from workers.form import Sos, StandardForm, sos_violation


def around(box: Box, variable: int, value: float) -> list[Box]:
    """An integer at the value, below it and above it."""
    parts = []
    for least, most in ((value, value), (-np.inf, value - 1), (value + 1, np.inf)):
        lower, upper = box[0].copy(), box[1].copy()
        lower[variable], upper[variable] = max(lower[variable], least), min(upper[variable], most)
        if lower[variable] <= upper[variable]:
            parts.append((lower, upper))
    return parts


def on_secant(box: Box, variable: int, value: float, is_integer: bool) -> list[Box]:
    """At the value, where both parts' secants are then exact."""
    value = float(np.clip(value, box[0][variable], box[1][variable]))
    if is_integer:
        return around(box, variable, round(value))
    return split(box, variable, value, integer=False, at_a_bound=False)


def worst_sos(form: StandardForm, x: Floats) -> tuple[float, Sos | None]:
    violations = [sos_violation(group, x) for group in form.sos]
    if not any(violations):
        return 0.0, None
    return max(violations), form.sos[int(np.argmax(violations))]


def on_sos(box: Box, group: Sos, x: Floats) -> list[Box]:
    """Zeros after a place, or zeros before it. Each part excludes x, which violates the set."""
    sizes = np.abs(x[group.variables])
    nonzero = np.flatnonzero(sizes >= sos_violation(group, x))
    centre = int(sizes @ np.arange(len(sizes)) / sizes.sum()) + group.kind - 1
    last = min(max(centre, nonzero[0] + group.kind - 1), nonzero[-1] - 1)
    zeros = group.variables[last + 1 :], group.variables[: last + 2 - group.kind]
    return [part for each in zeros if (part := with_zeros(box, each)) is not None]


def with_zeros(box: Box, variables: Ints | Bools) -> Box | None:
    if (box[0][variables] > 0).any() or (box[1][variables] < 0).any():
        return None
    lower, upper = box[0].copy(), box[1].copy()
    lower[variables] = upper[variables] = 0.0
    return lower, upper


def discrete_part_fixed(form: StandardForm, x: Floats) -> Box | None:
    """The form's box with the integers of x, and zeros outside each SOS's heaviest window."""
    whole = np.clip(np.round(x), np.ceil(form.lower), np.floor(form.upper))
    box = np.where(form.integer, whole, form.lower), np.where(form.integer, whole, form.upper)
    outside = np.zeros(form.n, bool)
    for group in form.sos:
        if len(group.variables) > group.kind:
            weights = np.convolve(np.abs(x[group.variables]), np.ones(group.kind), "valid")
            start = int(weights.argmax())
            outside[np.delete(group.variables, slice(start, start + group.kind))] = True
    return with_zeros(box, outside)

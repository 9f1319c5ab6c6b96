"""The arguments of Model.add_vars and Model.add, checked before the model is touched."""

from __future__ import annotations

import math
import operator
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from distbb.errors import InputError
from distbb.model.arrays import Constraints, as_expressions
from distbb.model.expressions import Constraint, Expression, Operand, constant
from distbb.program.matrices import as_numbers
from workers.tolerances import HUGE


def as_shape(shape: Any) -> tuple[int, ...]:
    try:
        sizes = tuple(map(operator.index, shape if isinstance(shape, tuple) else [shape]))
    except TypeError:
        sizes = (-1,)
    if min(sizes, default=0) < 0:
        raise InputError(f"a shape is a whole number or a tuple of them, not {shape!r}")
    return sizes


def is_plain(lb: Any, ub: Any, *flags: Any) -> bool:
    """Whether one variable's bounds and flags are valid as they stand, and need no arrays."""
    return (
        (lb is None or (isinstance(lb, int | float) and -math.inf <= lb < HUGE))
        and (ub is None or (isinstance(ub, int | float) and -HUGE < ub <= math.inf))
        and all(isinstance(flag, bool) for flag in flags)
    )


def domains(
    shape: tuple[int, ...], lb: Any, ub: Any, integer: Any, binary: Any, semicontinuous: Any
) -> tuple[np.ndarray, ...]:
    """Lower bounds, upper bounds, and the integer and semi-continuous flags."""
    lower = _spread(-np.inf if lb is None else lb, shape, "lb")
    upper = _spread(np.inf if ub is None else ub, shape, "ub")
    if (lower >= HUGE).any() or (upper <= -HUGE).any():
        raise InputError("lb cannot be +infinity, nor ub -infinity")
    is_binary = _flags(binary, shape, "binary")
    return (
        np.where(is_binary, np.maximum(lower, 0), lower),
        np.where(is_binary, np.minimum(upper, 1), upper),
        _flags(integer, shape, "integer") | is_binary,
        _flags(semicontinuous, shape, "semicontinuous"),
    )


def _spread(values: Any, shape: tuple[int, ...], label: str) -> np.ndarray:
    numbers = as_numbers(values, label, finite=False)
    try:
        return np.full(shape, numbers).ravel()
    except ValueError:
        raise InputError(f"{label} has shape {numbers.shape}, which does not fit {shape}") from None


def _flags(values: Any, shape: tuple[int, ...], label: str) -> np.ndarray:
    if isinstance(values, bool):
        return np.full(math.prod(shape), values)
    flags = _spread(values, shape, label)
    if ((flags != 0) & (flags != 1)).any():
        raise InputError(f"{label} must be True, False or one of them for each variable")
    return flags == 1


def names_for(
    shape: tuple[int, ...], name: str | Sequence[str] | None, first: int, taken: Container[str]
) -> list[str]:
    size = math.prod(shape)
    if name is None:
        return [_unused(f"x{number}", taken) for number in range(first, first + size)]
    if isinstance(name, str) or not isinstance(name, Iterable):
        names = [_indexed(str(name), index) for index in product(*map(range, shape))]
    else:
        names = [str(each) for each in name]
    if len(names) != size:
        raise InputError(f"name has {len(names)} entries, but must have {size}")
    seen: set[str] = set()
    for each in names:
        if each in taken or each in seen:
            raise InputError(f"there is already a variable named {each!r}")
        seen.add(each)
    return names


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _indexed(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


class Labelled(NamedTuple):
    place: tuple[Any, ...]  # its index or key among the constraints of one call
    name: str
    constraint: Constraint


def labelled_constraints(given: Any, name: str | None) -> Iterator[Labelled]:
    for index, constraint in _flattened(given, ()):
        label = _indexed(str(name), index) if name else ""
        finite = all(math.isfinite(weight) for _, weight in constraint.body.terms)
        if not (finite and constraint.lower < HUGE and constraint.upper > -HUGE):
            fault = "a side that is NaN or out of reach" if finite else "a NaN or infinite term"
            raise InputError(f"the constraint {label or constraint!r} has {fault}")
        yield Labelled(index, label, constraint)


def shape_of(given: Any, rows: Sequence[Labelled]) -> tuple[int, ...]:
    """That of the constraints, if they are nested as an array is; else one axis."""
    if isinstance(given, Constraints):
        return given.items.shape
    places = [row.place for row in rows]
    if places and not isinstance(given, Mapping) and all(type(k) is int for k in places[-1]):
        shape = tuple(last + 1 for last in places[-1])
        if math.prod(shape) == len(places) and places == list(np.ndindex(shape)):
            return shape
    return (len(rows),)


def conditions(indicator: Any, active: Any, shape: tuple[int, ...]) -> list[tuple[Expression, int]]:
    """For each constraint, its indicator and the value at which the constraint must hold."""
    items, values = as_expressions(indicator), _spread(active, shape, "active")
    if ((values != 0) & (values != 1)).any():
        raise InputError("active must be 0 or 1")
    try:
        spread = np.broadcast_to(items, shape).ravel()
    except ValueError:
        raise InputError(
            f"the indicators have shape {items.shape}, which does not fit the constraints' {shape}"
        ) from None
    return list(zip(spread.tolist(), map(int, values), strict=True))


def _flattened(given: Any, index: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], Constraint]]:
    if isinstance(given, Constraint):
        yield index, given
    elif isinstance(given, bool | np.bool_):  # what `sum([]) <= 1` comes to
        yield index, Constraint(constant(0), 0.0 if given else 1.0, math.inf)
    elif isinstance(given, Constraints):
        for place, constraint in np.ndenumerate(given.items):
            yield index + place, constraint
    elif isinstance(given, Iterable) and not isinstance(given, str | Operand):
        for key, item in given.items() if isinstance(given, Mapping) else enumerate(given):
            yield from _flattened(item, index + (key if isinstance(key, tuple) else (key,)))
    else:
        found = "an expression" if isinstance(given, Operand) else f"a {type(given).__name__}"
        raise InputError(f"expected a constraint made with <=, >= or ==, found {found}")

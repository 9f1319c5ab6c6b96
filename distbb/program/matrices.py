"""A model given as matrices and vectors, with every shape and value checked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.errors import InputError
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_ROWS, MAX_VARIABLES, require_at_most


def build_from_arrays(
    Q: Any = None,
    c: Any = None,
    *,
    lb: Any = None,
    ub: Any = None,
    integer: Any = False,
    binary: Any = False,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    quadratic_rows: Iterable[tuple[Any, Any, Any, Any]] = (),
    constant: Any = 0.0,
    maximize: bool = False,
    names: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Builder:
    """See Model.from_arrays. `labels` renames the arguments in messages."""

    def label(argument: str) -> str:
        return (labels or {}).get(argument, argument)

    if Q is None and c is None:
        raise InputError(f"neither {label('Q')} nor {label('c')} is given")
    hessian = None if Q is None else _as_entries(Q, label("Q"))
    n = as_numbers(c, label("c")).size if hessian is None else hessian.shape[0]
    require_at_most(n, MAX_VARIABLES, "variables")
    lower = as_vector(-np.inf if lb is None else lb, n, label("lb"), finite=False)
    upper = as_vector(np.inf if ub is None else ub, n, label("ub"), finite=False)
    is_binary = _as_mask(binary, n, "binary")
    builder = Builder()
    builder.maximize = bool(maximize)
    builder.add_variables(
        _checked_names(names, n),
        np.where(is_binary, np.maximum(lower, 0), lower),
        np.where(is_binary, np.minimum(upper, 1), upper),
        _as_mask(integer, n, "integer") | is_binary,
    )
    builder.add_term(OBJECTIVE, as_vector(constant, 1, "constant")[0])
    _add_function(builder, OBJECTIVE, hessian, c, label("Q"), label("c"))
    _add_linear_rows(builder, A_ub, b_ub, label("A_ub"), label("b_ub"), equations=False)
    _add_linear_rows(builder, A_eq, b_eq, label("A_eq"), label("b_eq"), equations=True)
    for place, row in enumerate(quadratic_rows):
        _add_quadratic_row(builder, row, f"quadratic_rows[{place}]")
    return builder


def as_numbers(values: Any, label: str, finite: bool = True) -> Floats:
    try:
        given = values.toarray() if sparse.issparse(values) else np.asarray(values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        numbers = given.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} is not a rectangular array of real numbers") from None
    bad = ~np.isfinite(numbers) if finite else np.isnan(numbers)
    if bad.any():
        place = [int(index) for index in np.unravel_index(bad.argmax(), bad.shape)]
        raise InputError(f"{label}{place or ''} is {numbers[tuple(place)]}")
    return numbers


def as_vector(values: Any, n: int, label: str, finite: bool = True) -> Floats:
    """A row or column of n numbers, or one number for all."""
    if sparse.issparse(values) and np.prod(values.shape, dtype=float) != n:
        raise InputError(f"{label} has shape {values.shape}, but must have {n} entries")
    numbers = as_numbers(values, label, finite)
    if numbers.ndim and (numbers.size != n or np.squeeze(numbers).ndim > 1):
        raise InputError(f"{label} has shape {numbers.shape}, but must have {n} entries")
    return numbers.ravel() if numbers.ndim else np.full(n, numbers)


def as_matrix(values: Any, label: str) -> sparse.coo_array:
    if not sparse.issparse(values):
        values = np.atleast_2d(as_numbers(values, label))
    if values.ndim != 2:
        raise InputError(f"{label} has shape {values.shape}, but must be a matrix")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{label} is not a rectangular array of real numbers")
    matrix = sparse.coo_array(values, dtype=float)
    for bad in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        raise InputError(f"{label}[{matrix.row[bad]}, {matrix.col[bad]}] is {matrix.data[bad]}")
    return matrix


class _Entries(NamedTuple):
    shape: tuple[int, ...]
    row: Ints
    col: Ints
    data: Floats


def _as_entries(values: Any, label: str) -> _Entries:
    """Like as_matrix, whose sparse array costs more than all else in a small dense model."""
    if not sparse.issparse(values) and (dense := as_numbers(values, label)).ndim == 2:
        row, column = dense.nonzero()
        return _Entries(dense.shape, row, column, dense[row, column])
    matrix = as_matrix(values, label)
    return _Entries(matrix.shape, matrix.row, matrix.col, matrix.data)


def _as_mask(values: Any, n: int, label: str) -> Bools:
    flags = as_vector(False if values is None else values, n, f"the mask {label}")
    if ((flags != 0) & (flags != 1)).any():
        raise InputError(f"{label} must be True, False or one of them for each variable")
    return flags == 1


def _checked_names(names: Sequence[str] | None, n: int) -> list[str]:
    if names is None:
        return [f"x{index}" for index in range(n)]
    given = [str(name) for name in names]
    if len(given) != n:
        raise InputError(f"names has {len(given)} entries, but must have {n}")
    if len(set(given)) < n:
        raise InputError(f"names holds {Counter(given).most_common(1)[0][0]!r} more than once")
    return given


def _add_function(
    builder: Builder,
    row: int,
    hessian: _Entries | None,
    linear: Any,
    hessian_label: str,
    linear_label: str,
) -> None:
    """Add x'Hx/2 + linear'x to a row."""
    n = len(builder.names)
    if hessian is not None:
        if hessian.shape != (n, n):
            raise InputError(f"{hessian_label} has shape {hessian.shape}, but must be {n} by {n}")
        builder.add_terms(row, hessian.data / 2, hessian.row, hessian.col)
    if linear is not None:
        weights = as_vector(linear, n, linear_label)
        builder.add_terms(row, weights[weights != 0], np.flatnonzero(weights))


def _add_linear_rows(
    builder: Builder, rows: Any, side: Any, rows_label: str, side_label: str, equations: bool
) -> None:
    if rows is None and side is None:
        return
    if rows is None or side is None:
        raise InputError(f"{rows_label} and {side_label} must be given together")
    matrix, n = _as_entries(rows, rows_label), len(builder.names)
    m, width = matrix.shape
    require_at_most(m, MAX_ROWS, "rows")
    if width != n:
        raise InputError(f"{rows_label} has shape {matrix.shape}, but must have {n} columns")
    upper = as_vector(side, m, side_label, finite=equations)
    first = builder.add_rows([""] * m, upper if equations else -np.inf, upper)
    builder.add_terms(first + matrix.row, matrix.data, matrix.col)


def _add_quadratic_row(builder: Builder, row: Any, label: str) -> None:
    if not isinstance(row, tuple | list) or len(row) != 4:
        raise InputError(f"{label} must be (Q, a, lower, upper)")
    hessian, linear, lower, upper = row
    number = builder.add_row(
        "",
        -np.inf if lower is None else as_vector(lower, 1, f"{label}: lower", finite=False)[0],
        np.inf if upper is None else as_vector(upper, 1, f"{label}: upper", finite=False)[0],
    )
    matrix = None if hessian is None else _as_entries(hessian, f"{label}: Q")
    _add_function(builder, number, matrix, linear, f"{label}: Q", f"{label}: a")

"""Arrays of expressions and of constraints, which index and broadcast as NumPy's do."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from distbb.errors import InputError
from distbb.model.expressions import (
    Expression,
    Operand,
    Owner,
    as_expression,
    common_owner,
    point_of,
    refuse_truth,
)
from distbb.program.terms import merged

_RELATIONS = (operator.le, operator.ge, operator.eq)


def _operators(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return (
        lambda self, other: elementwise(operation, self, other),
        lambda self, other: elementwise(operation, other, self),
    )


class Expressions(Operand):
    """An array of expressions."""

    __slots__ = ("items",)

    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    __add__, __radd__ = _operators(operator.add)
    __sub__, __rsub__ = _operators(operator.sub)
    __mul__, __rmul__ = _operators(operator.mul)
    __truediv__, __rtruediv__ = _operators(operator.truediv)
    __pow__, __rpow__ = _operators(operator.pow)
    __le__, __ge__, __eq__ = (_operators(relation)[0] for relation in _RELATIONS)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Expressions:
        return self

    def __matmul__(self, other: Any) -> Any:
        return matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(other, self)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    @property
    def ndim(self) -> int:
        return self.items.ndim

    @property
    def size(self) -> int:
        return self.items.size

    @property
    def T(self) -> Expressions:
        return Expressions(self.items.T)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> Any:
        found = self.items[index]
        return found if isinstance(found, Expression) else _wrapped(found)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrapped, self.items)

    def reshape(self, *shape: Any) -> Any:
        return _wrapped(self.items.reshape(*shape))

    def ravel(self) -> Expressions:
        return Expressions(self.items.ravel())

    flatten, dot = ravel, __matmul__

    def transpose(self, *axes: Any) -> Expressions:
        return Expressions(self.items.transpose(*axes))

    def mean(self, axis: Any = None) -> Any:
        total = self.sum(axis)
        return total / (self.size / getattr(total, "size", 1))

    def sum(self, axis: Any = None, keepdims: bool = False) -> Any:
        zero: Any = as_expression(0)
        return _wrapped(self.items.sum(axis, keepdims=keepdims, initial=zero))

    def prod(self, axis: Any = None, keepdims: bool = False) -> Any:
        one: Any = as_expression(1)
        return _wrapped(self.items.prod(axis, keepdims=keepdims, initial=one))

    def between(self, lower: Any, upper: Any) -> Constraints:
        """The constraints lower <= self <= upper."""
        return Constraints(_mapped(Expression.between, self.items, _items(lower), _items(upper)))

    def value(self, result: Any) -> np.ndarray:
        """The values at a result's point."""
        point = point_of(result, _owner(self.items.flat))
        return np.array([item.at(point) for item in self.items.flat]).reshape(self.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """One opaque object: only then does `sparse_matrix @ self` leave the work to us."""
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        """np.concatenate, np.outer, np.trace and the like work on the items."""
        if function is np.dot and not options and all(np.ndim(part) in (1, 2) for part in given):
            return matmul(*given)
        named = {name: _unwrapped(value) for name, value in options.items()}
        return _wrapped(function(*_unwrapped(given), **named))

    def __repr__(self) -> str:
        return np.array2string(self.items, separator=", ", threshold=20)


class Constraints:
    """An array of constraints."""

    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    def __bool__(self) -> NoReturn:
        refuse_truth()

    def __repr__(self) -> str:
        return np.array2string(self.items, separator=", ", threshold=20)


def as_expressions(values: Any) -> np.ndarray:
    """An object array of expressions, from numbers and expressions in any nesting."""
    return _mapped(as_expression, _items(values))


def elementwise(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if any(isinstance(side, str | None) for side in (left, right)):
        return NotImplemented
    if sparse.isspmatrix(left) or sparse.isspmatrix(right):
        raise InputError("use @ with a scipy.sparse matrix, for which * is ambiguous")
    items = _mapped(operation, as_expressions(left), as_expressions(right))
    if items.ndim == 0:
        return items[()]
    return Constraints(items) if operation in _RELATIONS else Expressions(items)


def matmul(left: Any, right: Any) -> Any:
    left, right = (side if sparse.issparse(side) else _items(side) for side in (left, right))
    if {left.ndim, right.ndim} - {1, 2} or left.shape[-1] != right.shape[0]:
        raise InputError(f"@ cannot multiply the shapes {left.shape} and {right.shape}")
    shape = left.shape[:-1] + right.shape[1:]
    left = left if left.ndim == 2 else left.reshape((1, left.shape[0]))
    right = right if right.ndim == 2 else right.reshape((right.shape[0], 1))
    if left.dtype.kind in "biuf":
        items = _combinations(left, as_expressions(right))
    elif right.dtype.kind in "biuf":
        items = _combinations(right.T, as_expressions(left).T).T
    else:
        items = as_expressions(left) @ as_expressions(right)
    return _wrapped(items.reshape(shape))


def _combinations(numbers: Any, items: np.ndarray) -> np.ndarray:
    """numbers @ items, at a cost that grows with the nonzeros alone."""
    matrix, owner = sparse.csr_array(numbers, dtype=float), _owner(items.flat)
    starts, places, factors = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    result = np.empty((matrix.shape[0], items.shape[1]), object)
    for column in range(items.shape[1]):
        parts = [item.terms for item in items[:, column]]
        for row, (start, end) in enumerate(pairwise(starts)):
            terms = (
                (monomial, factor * weight)
                for place, factor in zip(places[start:end], factors[start:end], strict=True)
                for monomial, weight in parts[place]
            )
            result[row, column] = Expression(owner, merged(terms))
    return result


_BINARY_UFUNCS = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.less_equal: operator.le,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.less: operator.lt,
    np.greater: operator.gt,
    np.not_equal: operator.ne,
}
_OTHER_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.matmul: matmul,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.square: lambda base: base**2,
}


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if "out" in options:
        raise InputError("a NumPy array cannot take expressions in place; write a = a + x")
    if method == "__call__" and not options:
        if ufunc in _BINARY_UFUNCS:
            return elementwise(_BINARY_UFUNCS[ufunc], *inputs)
        if ufunc in _OTHER_UFUNCS:
            return _OTHER_UFUNCS[ufunc](*inputs)
    if ufunc in (np.add, np.subtract, np.multiply):
        return _wrapped(getattr(ufunc, method)(*map(as_expressions, inputs), **options))
    raise InputError(f"{ufunc.__name__} is not supported: expressions must be polynomial")


Operand.broadcast, Operand.apply_ufunc = elementwise, apply_ufunc


def _owner(items: Iterable[Expression]) -> Owner | None:
    return reduce(common_owner, (item.owner for item in items), None)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    return value.items if isinstance(value, Expressions) else value


def _items(value: Any) -> np.ndarray:
    try:
        return value.toarray() if sparse.issparse(value) else np.asarray(_unwrapped(value))
    except ValueError:
        raise InputError("the nested lists do not form a rectangular array") from None


def _wrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_wrapped, value))
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    items = _mapped(as_expression, value)  # NumPy fills gaps with a plain 0
    return Expressions(items) if items.ndim else items[()]


def _mapped(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"the shapes {shapes} do not broadcast") from None
    columns = (np.broadcast_to(array, shape).ravel().tolist() for array in arrays)
    return np.fromiter(map(function, *columns), object).reshape(shape)

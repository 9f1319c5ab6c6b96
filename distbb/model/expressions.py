"""One polynomial, and one constraint on it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ClassVar, NoReturn, Protocol

import numpy as np

from distbb.errors import InputError
from distbb.program.terms import Terms, constant_of, merged, power, product, scaled

_NUMBER = (float, int, np.integer, np.floating, np.bool_, Real)  # the quickest checks first
_SHORT = 16  # terms that are not worth merging
_SHOWN = 8  # terms in a repr
_MIRRORED: dict[Any, Any] = {
    operator.le: operator.ge,
    operator.ge: operator.le,
    operator.eq: operator.eq,
}


class Owner(Protocol):
    """The model whose variables an expression numbers."""

    @property
    def names(self) -> Sequence[str]: ...


class Operand:
    """What an expression and an array of them have in common: NumPy's hooks, and refusals."""

    __slots__ = ()
    # A scalar that meets an array becomes an array, so `arrays` supplies these two.
    broadcast: ClassVar[Callable[[Callable[[Any, Any], Any], Any, Any], Any]]
    apply_ufunc: ClassVar[Callable[[Any, str, tuple[Any, ...], dict[str, Any]], Any]]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.multiply and isinstance(inputs[0], _NUMBER) and not options:
            return inputs[1] * inputs[0]  # Q[i, j] * x[i], the inner loop of many a model
        return Operand.apply_ufunc(ufunc, method, inputs, options)

    def __ne__(self, other: object) -> NoReturn:
        raise InputError("a constraint uses <=, >= or ==, not !=")

    def __lt__(self, other: object) -> NoReturn:
        raise InputError("a constraint uses <=, >= or ==, not < or >")

    __gt__ = __lt__

    def __abs__(self) -> NoReturn:
        raise InputError("abs is not supported: expressions must be polynomial")

    def __float__(self) -> NoReturn:
        raise InputError("an expression is not a number; after a solve, use its .value(result)")


class Expression(Operand):
    """An immutable polynomial.

    Its terms are the first `_count` of `_terms`. A sum appends to the list of its longer operand,
    which goes on seeing its own part alone. So Python's `sum` and `+=` take linear time.
    """

    __slots__ = ("_count", "_terms", "owner")
    __hash__ = object.__hash__

    def __init__(self, owner: Owner | None, terms: Terms) -> None:
        self.owner, self._terms, self._count = owner, terms, len(terms)

    @property
    def terms(self) -> Terms:
        return self._terms[: self._count]

    def value(self, result: Any) -> float:
        """The value at a result's point."""
        return self.at(point_of(result, self.owner))

    def at(self, point: Sequence[float]) -> float:
        try:
            return math.fsum(w * math.prod(point[i] for i in term) for term, w in self.terms)
        except IndexError:
            raise InputError("a variable was added after this result was found") from None

    def between(self, lower: Any, upper: Any) -> Any:
        """The constraint lower <= self <= upper."""
        if not (isinstance(lower, _NUMBER) and isinstance(upper, _NUMBER)):
            raise InputError("the sides of between() must be numbers")
        return Constraint(self, float(lower), float(upper))

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Expression):
            if not isinstance(other, _NUMBER):
                return Operand.broadcast(operator.add, self, other)
            other = constant(other)
        owner = common_owner(self.owner, other.owner)
        long, short = (self, other) if self._count >= other._count else (other, self)
        count = long._count + short._count
        if short._count > _SHORT and 4 * short._count > long._count:
            return Expression(owner, merged(self.terms + other.terms))  # or e + e would double
        if long._count > _SHORT and len(long._terms) == long._count:
            long._terms.extend(short.terms)
            total = Expression(owner, long._terms)
            if total._count == count:  # else another thread appended as well
                return total
        return Expression(owner, self.terms + other.terms)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return Expression(self.owner, scaled(self.terms, -1.0))

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return self + -other
        if isinstance(other, _NUMBER):
            return self + -float(other)
        return Operand.broadcast(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            owner = common_owner(self.owner, other.owner)
            return Expression(owner, product(self.terms, other.terms))
        if isinstance(other, _NUMBER):
            return Expression(self.owner, scaled(self.terms, float(other)))
        return Operand.broadcast(operator.mul, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if not isinstance(other, (Expression, *_NUMBER)):
            return Operand.broadcast(operator.truediv, self, other)
        divisor = _number(other, "division by a variable")
        if divisor == 0:
            raise InputError("division by zero")
        return Expression(self.owner, [(term, weight / divisor) for term, weight in self.terms])

    def __rtruediv__(self, other: Any) -> Any:
        return Operand.broadcast(operator.truediv, other, self)

    def __pow__(self, other: Any) -> Any:
        if not isinstance(other, (Expression, *_NUMBER)):
            return Operand.broadcast(operator.pow, self, other)
        return Expression(self.owner, power(self.terms, _number(other, "a variable exponent")))

    def __rpow__(self, other: Any) -> Any:
        return Operand.broadcast(operator.pow, other, self)

    def __le__(self, other: Any) -> Any:
        return self._compared(operator.le, other)

    def __ge__(self, other: Any) -> Any:
        return self._compared(operator.ge, other)

    def __eq__(self, other: Any) -> Any:
        return self._compared(operator.eq, other)

    def _compared(self, relation: Callable[[Any, Any], Any], other: Any) -> Any:
        if isinstance(other, Expression):
            # A constant stays a side, so that it may be infinite.
            if other.owner is None:
                return self._compared(relation, _number(other, ""))
            if self.owner is None:  # and so that a dual is the derivative by that constant
                return other._compared(_MIRRORED[relation], self)
            return (self - other)._compared(relation, 0.0)
        if not isinstance(other, _NUMBER):
            return Operand.broadcast(relation, self, other)
        lower = -math.inf if relation is operator.le else float(other)
        return Constraint(self, lower, math.inf if relation is operator.ge else float(other))

    def __repr__(self) -> str:
        terms, names = merged(self.terms), self.owner.names if self.owner else ()
        words = []
        for monomial, weight in terms[:_SHOWN]:
            factors = [names[variable] for variable in monomial]
            size = [] if abs(weight) == 1 and factors else [f"{abs(weight):g}"]
            words += ["-" if weight < 0 else "+", "*".join(size + factors)]
        more = f" + ... ({len(terms):,} terms)" if len(terms) > _SHOWN else ""
        return (" ".join(words).removeprefix("+ ") or "0") + more


class Constraint:
    """lower <= body <= upper."""

    __slots__ = ("body", "lower", "upper")

    def __init__(self, body: Expression, lower: float, upper: float) -> None:
        self.body, self.lower, self.upper = body, lower, upper

    def __bool__(self) -> NoReturn:
        refuse_truth()

    def __repr__(self) -> str:
        if self.lower == self.upper:
            return f"{self.body} == {self.upper:g}"
        if self.upper == math.inf:
            return f"{self.body} >= {self.lower:g}"
        left = "" if self.lower == -math.inf else f"{self.lower:g} <= "
        return f"{left}{self.body} <= {self.upper:g}"


def refuse_truth() -> NoReturn:
    # Python would keep only the second half of `a <= x <= b`.
    raise InputError("a constraint is neither true nor false; write a <= x <= b as x.between(a, b)")


def constant(value: Any) -> Expression:
    return Expression(None, [((), float(value))])


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if not isinstance(value, _NUMBER):
        raise InputError(f"expected a number or an expression, found a {type(value).__name__}")
    return constant(value)


def common_owner(first: Owner | None, second: Owner | None) -> Owner | None:
    if first is second or second is None:
        return first
    if first is not None:
        raise InputError("variables of two different models cannot be combined")
    return second


def point_of(result: Any, owner: Owner | None) -> Any:
    if getattr(result, "x", None) is None:
        raise InputError("the result holds no point")
    last = len(result.x) - 1  # comparing every name would make a loop over variables quadratic
    if owner is not None and last >= 0 and result.names[last] not in owner.names[last : last + 1]:
        raise InputError("the result is that of another model")
    return result.x


def _number(value: Any, otherwise: str) -> float:
    number = constant_of(value.terms) if isinstance(value, Expression) else float(value)
    if number is None:
        raise InputError(f"{otherwise} is not supported: expressions must be polynomial")
    return number

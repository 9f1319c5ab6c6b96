"""The model that a user builds, reads or writes."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from distbb import formats
from distbb.errors import InputError
from distbb.model.arrays import Expressions, as_expressions
from distbb.model.declaring import (
    Labelled,
    as_shape,
    conditions,
    domains,
    is_plain,
    labelled_constraints,
    names_for,
    shape_of,
)
from distbb.model.expressions import Expression, common_owner
from distbb.model.rows import Row, Rows
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_VARIABLES, require_at_most
from distbb.program.matrices import as_vector, build_from_arrays
from distbb.program.terms import Terms, degree, merged


class Model:
    """A mixed-integer program with a polynomial objective and rows.

    A call that is refused leaves the model as it was.
    """

    def __init__(self) -> None:
        # At least one of the two is current. A model that is only read and solved needs no builder.
        self._builder: Builder | None = Builder()
        self._frozen: Program | None = None
        self._numbers: dict[str, int] = {}  # of the variables by name, filled on demand

    @classmethod
    def from_arrays(
        cls,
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
        constant: float = 0.0,
        maximize: bool = False,
        names: Sequence[str] | None = None,
    ) -> Model:
        """Minimise x'Qx/2 + c'x + constant with A_ub x <= b_ub, A_eq x = b_eq and lb <= x <= ub.

        Matrices are dense or scipy.sparse; an asymmetric Q means its symmetric part. A bound that
        is left out is infinite. `integer` and `binary` are one flag for all variables, or a mask.
        A quadratic row (Q, a, lower, upper) is lower <= x'Qx/2 + a'x <= upper; any of its four
        parts may be None.
        """
        builder = build_from_arrays(
            Q,
            c,
            lb=lb,
            ub=ub,
            integer=integer,
            binary=binary,
            A_ub=A_ub,
            b_ub=b_ub,
            A_eq=A_eq,
            b_eq=b_eq,
            quadratic_rows=quadratic_rows,
            constant=constant,
            maximize=maximize,
            names=names,
        )
        return cls.from_program(builder.build())

    @classmethod
    def from_program(cls, program: Program) -> Model:
        model = cls()
        model._builder, model._frozen = None, program
        return model

    @classmethod
    def read(cls, path: str | os.PathLike[str], format: str | None = None) -> Model:
        """Read a file, whose format is known by its extension or content unless it is given."""
        return cls.from_program(formats.read(path, format))

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write a file, in the format of its extension unless one is given."""
        formats.write(self.freeze(), path, format)

    def freeze(self) -> Program:
        """The model as arrays. Later changes to the model do not reach them."""
        if self._frozen is None:
            self._frozen = self._edit().build()
        return self._frozen

    @property
    def names(self) -> Sequence[str]:
        """The names of the variables, in the order of a result's x."""
        return self.freeze().names if self._builder is None else self._builder.names

    @property
    def variables(self) -> Expressions:
        """All variables, in the order of a result's x."""
        return self._variables(0, (len(self.names),))

    def variable(self, name: str) -> Expression:
        if name not in self._numbers_by_name():
            raise InputError(f"the model has no variable named {name!r}")
        return Expression(self, [((self._numbers[name],), 1.0)])

    def add_var(
        self,
        name: str | None = None,
        *,
        lb: float | None = None,
        ub: float | None = None,
        integer: bool = False,
        binary: bool = False,
        semicontinuous: bool = False,
    ) -> Expression:
        """One variable; see add_vars."""
        if not is_plain(lb, ub, integer, binary, semicontinuous):
            kinds = {"integer": integer, "binary": binary, "semicontinuous": semicontinuous}
            return self.add_vars((), lb=lb, ub=ub, name=name, **kinds)[()]
        (name,) = names_for((), name, len(self.names), self._numbers_by_name())
        lower = max(-math.inf if lb is None else lb, 0 if binary else -math.inf)
        upper = min(math.inf if ub is None else ub, 1 if binary else math.inf)
        builder = self._edit()
        number = builder.add_variable(name, lower, upper)
        builder.integer[number], builder.semicontinuous[number] = integer or binary, semicontinuous
        return Expression(self, [((number,), 1.0)])

    def add_vars(
        self,
        shape: int | tuple[int, ...],
        *,
        lb: Any = None,
        ub: Any = None,
        integer: Any = False,
        binary: Any = False,
        semicontinuous: Any = False,
        name: str | Sequence[str] | None = None,
    ) -> Expressions:
        """An array of variables, named name[i] or name[i,j], or by a list of names.

        Bounds and flags broadcast to the shape. A bound that is left out is infinite, so a variable
        is free by default. A semi-continuous variable is zero or within its bounds.
        """
        shape, first = as_shape(shape), len(self.names)
        require_at_most(first + np.prod(shape, dtype=float), MAX_VARIABLES, "variables")
        columns = domains(shape, lb, ub, integer, binary, semicontinuous)
        names = names_for(shape, name, first, self._numbers_by_name())
        self._edit().add_variables(names, *columns)
        return self._variables(first, shape)

    def add(self, constraints: Any, name: str | None = None) -> Any:
        """Add a constraint, or an array or any iterable of them, named name[i] or name[i,j].

        Returns a `Row`, or `Rows` in the shape or with the keys of the constraints.
        """
        return self._add_rows(constraints, list(labelled_constraints(constraints, name)))

    def add_indicator(
        self, indicator: Any, constraints: Any, active: Any = 1, name: str | None = None
    ) -> Any:
        """Add linear constraints that must hold only if a binary variable equals `active`.

        `indicator` and `active` broadcast to the shape of the constraints; the rest is as in `add`.
        """
        rows = list(labelled_constraints(constraints, name))
        for _, label, constraint in rows:
            if degree(self._terms(constraint.body)) > 1:
                raise InputError(f"an indicator needs a linear row, not {label or constraint!r}")
        switches = [
            (self._binary(item), value)
            for item, value in conditions(indicator, active, shape_of(constraints, rows))
        ]
        handles = self._add_rows(constraints, rows)
        builder = self._edit()
        first = len(builder.row_names) - len(rows)
        builder.indicators += [(row, *switch) for row, switch in enumerate(switches, first)]
        return handles

    def add_sos(self, variables: Any, kind: int = 1, weights: Any = None) -> None:
        """At most `kind` (1 or 2) of the variables are nonzero, and those are neighbours.

        Their order is that of the weights, if there are any.
        """
        if kind not in (1, 2):
            raise InputError(f"the kind of an SOS is 1 or 2, not {kind!r}")
        members = [
            self._number(item, "the members of an SOS must be variables")
            for item in as_expressions(variables).flat
        ]
        order = np.arange(len(members)) if weights is None else weights
        self._edit().add_sos(int(kind), members, as_vector(order, len(members), "weights").tolist())

    def minimize(self, objective: Any) -> None:
        """Replace the objective."""
        self._set_objective(objective, maximize=False)

    def maximize(self, objective: Any) -> None:
        """Replace the objective."""
        self._set_objective(objective, maximize=True)

    def __repr__(self) -> str:
        rows = (self._builder or self.freeze()).row_names
        return f"Model(variables={len(self.names)}, rows={len(rows)})"

    def _set_objective(self, objective: Any, maximize: bool) -> None:
        items = as_expressions(objective)
        if items.size != 1:
            raise InputError(f"the objective has shape {items.shape}; use .sum() to make it one")
        terms = self._terms(items.item())
        if not all(math.isfinite(weight) for _, weight in terms):
            raise InputError("the objective has a coefficient that is not finite")
        builder = self._edit()
        builder.clear_objective()
        builder.add_polynomial(OBJECTIVE, terms)
        builder.maximize = maximize

    def _add_rows(self, given: Any, rows: list[Labelled]) -> Any:
        bodies = [self._terms(row.constraint.body) for row in rows]
        builder = self._edit()
        first = len(builder.row_names)
        for (_, label, constraint), terms in zip(rows, bodies, strict=True):
            number = builder.add_row(label, constraint.lower, constraint.upper)
            builder.add_polynomial(number, terms)
        if len(rows) == 1 and not rows[0].place:
            return Row(self, first)
        numbers = np.arange(first, first + len(rows)).reshape(shape_of(given, rows))
        return Rows(
            self, numbers, [row.place for row in rows] if isinstance(given, Mapping) else None
        )

    def _number(self, item: Expression, requirement: str) -> int:
        terms = self._terms(item)
        if len(terms) != 1 or len(terms[0][0]) != 1 or terms[0][1] != 1:
            raise InputError(f"{requirement}, not {item}")
        return terms[0][0][0]

    def _binary(self, item: Expression) -> int:
        requirement = "an indicator must be a binary variable (for 1 - z, give active=0)"
        j, columns = self._number(item, requirement), self._builder or self.freeze()
        if not (columns.integer[j] and columns.lower[j] >= 0 and columns.upper[j] <= 1):
            raise InputError(f"the indicator {self.names[j]!r} is not a binary variable")
        return j

    def _terms(self, expression: Expression) -> Terms:
        common_owner(self, expression.owner)
        return merged(expression.terms)

    def _variables(self, first: int, shape: tuple[int, ...]) -> Expressions:
        numbers = range(first, first + math.prod(shape))
        items = (Expression(self, [((number,), 1.0)]) for number in numbers)
        return Expressions(np.fromiter(items, object).reshape(shape))

    def _numbers_by_name(self) -> dict[str, int]:
        known = len(self._numbers)
        self._numbers.update((name, place) for place, name in enumerate(self.names[known:], known))
        return self._numbers

    def _edit(self) -> Builder:
        if self._builder is None:
            self._builder = Builder()
            self._builder.add_program(self.freeze())
        self._frozen = None
        return self._builder

"""The model that a user builds, reads or writes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import Any

from distbb import formats
from distbb.builder import Builder
from distbb.matrices import build_from_arrays
from distbb.program import Program


class Model:
    """A mixed-integer program with a polynomial objective and rows."""

    def __init__(self) -> None:
        self._loaded: Builder | None = None
        self._frozen: Program | None = None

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
        model._frozen = program
        return model

    @classmethod
    def read(cls, path: str | os.PathLike[str], format: str | None = None) -> Model:
        """Read a file, whose format is known by its extension or content unless it is given."""
        return cls.from_program(formats.read(path, format))

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        formats.write(self.freeze(), path, format)

    def freeze(self) -> Program:
        """The model as arrays. Later changes to the model do not reach them."""
        if self._frozen is None:
            self._frozen = (self._loaded or Builder()).build()
        return self._frozen

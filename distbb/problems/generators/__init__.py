"""Families of seeded random instances. Nothing heavy is imported until one is asked for."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from distbb.errors import InputError
from distbb.options import Options, one_of

if TYPE_CHECKING:
    from distbb.program import Program

# name: "module:function", under distbb.problems.generators. The function takes `seed` and its own
# parameters, each with a default, and its signature becomes the flags of `distbb generate`.
FAMILIES = {
    "boxqp": "boxqp:box_qp",
    "simplex": "standard_qp:standard_qp",
    "simplex-density": "standard_qp:convexity_qp",
    "continuous-knapsack": "standard_qp:continuous_knapsack",
    "maxcut": "binary:max_cut",
    "spin-glass": "binary:spin_glass",
    "qubo": "binary:qubo",
    "qkp": "binary:quadratic_knapsack",
    "polynomial": "binary:polynomial",
    "portfolio": "cardinality:portfolio",
    "best-subset": "cardinality:best_subset",
}


def generator(family: str) -> Callable[..., Program]:
    module, function = FAMILIES[one_of("family", family, FAMILIES)].split(":")
    return getattr(importlib.import_module(f"distbb.problems.generators.{module}"), function)


def defaults(family: str) -> dict[str, Any]:
    """The family's own parameters, with their default values."""
    parameters = inspect.signature(generator(family)).parameters
    return {name: each.default for name, each in parameters.items() if name != "seed"}


def generate(family: str, seed: int = 0, **parameters: Any) -> Program:
    for name in parameters:
        one_of("parameter", name, defaults(family))
    try:
        return generator(family)(seed=Options(seed=seed).seed, **parameters)
    except MemoryError:
        raise InputError(f"a {family} instance of this size does not fit in memory") from None

"""Generated models for the SDP, the compiled tree and the convex search, by how long they take."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import distbb
from distbb.problems.generators import generate


def spread_points(count: int, height: float) -> distbb.Model:
    """Points in a rectangle of width 1, with the least distance between two as large as can be."""
    model = distbb.Model()
    x, y = model.add_vars(count, lb=0, ub=1), model.add_vars(count, lb=0, ub=height)
    square = model.add_var(lb=0, ub=1 + height**2)
    for i, j in itertools.combinations(range(count), 2):
        model.add((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= square)
    model.maximize(square)
    return model


class Case(NamedTuple):
    name: str
    make: Callable[[], Any]
    method: str = "auto"


def _generated(family: str, **parameters: float) -> Case:
    name = ", ".join([family, *(f"{key} {value}" for key, value in parameters.items())])
    return Case(name, partial(generate, family, **parameters))


def _points(count: int, height: float) -> Case:
    return Case(f"{count} points, height {height}", partial(spread_points, count, height), "lp")


SUITES = {
    "short": [
        _generated("boxqp", n=220, density=0.75, seed=2),
        _generated("maxcut", n=100, seed=1),
        _points(8, 1),
        _points(9, 0.65),
        _generated("portfolio", n=400, k=10),
        _generated("best-subset", n=300),
    ],
    "long": [
        _generated("boxqp", n=290, density=0.75),
        _points(10, 0.55),
        _generated("best-subset", n=300, k=10),
    ],
}

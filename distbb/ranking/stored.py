"""Checks of the ranking in a checkpoint."""

from __future__ import annotations

from typing import Any

import numpy as np

from distbb.program import Program
from distbb.ranking.regions import integers_of
from distbb.solving.stored.programs import check_program
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import require

STANDINGS = {"program", "found", "regions", "method", "structure", "nodes"}


def check_ranking(stored: Any, searched: Program | None) -> None:
    """`searched` is the model of the region that the checkpoint's search is for."""
    is_whole = type(stored) is dict and set(stored) == {"standings", "region"}
    is_whole = is_whole and type(stored["standings"]) is dict
    require(is_whole and set(stored["standings"]) == STANDINGS, "the ranking is incomplete")
    standings = stored["standings"]
    check_program("the ranked model", program := standings["program"])
    is_alike = searched is not None and searched.helpers == program.helpers
    require(is_alike and searched and searched.n >= program.n, "the ranking is of another model")
    checks.members("the ranking's methods", [standings["method"], standings["structure"]], str)
    require(standings["method"] in ("auto", "lp", "sdp"), "the ranking's method is unknown")
    checks.whole("the ranking's count of nodes", standings["nodes"], 0)
    values = [_value_of(each, program) for each in checks.entries("found", standings["found"])]
    require(values and values == sorted(values), "the ranked solutions are not in order")
    for region in checks.entries("the ranking's regions", standings["regions"]):
        _check_region(region, len(integers_of(program)))
    checks.whole("the ranking's region", stored["region"], 0, len(standings["regions"]) - 1)


def _value_of(found: Any, program: Program) -> float:
    value, bound, violation, point = checks.entries("a ranked solution", found, 4)
    checks.number("a ranked solution's objective", value)
    checks.number("a ranked solution's bound", bound, infinite=True)
    checks.number("a ranked solution's violation", violation)
    checks.floats("a ranked solution", point, program.n)
    return float(value)


def _check_region(region: Any, integers: int) -> None:
    lower, upper, excluded, bound, floor = checks.entries("a region", region, 5)
    checks.ends("a region", lower, upper, integers)
    checks.floats("a region's excluded points", excluded, (None, integers))
    checks.number("a region's bound", bound, infinite=True)
    checks.number("a region's floor", floor, infinite=True)
    is_whole = all((each == np.round(each)).all() for each in (lower, upper, excluded))
    is_open = (lower <= upper).all() and (lower < np.inf).all() and (upper > -np.inf).all()
    require(is_whole and is_open, "a region is not a box of whole numbers")

"""The stored presolve. Each step's check takes the count of variables before it to that after."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from distbb.presolve import Presolved
from distbb.program.limits import MAX_VARIABLES
from distbb.solving.stored.programs import check_form, check_function, check_program
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import Invalid, require
from scheduler.checkpoints.tags import PREFIX, tag_of


def tag_name(value: Any) -> str:
    return (tag_of(type(value)) or "").removeprefix(PREFIX)


def check_presolved(presolved: Any) -> None:
    checks.instance("the presolve", presolved, Presolved)
    check_program("the model", presolved.program)
    check_form(presolved.form)
    checks.instance("the cause of infeasibility", presolved.infeasible, str, type(None))
    checks.number("the widening of the rows", presolved.widened)
    form, n = presolved.form, presolved.program.n
    for place, step in enumerate(checks.entries("the steps of presolve", presolved.steps), 1):
        require(tag_name(step) in STEPS, f"step {place} of presolve is a {type(step).__name__}")
        try:
            n = STEPS[tag_name(step)](step, n)
        except Invalid as error:
            raise Invalid(f"in step {place} of presolve ({type(step).__name__}), {error}") from None
    if not presolved.infeasible:  # else the form is never searched
        require(n == form.n, f"presolve leads to {n} variables, but its form has {form.n}")
        for lower, upper in ((form.lower, form.upper), (form.row_lower, form.row_upper)):
            is_open = (lower < np.inf).all() and (upper > -np.inf).all()
            require(is_open, "the presolved form has a bound that is infinite on the wrong side")


def _switches(step: Any, n: int) -> int:
    checks.distinct("variables", step.variables, stop=n)
    checks.flags("inverted", step.inverted, len(step.variables))
    return n + len(step.variables)


def _auxiliaries(step: Any, n: int) -> int:
    checks.flags("integer", step.integer, n)
    checks.whole("count", step.count, 0, MAX_VARIABLES)
    for level in checks.entries("levels", step.levels):
        _level(level, n)
    for rule in checks.entries("rules", step.rules):
        require(tag_name(rule) in _RULES, f"a rule is a {type(rule).__name__}")
        _RULES[tag_name(rule)](rule, n + step.count)
    return int(n + step.count)


def _level(level: Any, n: int) -> None:
    require(tag_name(level) == "level", f"a level is a {type(level).__name__}")
    for function in checks.entries("functions", level.functions):
        check_function(function, n)
    checks.indices("variables", level.variables, None, n)
    checks.indices("owners", level.owners, None, len(level.variables))
    checks.floats("weights", level.weights, len(level.owners))
    checks.indices("factors", level.factors, (len(level.owners), None), n, start=-1)


def _variables(name: str, variables: Any, count: int | None, n: int) -> None:
    for variable in checks.entries(name, variables, count):
        checks.whole(f"one of the {name}", variable, 0, n - 1)


def _largest(rule: Any, n: int) -> None:
    require(checks.entries("operands", rule.operands), "a rule has no operand")
    _variables("binaries", rule.binaries, len(rule.operands), n)
    for operand in rule.operands:
        variable, weight, constant = checks.entries("an operand", operand, 3)
        checks.whole("an operand's variable", variable, -1, n - 1)
        checks.number("an operand's weight", weight)
        checks.number("an operand's constant", constant)


def _on_piece(rule: Any, n: int) -> None:
    require(checks.entries("pieces", rule.pieces), "a rule has no piece")
    _variables("binaries", rule.binaries, len(rule.pieces), n)
    _variables("offsets", rule.offsets, len(rule.pieces), n)
    _variables("variables", (rule.argument, rule.result), 2, n)
    for piece in rule.pieces:
        require(tag_name(piece) == "piece", f"a piece is a {type(piece).__name__}")
        for name, value in vars(piece).items():
            checks.number(f"a piece's {name}", value, infinite=name in ("left", "right"))


def _slacks(step: Any, n: int) -> int:
    checks.indices("complemented", step.complemented, None, n)
    checks.matrix("rows", step.rows, None, n)
    count = step.rows.shape[0]
    checks.ends("rows", step.lower, step.upper, count)
    checks.floats("weight", step.weight, count)
    checks.indices("variables", step.variables, count, n)
    checks.indices("values", step.values, count, 2)
    return int(n + len(step.complemented) + count)


def _subproducts(step: Any, n: int) -> int:
    checks.indices("factors", step.factors, (None, 2), checks.LARGEST_COUNT)
    earlier = n + np.arange(len(step.factors))
    require((step.factors < earlier[:, None]).all(), "a product names a later variable")
    return n + len(step.factors)


def _substitution(step: Any, n: int) -> int:
    checks.distinct("kept", step.kept, stop=n)
    checks.indices("source", step.source, n, len(step.kept), start=-1)
    checks.floats("scale", step.scale, n)
    checks.floats("shift", step.shift, n)
    return len(step.kept)


def _definition(step: Any, n: int) -> int:
    checks.distinct("the variables", step.variables, step.kept, stop=n)
    count = len(step.variables)
    require(count + len(step.kept) == n, "a variable is neither kept nor defined")
    _nonzero("weight", step.weight, count)
    checks.indices("pairs", step.pairs, (None, 2), n)
    checks.matrix("rest", step.rest, count, n + len(step.pairs))
    checks.ends("rows", step.row_lower, step.row_upper, count)
    checks.ends("bounds", step.lower, step.upper, count)
    return len(step.kept)


def _images(step: Any, n: int) -> int:
    checks.matrix("matrix", step.matrix, None, n)
    return int(n + step.matrix.shape[0])


def _factors(step: Any, n: int) -> int:
    after = _images(step, n)
    checks.floats("offset", step.offset, after - n)
    return after


def _sides(step: Any, n: int) -> int:
    checks.distinct("the vertices", step.kept, step.eliminated, stop=n + 1)
    checks.indices("anchor", step.anchor, len(step.kept), n + 1)
    checks.matrix("edges", step.edges, len(step.eliminated), n + 1)
    return len(step.kept)


def _mirror(step: Any, n: int) -> int:
    checks.whole("variable", step.variable, 0, n - 1)
    return n


def _scaling(step: Any, n: int) -> int:
    _nonzero("scale", step.scale, n)
    checks.floats("shift", step.shift, n)
    checks.number("unit", step.unit)
    require(step.unit > 0, "unit is not positive")
    return n


def _slide(step: Any, n: int) -> int:
    checks.distinct("pivots", step.pivots, stop=n)
    checks.matrix("directions", step.directions, len(step.pivots), n)
    return n


def _representative(step: Any, n: int) -> int:
    checks.floats("centre", step.centre, n)
    checks.indices("leaders", step.leaders, None, 2 * n)
    checks.indices("generators", step.generators, (None, 2 * n), 2 * n)
    checks.indices("starts", step.starts, len(step.leaders), len(step.generators) + 1)
    return n


def _proportions(step: Any, n: int) -> int:
    checks.floats("idle", step.idle, None)
    wide = n + len(step.idle)
    checks.distinct("kept", step.kept, stop=wide)
    checks.indices("starts", step.starts, None, wide + 1)
    spans = [*step.starts[:1], *step.starts[-1:]] == [n, wide] and (np.diff(step.starts) > 0).all()
    require(spans, "starts do not divide the proportions")
    checks.indices("terms", step.terms, (3, None), wide, start=-1)
    owners = step.terms[0]
    is_ordered = (np.diff(owners) >= 0).all() and np.array_equal(np.unique(owners), range(n, wide))
    require(is_ordered, "terms are not in the order of the proportions")
    checks.floats("weights", step.weights, len(owners))
    checks.matrix("qualities", step.qualities, n, len(step.idle))
    return len(step.kept)


def _nonzero(name: str, values: Any, length: int) -> None:
    checks.floats(name, values, length)
    require(values.all(), f"{name} has a zero")


_RULES: dict[str, Callable[[Any, int], None]] = {
    "function": check_function,
    "level": _level,
    "rule.largest": _largest,
    "rule.on-piece": _on_piece,
}
STEPS: dict[str, Callable[[Any, int], int]] = {
    "step.switches": _switches,
    "step.auxiliaries": _auxiliaries,
    "step.slacks": _slacks,
    "step.subproducts": _subproducts,
    "step.substitution": _substitution,
    "step.definition": _definition,
    "step.factors": _factors,
    "step.sides": _sides,
    "step.mirror": _mirror,
    "step.images": _images,
    "step.scaling": _scaling,
    "step.slide": _slide,
    "step.representative": _representative,
    "step.proportions": _proportions,
}

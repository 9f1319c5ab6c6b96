"""Whether an answer contradicts what is known of its instance."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from benchmarks.compare.instances import Instance
from benchmarks.compare.solvers import Answer
from workers.tolerances import Gap

PROOFS = ("optimal", "infeasible", "unbounded")


def with_best_found(instance: Instance, answers: Iterable[Answer]) -> Instance:
    """Where nothing is published, the best point that any solver found stands in."""
    found = [each for each in answers if each.objective is not None and not each.bad_point]
    if instance.known or not found:
        return instance
    best = max if found[0].maximize else min
    return replace(instance, value=best(each.objective for each in found), known="found")


def fault(answer: Answer, instance: Instance, gap: float) -> str:
    """Why the answer is wrong, or nothing."""
    status, known = answer.status, instance.known
    if answer.bad_point:
        return answer.bad_point
    if status == "optimal" and answer.objective is None:
        return "optimal without a point"
    if known in ("infeasible", "unbounded") and status in PROOFS and status != known:
        return f"false {status}: the model is {known}"
    if known == "infeasible" and answer.objective is not None:
        return "a point for an infeasible model"
    if instance.value is None or (status == "unbounded" and known == "found"):
        return ""
    if status in ("infeasible", "unbounded"):
        return f"false {status}: the known value is {instance.value:.10g}"
    return _fault_of_values(answer, instance, instance.value, gap)


def _fault_of_values(answer: Answer, instance: Instance, value: float, gap: float) -> str:
    sign = -1 if answer.maximize else 1
    allowed = (
        2 * max(0 if instance.relative else Gap.absolute, gap * abs(value)) + instance.rounding
    )
    objective, bound = answer.objective, answer.bound
    if answer.status == "optimal" and sign * (objective - value) > allowed:
        return f"false optimal: {objective:.10g}, but the known value is {value:.10g}"
    if bound is not None and sign * (bound - value) > allowed:
        return f"the bound {bound:.10g} is past the known value {value:.10g}"
    if objective is None:
        return ""
    if instance.known == "optimal" and sign * (value - objective) > allowed:
        return f"the objective {objective:.10g} is better than the optimum {value:.10g}"
    open_gap = bound is not None and abs(objective - bound) > max(allowed, 2 * Gap.absolute)
    if answer.status == "optimal" and open_gap:
        return f"optimal with the gap open: {objective:.10g} against the bound {bound:.10g}"
    return ""


def is_near(answer: Answer, instance: Instance) -> bool:
    """Whether its point is within 1% of the best known."""
    if answer.objective is None or instance.value is None:
        return False
    worse_by = (instance.value - answer.objective) * (1 if answer.maximize else -1)
    return worse_by <= max(0.01 * abs(instance.value), 1e-5)

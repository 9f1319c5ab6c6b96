"""A model keeps its answer however it is written. `benchmarks.rewriting` is the long form."""

from dataclasses import replace

import pytest

import distbb
from tests.rewriting.judge import cases, fault, trials
from tests.rewriting.models import KINDS, knapsack


@pytest.mark.parametrize("kind", KINDS)
def test_a_rewritten_model_keeps_its_answer(kind):
    done = [trial for seed in range(6) for trial in trials(kind, seed)]
    assert [(trial.label, trial.fault) for trial in done if trial.fault] == []
    assert len([trial.label for trial in done if not trial.proved]) <= 1


def test_the_judge_notices_each_kind_of_wrong_answer():
    _, case = next(cases(knapsack, 0))
    right = distbb.solve(case.program(), workers=1)
    step = 0.5 * case.unit + 1e-3 * abs(right.objective)
    assert fault(case, right) == ""
    assert "is optimal" in fault(case, replace(right, status="infeasible"))
    assert "passes the optimum" in fault(case, replace(right, bound=right.objective - step))
    assert "point's objective" in fault(case, replace(right, objective=right.objective + step))
    assert "misses" in fault(case, replace(right, x=right.x + 2))
    assert "but the optimum" in fault(replace(case, value=case.value - 2 * step), right)

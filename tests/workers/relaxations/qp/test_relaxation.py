import numpy as np
import pytest

from distbb.presolve import presolve
from tests.planted_convex import planted
from workers.convexity import recognise
from workers.loop.solo import SoloContext
from workers.relaxations.qp import subsolvers
from workers.relaxations.qp.bound import prove
from workers.relaxations.qp.building import conic_problem
from workers.relaxations.qp.refining import refined
from workers.relaxations.qp.relaxation import ConvexRelaxation


def model_of(case):
    return recognise(presolve(case.program, reduce=False).form)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_no_point_or_multipliers_give_too_high_a_bound(seed, curved):
    case, rng, context = planted(seed, curved), np.random.default_rng(seed), SoloContext()
    problem = conic_problem(model_of(case))
    answer = subsolvers.by_clarabel(problem, 1e-8, context)
    for noise in (1e-9, 1e-5, 1e-2, 3.0):
        x, duals = (v + noise * rng.normal(size=len(v)) for v in (answer.x, answer.duals))
        proof = prove(problem, x, duals)
        for level in (0.0, 1e-5, 1e-3):
            assert proof.bound <= case.value + 1e-9 * (1 + abs(case.value))
            proof = refined(problem, proof, level, context) or proof


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_fixing_variables_at_the_optimum_keeps_it(seed, curved):
    case = planted(seed, curved)
    model, fixed = model_of(case), np.random.default_rng(seed).random(len(case.x)) < 0.5
    box = (np.where(fixed, case.x, end) for end in (model.form.lower, model.form.upper))
    bound = max(each.bound for each in ConvexRelaxation(model).attempts(*box, SoloContext()))
    size = 1 + abs(case.value)
    assert case.value - 1e-4 * size <= bound <= case.value + 1e-9 * size

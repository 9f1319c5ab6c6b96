"""The pool's benchmark compares like with like."""

import math

from benchmarks.replay import Problem, only_cuts
from distbb.problems.generators import generate


def test_a_replay_finishes_the_recorded_search_with_the_pool_or_without():
    problem = Problem(generate("boxqp", 1, n=30, density=0.6), "lp")
    whole, part = problem.record(math.inf, pooled=False), problem.record(3)
    assert part.open and only_cuts(part.batches)
    assert not whole.open and not only_cuts(whole.batches)
    for batches in part.batches, []:
        rest = problem.replay([problem.search.strip(n) for n in part.open], part.best, batches)
        assert not rest.open and math.isclose(
            rest.best.objective, whole.best.objective, rel_tol=1e-4
        )

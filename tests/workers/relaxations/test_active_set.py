"""The active-set method against Clarabel, through long runs of changed bounds."""

from dataclasses import replace

import numpy as np
import pytest

from distbb.presolve import presolve
from tests import convex_miqps
from workers.bursts.stack import FOUND, PAUSED, SIZE
from workers.convexity import recognise
from workers.searches.convex.active_set.setup import ActiveSetTree
from workers.searches.convex.condensing import condense


def bound_over(tree, lower, upper):
    """A tree without integers solves its root and no more."""
    stack = tree.stack
    stack.lower[0], stack.upper[0] = tree.box
    stack.lower[0, : len(lower)], stack.upper[0, : len(lower)] = lower, upper
    stack.bounds[0], stack.notes[0], stack.counts[:] = -np.inf, -1, (1, 0)
    ending = tree.burst(np.inf, np.inf, 1)
    return ending, stack.bounds[0] if stack.counts[SIZE] else np.inf


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_one_working_set_serves_a_long_run_of_boxes(seed, curved):
    n, rng = 16, np.random.default_rng(seed)
    instance = convex_miqps.general(seed, curved, n)
    rank = [0, 3, 8, None][seed // 2]
    fit, data = instance.fit[:rank], instance.data[:rank]
    instance = replace(instance, fit=fit, data=data, integer=False, sets=[], residuals=False)
    instance.balls, instance.cones, instance.equations = instance.balls + instance.cones, [], []
    condensed = condense(recognise(presolve(instance.model().freeze(), reduce=False).form), n)
    tree, settled = ActiveSetTree(condensed), 0
    for _ in range(100):
        ends = np.sort(np.round(rng.uniform(instance.lower, instance.upper, (2, n))), axis=0)
        lower, upper = np.where(rng.random((2, n)) < 0.4, ends, [instance.lower, instance.upper])
        (ending, bound), expected = bound_over(tree, lower, upper), instance.relaxed(lower, upper)
        assert bound <= expected + 1e-6 * (1 + abs(expected))
        if ending in (FOUND, PAUSED):
            settled += 1
            assert bound == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert settled >= 98

import pytest

import distbb
from benchmarks.knapsack_closure import Reference
from benchmarks.knapsack_cuts import COLUMNS, gaps, instance


@pytest.mark.parametrize("density", [100, 50, 25])
def test_the_root_bounds_are_those_of_the_published_inequalities(density):
    settings = [distbb.Options(cuts=COLUMNS[name]) for name in ("RLT", "+ST")]
    expected = [Reference(instance(density, 8, seed)).gaps() for seed in range(4)]
    assert any(with_cuts < without - 0.1 for without, with_cuts in expected)
    for seed, pair in enumerate(expected):
        assert gaps(density, 8, seed, settings) == pytest.approx(pair, abs=0.01)
